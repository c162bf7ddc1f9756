"""Newton's method on a box, and the penalty method that uses it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.optimize import lsq_linear

from baselines.textbook.descent import FAR, Descent, RanOff, line_minimum
from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.functions import Function
from modeling.core.operators import Array, Matrix, norm, peak
from modeling.protocol import optimality
from modeling.protocol.iteration import traced
from modeling.protocol.solver import Budget, Solution, State, Status, check_settings, require, require_smooth

MAX_VARIABLES = 1000


@dataclass(frozen=True)
class Newton(Descent):
    """Minimize f's quadratic model over the box, and go there if f falls; else as far that way as it does."""

    METHOD = "Newton's method"

    iterations: int = 200
    takes_bounds = True

    def check(self, form: Form) -> None:
        super().check(form)
        _require_small(form)

    def points(self, f: Function, x: Array, form: Form) -> Iterator[Array]:
        return newton_points(f, x, form)


def _require_small(form: Form) -> None:
    require(form.size <= MAX_VARIABLES, f"it keeps a dense Hessian, of at most {MAX_VARIABLES} variables")


def newton_points(f: Function, x: Array, form: Form, damping: float = 1e-8) -> Iterator[Array]:
    free = form.lower < form.upper
    while free.any():
        gradient, direction = f.gradient(x), np.zeros(len(x))
        values, vectors = np.linalg.eigh((f.hessian(x) @ np.eye(len(x)))[np.ix_(free, free)])
        # Taking the eigenvalues' sizes keeps the step downhill where f is not convex.
        roots = np.sqrt(np.maximum(np.abs(values), max(1e-14 * peak(values), damping * norm(gradient) / (1 + norm(x)))))
        model, aim = roots[:, None] * vectors.T, -(vectors.T @ gradient[free]) / roots
        direction[free] = vectors @ (aim / roots)
        if (form.clip(x + direction) != x + direction).any():
            box = (form.lower - x)[free], (form.upper - x)[free]
            direction[free] = lsq_linear(model, aim, box, method="bvls", tol=1e-14).x
        full = f.value(x + direction) <= f.value(x) + 0.25 * gradient @ direction
        following = form.clip(x + direction * (1.0 if full else line_minimum(f, x, direction, 1.0)))
        if peak(following - x) <= 1e-15 * peak(x):
            return
        x = np.where(np.abs(following - form.lower) <= 1e-15 * peak(x), form.lower, following)
        x = np.where(np.abs(x - form.upper) <= 1e-15 * peak(x), form.upper, x)
        yield x


@dataclass(frozen=True, eq=False)
class Penalized:
    """f + k |violations|^2 / 2."""

    form: Form
    k: float
    convex = smooth = True

    def multipliers(self, x: Array) -> Array:
        return self.k * self.form.weights * self.form.violations(x)

    def value(self, x: Array) -> float:
        return self.form.objective.value(x) + float(self.multipliers(x) @ self.form.violations(x)) / 2

    def gradient(self, x: Array) -> Array:
        return self.form.lagrangian_gradient(x, self.multipliers(x))

    def hessian(self, x: Array) -> Matrix:
        y, rows = self.multipliers(x), sp.csr_array(self.form.jacobian(x))
        pressing = self.k * self.form.weights * ((y != 0) | self.form.equality)
        return self.form.lagrangian_hessian(x, y) + rows.T @ (rows * pressing[:, None])


@dataclass(frozen=True)
class Penalty(Descent):
    """Courant: minimize f + k |violations|^2 / 2 over the box, for k = 1, growth, growth^2, ...

    The multipliers are k times the violations. It stops when the optimality conditions hold to `tolerance`.
    """

    METHOD = "penalty method"

    iterations: int = 60
    tolerance: float = 1e-7
    growth: float = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_settings(self, growth=lambda name, given: inputs.number(name, given, above=1))

    def check(self, form: Form) -> None:
        require_smooth(form)
        require(form.explicit, "it needs the matrices' entries")
        _require_small(form)

    def solve(self, form: Form, budget: Budget) -> Solution:
        found = super().solve(form, budget)
        if found.x is None or not found.status.answered or form.fit or not form.convex:
            return found
        violations = found.history["violation"]
        if peak(optimality.row_errors(form, found.x)) > 1e-4 and violations[-1] > 0.999 * violations[-3:][0]:
            return found.replace(status=Status.INFEASIBLE, message="The violation stays however large the penalty.")
        return found

    def states(self, form: Form, budget: Budget) -> Iterator[State]:
        x, k, least = self.first(form), 1.0, np.inf
        while k < 1e14:
            penalized = Penalized(form, k)
            for _, following in zip(range(200), newton_points(penalized, x, form, damping=1e-2)):
                budget.check()
                moved, x = peak(following - x), following
                if peak(x) > FAR:
                    raise RanOff
                if moved <= 1e-13 * peak(x):
                    break
            found = optimality.residuals(form, x, y := penalized.multipliers(x))
            if max(found) > least and least <= 1e-4:  # Rounding in k times the violations has taken over.
                return
            least = min(least, max(found))
            measures = {"objective": form.stated_value(x), "violation": norm(form.violations(x)), "penalty": k}
            yield State(x, y, measures | {"residual": max(found)} | traced(x), max(found) <= self.tolerance)
            k *= self.growth
