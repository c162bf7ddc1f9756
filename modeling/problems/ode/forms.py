"""The canonical forms of an ODE control problem: in the controls alone, and lifted to controls and states."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from modeling.core.form import ExplicitStates, Form
from modeling.core.functions import Quadratic, semidefinite
from modeling.core.lifting import lift
from modeling.core.operators import Array, Matrix, operator
from modeling.formulas.function import Formula
from modeling.formulas.tree import NUMPY, Tree, Variable, call, dot_tree, evaluate, negative
from modeling.problems.ode.discretization import Functional, OdeModel

BUILDERS = {name: lambda *arguments, name=name: call(name, *arguments) for name in NUMPY}


def quadratic(model: OdeModel, functional: Functional) -> Quadratic:
    """A functional of degree at most two, over z."""
    origin = np.zeros(model.steps * model.width)
    P = model.hessian(functional, origin)
    P.eliminate_zeros()
    value = model.value(functional, origin)
    return Quadratic(model.gradient(functional, origin), P if P.nnz else None, value, convex=semidefinite(P))


class LinearReduction:
    """With linear dynamics z is affine in u, so quadratics over z are quadratics over u."""

    def __init__(self, model: OdeModel) -> None:
        self.size, self.rest = model.size, model.run(np.zeros(model.size))
        self.forward, self.backward = model.sensitivity(self.rest)

    def reduced(self, function: Quadratic) -> Quadratic:
        def hessian(u: Array) -> Array:
            return self.backward(function.hessian(self.rest) @ self.forward(u))[0]

        P = None if function.P is None else operator((self.size, self.size), hessian, hessian)
        c, constant = self.backward(function.gradient(self.rest))[0], function.value(self.rest)
        return Reduced(c, P, constant, reduction=self, over_states=function)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reduced(Quadratic):
    """Evaluated along the trajectory. Its expansion about u = 0 cancels badly where the plant is unstable."""

    reduction: LinearReduction
    over_states: Quadratic

    def value(self, x: Array) -> float:
        return self.over_states.value(self.reduction.rest + self.reduction.forward(x))

    def gradient(self, x: Array) -> Array:
        return self.reduction.backward(self.over_states.gradient(self.reduction.rest + self.reduction.forward(x)))[0]


def lifted_linear(model: OdeModel, form: Form, cost: Quadratic, rows: list[Quadratic], at_rest: Array) -> Form:
    """`at_rest` holds the linear rows' values at u = 0, which the reduced form has taken off their sides."""
    origin, linear = np.zeros(len(cost.c)), len(at_rest)
    matrix = sp.csr_array(np.array([row.c for row in rows[:linear]]).reshape(linear, len(origin)))
    shift = at_rest - [row.constant for row in rows[:linear]]
    return lift(form, matrix, model.jacobian(origin), -model.defects(origin), cost, tuple(rows[linear:]), shift)


@dataclass(frozen=True, eq=False)
class Shooting:
    """The cost as a function of the controls, for any dynamics. Its gradient comes from the discrete adjoint."""

    model: OdeModel
    cost: Functional
    tilt: Array
    _last: dict[bytes, Array] = field(default_factory=dict)
    convex = False
    smooth = True

    def _run(self, u: Array) -> Array:
        z = self._last.get(u.tobytes())
        if z is None:
            near = next(iter(self._last.values()), None)
            self._last.clear()
            z = self._last[u.tobytes()] = self.model.run(u, near)
        return z

    def value(self, x: Array) -> float:
        return self.model.value(self.cost, self._run(x)) + float(self.tilt @ x)

    def gradient(self, x: Array) -> Array:
        z = self._run(x)
        if not np.isfinite(z).all():
            return np.full(len(x), np.nan)
        return self.model.sensitivity(z)[1](self.model.gradient(self.cost, z))[0] + self.tilt

    def hessian(self, x: Array) -> Matrix:
        z = self._run(x)
        forward, backward = self.model.sensitivity(z)
        moves = forward(np.eye(len(x)))
        return moves.T @ (self.model.hessian(self.cost, z, backward(self.model.gradient(self.cost, z))[1]) @ moves)


def lifted_nonlinear(form: Form, shooting: Shooting) -> Form:
    """Each step's equations as hard, curved rows."""
    model, n = shooting.model, len(shooting.model.initial)
    extra = model.steps * n
    states: list[Any] = [[float(value) for value in model.initial]]
    states += [[Variable(model.size + k * n + i) for i in range(n)] for k in range(model.steps)]
    terms: list[Tree] = [dot_tree(shooting.tilt)]
    defects = []
    for k, known in enumerate(np.vstack([model.midpoints, model.samples]).T.tolist()):
        point = [call("*", 0.5, call("+", old, new)) for old, new in zip(states[k], states[k + 1])]
        point += [Variable(k * model.controls + j) for j in range(model.controls)] + known
        terms.append(call("*", model.h, evaluate(shooting.cost.running, point, BUILDERS)))
        for rate, old, new in zip(model.rates, states[k], states[k + 1]):
            defects.append(call("+", new, negative(old), call("*", -model.h, evaluate(rate, point, BUILDERS))))
    terms.append(evaluate(shooting.cost.terminal, [*states[-1], *[0.0] * model.controls, model.time], BUILDERS))
    empty = sp.csr_array((0, model.size + extra))
    base = lift(form, empty, empty, np.zeros(0), shooting)
    start = model.run(form.clip(np.zeros(model.size)))
    return replace(
        base,
        objective=Formula(call("+", *terms), base.lower, base.upper),
        curved=tuple(Formula(defect, base.lower, base.upper) for defect in defects),
        row_lower=np.zeros(extra),
        row_upper=np.zeros(extra),
        weights=np.ones(extra),
        hard=np.ones(extra, dtype=bool),
        states=ExplicitStates(form, slice(extra)),
        start=start if np.isfinite(start).all() else None,
    )
