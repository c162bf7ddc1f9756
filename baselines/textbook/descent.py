"""What the descent methods share: their settings, the function they minimize, and an exact line search."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import brentq

from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.functions import Function, Quadratic
from modeling.core.operators import Array, norm, operator, peak
from modeling.protocol.iteration import iterate, traced
from modeling.protocol.optimality import free_part
from modeling.protocol.solver import Budget, Solution, State, Status, check_settings, require, require_smooth
from modeling.protocol.start import starting_point

FAR = 1e15


class RanOff(Exception):
    """The objective falls without end along a line."""


@dataclass(frozen=True)
class Descent:
    """Stops when the gradient, without the part that presses on bounds, has fallen by the factor `tolerance`."""

    METHOD = "descent"

    iterations: int = 10_000
    tolerance: float = 1e-9
    start: Any = None
    takes_bounds: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_settings(self, iterations=inputs.count, tolerance=inputs.not_negative, start=inputs.numbers_of)

    def points(self, f: Function, x: Array, form: Form) -> Iterator[Array]:
        """The iterates that follow x. A method with its own test for stopping replaces `states` instead."""
        raise NotImplementedError

    def check(self, form: Form) -> None:
        require_no_rows(form)
        require(self.takes_bounds or not form.bounded, "it takes no bounds; try GradientProjection")
        require_smooth(form)

    def first(self, form: Form) -> Array:
        if self.start is not None:
            return form.clip(inputs.point("start", self.start, form.size))
        return starting_point(form) if form.start is None else form.clip(form.start)

    def states(self, form: Form, budget: Budget) -> Iterator[State]:
        f, x = minimized(form), self.first(form)
        scale = norm(f.gradient(x))
        if isinstance(f, Quadratic):
            scale = norm(f.c) or scale
        elif form.structure is None:
            scale = min(scale, 1e3)
        yield self.state(form, f, x, scale, steps=0)
        for following in self.points(f, x, form):
            yield self.state(form, f, following, scale)

    def state(self, form: Form, f: Function, x: Array, scale: float, steps: int = 1) -> State:
        if peak(x) > FAR:
            raise RanOff
        slope = norm(free_part(form, x, f.gradient(x)))
        measures = {"objective": shown_value(form, f, x), "residual": slope}
        return State(x, None, measures | traced(x), slope <= self.tolerance * scale, steps)

    def solve(self, form: Form, budget: Budget) -> Solution:
        self.check(form)
        try:
            found = iterate(self.states(form, budget), budget, self.iterations)
        except RanOff:
            found = Solution(None, Status.UNBOUNDED, message="The objective falls without end along the way taken.")
        found = found.replace(method=self.METHOD)
        # A method that comes to rest claims its point, and the assessment judges it.
        return found.replace(status=Status.SOLVED, message="") if found.status is Status.INACCURATE else found


def has_rows(form: Form) -> bool:
    """An equation's rows are its objective here, not constraints."""
    return not form.fit and form.row_count > 0


def require_no_rows(form: Form) -> None:
    require(not has_rows(form), "it takes no constraint rows; try Penalty")


def shown_value(form: Form, f: Function, x: Array) -> float:
    """For the history: an equation's misfit, or the objective with the user's sign."""
    return f.value(x) if form.fit else form.stated_value(x)


def minimized(form: Form) -> Function:
    """The objective; for an equation, half its squared misfit."""
    if not form.fit:
        return form.objective
    A, w = form.matrix, form.weights

    def normal(x: Array) -> Array:
        return A.T @ (w * (A @ x))

    return Quadratic(
        -A.T @ (w * form.rhs), operator((form.size,) * 2, normal, normal), form.data_norm(form.rhs) ** 2 / 2
    )


def line_minimum(f: Function, x: Array, direction: Array, longest: float = np.inf) -> float:
    """The step in [0, longest] at which f stops falling along `direction`."""

    def slope(step: float) -> float:
        point = x + step * direction
        value = float(f.gradient(point) @ direction)
        return value if np.isfinite(value) and (isinstance(f, Quadratic) or np.isfinite(f.value(point))) else 1e300

    if (first := slope(0.0)) >= 0:
        return 0.0
    if isinstance(f, Quadratic):
        bend = float(direction @ (f.hessian(x) @ direction))
        if bend <= 1e-15 * f.curvature * (direction @ direction) and np.isinf(longest):
            raise RanOff
        return min(-first / bend, longest) if bend > 0 else longest
    low, high = 0.0, min(longest, 1.0, 0.1 * (1 + norm(x)) / norm(direction))
    while slope(high) < 0:
        if high == longest:
            return longest
        if high * peak(direction) > FAR:
            raise RanOff
        low, high = high, min(2 * high, longest)
    return float(brentq(slope, low, high, xtol=1e-300, rtol=1e-12, maxiter=200, disp=False))
