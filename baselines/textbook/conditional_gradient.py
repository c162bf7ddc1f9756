"""The conditional gradient method of Frank and Wolfe."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from baselines.textbook.descent import Descent, has_rows, line_minimum, minimized, shown_value
from modeling.core.form import Form
from modeling.core.operators import Array, matrix_free
from modeling.protocol.iteration import traced
from modeling.protocol.solver import Budget, Solution, State, require, require_convex


@dataclass(frozen=True)
class ConditionalGradient(Descent):
    """Move toward the vertex v that minimizes grad f(x)'v, as far as f falls. The error is O(1 / k).

    It stops when the gap grad f(x)'(x - v), which bounds that error, is below `tolerance` times the objective.
    """

    METHOD = "conditional gradient"

    iterations: int = 100_000
    tolerance: float = 1e-4

    def check(self, form: Form) -> None:
        require_convex(form)
        require(not form.curved, "it needs linear rows")
        boxed = np.isfinite(form.lower).all() and np.isfinite(form.upper).all()
        require(boxed or (has_rows(form) and not matrix_free(form.matrix)), "it needs a bounded feasible set")

    def solve(self, form: Form, budget: Budget) -> Solution:
        found = super().solve(form, budget)
        if form.fit or not found.status.answered or found.history["residual"][-1] <= 0:
            return found
        # The method nears a face of the feasible set only as 1 / k, so its point is never optimal column by column.
        message = f"It stopped as asked, with the objective at most {found.history['residual'][-1]:.2g} from the best."
        doubt = "This gap bounds the objective alone, and the point may be much farther off. Lower `tolerance`."
        return found.replace(message=message, warnings=(doubt,)).with_evidence(as_asked=True)

    def states(self, form: Form, budget: Budget) -> Iterator[State]:
        f, x = minimized(form), self.first(form)
        if has_rows(form) and form.violations(x).any():
            x = _vertex(form, np.zeros(form.size))
        first, steps = None, 0
        while True:
            gradient = f.gradient(x)
            direction = _vertex(form, gradient) - x
            gap = -float(gradient @ direction)
            first = gap if first is None else first
            measures = {"objective": shown_value(form, f, x), "residual": gap} | traced(x)
            yield State(x, None, measures, gap <= self.tolerance * (abs(f.value(x)) + min(1e-2 * first, 1.0)), steps)
            x, steps = x + line_minimum(f, x, direction, 1.0) * direction, 1


def _vertex(form: Form, costs: Array) -> Array:
    if not has_rows(form):
        return np.where(costs > 0, form.lower, form.upper)
    rows = LinearConstraint(sp.csr_array(form.matrix), form.row_lower, form.row_upper)
    sizes = np.abs(costs[costs != 0])
    unit = max(sizes.min(), 1e-9 * sizes.max()) if sizes.size else 1.0  # No cost may sink below HiGHS's tolerance.
    found = milp(costs / unit, constraints=rows, bounds=Bounds(form.lower, form.upper))
    require(found.success, "it needs a feasible set that is bounded and not empty")
    return found.x
