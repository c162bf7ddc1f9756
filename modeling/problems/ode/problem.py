"""Optimal control of an ordinary differential equation."""

from copy import copy
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from modeling.core import inputs
from modeling.core.draws import Draw
from modeling.core.form import EliminatedStates, Form
from modeling.core.functions import Function, Quadratic
from modeling.core.noise import Noise
from modeling.core.operators import Array, peak
from modeling.core.spaces import Space
from modeling.errors import InputError
from modeling.problems.base import Problem
from modeling.problems.ode import forms
from modeling.problems.ode.discretization import Functional, OdeModel
from modeling.problems.ode.statement import Statement, read_statement


@dataclass(frozen=True, eq=False, repr=False)
class OdeControl(Problem):
    """Choose u(t) on [0, time], constant on each of `steps` steps, to minimize a cost along x' = f(x, u, t).

    `dynamics` is {state: formula} in the states, the `controls` and t; or (F, B) for x' = F x + B u, each a matrix
    or a function of t, and then the names are x1, x2, ... and u1, u2, ... (x and u where there is one).
    In `minimize` and `constraints`, integral(...) runs over time and a state outside it is the final one:
    minimize="integral(x + u**2) + x**2", constraints=["x == 1", "integral(u**2) <= 2"].
    Constraints need linear dynamics and a convex quadratic cost. The answer x holds u, a step after another.
    """

    dynamics: Any
    initial: Any
    minimize: Any
    time: float = 1
    steps: int = 100
    _: KW_ONLY
    controls: Any = None
    constraints: Any = ()
    lower: Any = None
    upper: Any = None
    _statement: Statement = field(init=False)
    _box: tuple[Array, Array] = field(init=False)
    _errors: tuple[Array, Array, Array] = field(init=False)
    """What a draw has added to the linear rows, to every right-hand side and to the cost's linear term."""

    def __post_init__(self) -> None:
        self._set(time=inputs.above_zero("time", self.time), steps=inputs.count("steps", self.steps))
        statement = read_statement(self)
        model, rows = statement.model, len(statement.rows)
        self._set(_statement=statement, initial=model.initial)
        self._set(dynamics=copy(self.dynamics), constraints=copy(self.constraints))
        self._set(_box=inputs.box(self._per_step(self.lower), self._per_step(self.upper), model.size))
        self._set(_errors=(np.zeros((statement.linear_rows, model.size)), np.zeros(rows), np.zeros(model.size)))
        if callable(self.truth):
            self._set(truth=np.ravel([self.truth(t) for t in model.midpoints]))
        self._finish(model.size, rows)
        with np.errstate(all="ignore"):
            if statement.quadratic and not np.isfinite(model.run(np.zeros(model.size))).all():
                raise InputError("dynamics: the state overflows or is not defined on this grid. Raise `steps`.")

    def _per_step(self, side: Any) -> Any:
        """A bound may be one number, one for each control, or one for each step and control."""
        if isinstance(side, np.ndarray):
            side = side.ravel().tolist()
        each = isinstance(side, list | tuple) and len(side) == self._statement.model.controls
        return list(side) * self.steps if each else side

    @property
    def row_order(self) -> Array:
        return self._statement.order

    def _labels(self) -> dict[str, Any]:
        model = self._statement.model
        grid = model.midpoints if model.controls == 1 else None
        return {"grid": grid, "row_names": self._statement.row_names}

    def study_noise(self, level: float) -> Noise:
        sized = self.form.row_count or self.form.objective.gradient(self.form.clip(np.zeros(self.form.size))).any()
        return Noise.relative(level, level, level) if sized else Noise.absolute(objective=level)

    def _functions(self, model: OdeModel) -> tuple[Quadratic, list[Quadratic]]:
        """The cost and the rows over controls and states, with what a draw has added."""
        (matrix, _, tilt), states = self._errors, (0, model.steps * len(model.initial))
        cost, *rows = (forms.quadratic(model, part) for part in (self._statement.cost, *self._statement.rows))
        rows[: len(matrix)] = [replace(row, c=row.c + np.pad(error, states)) for row, error in zip(rows, matrix)]
        return replace(cost, c=cost.c + np.pad(tilt, states)), rows

    def _lower(self) -> Form:
        statement, model = self._statement, self._statement.model
        objective: Function = forms.Shooting(model, statement.cost, self._errors[2])
        reduced: list[Quadratic] = []
        if statement.quadratic:
            cost, rows = self._functions(model)
            reduction = forms.LinearReduction(model)
            objective, reduced = reduction.reduced(cost), [reduction.reduced(row) for row in rows]
        linear, count = statement.linear_rows, len(statement.rows)
        at_rest = np.array([row.constant for row in reduced[:linear]])
        offset = self._errors[1] - np.pad(at_rest, (0, count - linear))
        form = Form(
            objective=objective,
            matrix=np.array([row.c for row in reduced[:linear]]).reshape(linear, model.size),
            curved=tuple(reduced[linear:]),
            row_lower=statement.sides[0] + offset,
            row_upper=statement.sides[1] + offset,
            lower=self._box[0],
            upper=self._box[1],
            space=Space(np.full(model.size, model.h)),
            weights=np.ones(count),
            hard=np.zeros(count, dtype=bool),
            noise=self.noise or Noise.exact(),
        )
        if isinstance(objective, forms.Shooting):
            return replace(form, states=EliminatedStates(lambda: forms.lifted_nonlinear(form, objective), model))
        lift = partial(forms.lifted_linear, model, form, cost, rows, at_rest)
        return replace(form, states=EliminatedStates(lift, model))

    def describe(self, x: Array, multipliers: Array | None) -> dict[str, Any]:
        statement, model, form = self._statement, self._statement.model, self.form
        z = model.run(x)
        details = {
            "times": np.linspace(0, self.time, self.steps + 1),
            "control": x.reshape(self.steps, -1),
            "trajectory": np.append(model.initial, z[model.size :]).reshape(self.steps + 1, -1),
        }
        if (multipliers is None and form.row_count) or not np.isfinite(z).all():
            return details
        y = np.zeros(0) if multipliers is None else multipliers
        parts: list[tuple[float, Functional]] = [(1.0, statement.cost), *zip(y, statement.rows)]
        adjoint = model.sensitivity(z)[1](np.sum([weight * model.gradient(part, z) for weight, part in parts], axis=0))[
            1
        ]
        # The Lagrangian's gradient on a step is -h dH/du, for Pontryagin's H = adjoint'f - the running costs.
        slope = form.lagrangian_gradient(x, y) / model.h
        return details | {"adjoint": adjoint.reshape(self.steps, -1), "pontryagin": peak(x - form.clip(x - slope))}

    def _disturb(self, draw: Draw) -> dict[str, Any]:
        form, (matrix, sides, tilt) = self.form, self._errors
        costs = form.objective.gradient(form.clip(np.zeros(form.size)))
        return {
            "_errors": (
                matrix + draw.matrix(form.matrix, np.ones(len(matrix)), form.space) - form.matrix,
                sides + draw.rhs(form.rhs, form.weights) - form.rhs,
                tilt + draw.costs(costs, 1 / form.space.weights) - costs,
            )
        }
