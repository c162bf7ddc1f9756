"""Follows the central path until a measure of error is small, or progress ends."""

from collections.abc import Callable, Iterator

import numpy as np

from modeling.core.operators import Array, peak
from modeling.protocol import optimality
from modeling.protocol.iteration import iterate, traced
from modeling.protocol.solver import Budget, Solution, State, Status
from regularized.engines.interior_point.central_path import CentralPath
from regularized.engines.interior_point.line_search import LineSearchPath
from regularized.engines.interior_point.newton_system import ROBUST, FactorizationOptions
from regularized.engines.interior_point.scaling import Scaled

Measure = Callable[[CentralPath], float]

TOLERANCE = 1e-9
"""Unless the caller asks for another. It leaves the certificate's tests two decades or more to spare."""
ACCEPTABLE = 3e-7
"""The error that counts as converged where rounding keeps the method from its tolerance."""
PROGRESS = 0.9
"""A step makes progress if it brings the error, the primal residual or the gap below this share of its least."""
PATIENCE = {CentralPath: (25, 3), LineSearchPath: (60, 10)}
"""The steps without progress that are allowed before, and after, the error is acceptable."""
DIVERGED = 1e12
"""A scaled x or y beyond this is the mark of a ray or a conflict."""
MAX_STEPS = 500
"""A safeguard. A stall ends the method far sooner."""
NEARLY_CONVERGED = 1e-5
"""Until the scaled error is below this, the dearer test in the user's units cannot pass, and is skipped."""
SMALL_SHARE = 1e-3
"""Of the scaled objective's unit, and of the largest x and y: what counts as their size where all else is smaller."""


def start_path(
    scaled: Scaled, primal: Array | float = 0.0, dual: Array | float = 0.0, options: FactorizationOptions = ROBUST
) -> CentralPath:
    """At its starting point, with this primal and dual regularization."""
    return (CentralPath if scaled.form.polishable else LineSearchPath)(scaled, primal, dual, options)


def scaled_error(path: CentralPath, least_objective: float = SMALL_SHARE) -> float:
    """The largest of the relative primal residual, dual residual and gap, in the regularized problem."""
    errors = path.errors()
    penalties = sum(path.bias()) / 2 if path.regularized else 0.0
    return max(
        errors.primal / (1 + SMALL_SHARE * peak(path.x)),
        errors.dual / (1 + SMALL_SHARE * peak(path.iterate.y)),
        errors.gap / (abs(path.value) + penalties + least_objective),
    )


def kuhn_tucker_error(path: CentralPath) -> float:
    """The same in the user's own problem and units. It stays above 1 until that is worth computing."""
    rough = scaled_error(path, 1.0)
    return 1 + rough if rough > NEARLY_CONVERGED else max(optimality.residuals(path.scaled.form, *path.answer()))


def follow_central_path(
    path: CentralPath, budget: Budget, measure: Measure = scaled_error, tolerance: float = TOLERANCE
) -> Solution:
    """Leaves the path at its best iterate if that is acceptable, and else where it stopped."""
    found = iterate(_until_converged(path, measure, tolerance), budget, MAX_STEPS)
    if found.status is Status.LIMIT and budget.remaining:
        return found.replace(status=Status.INACCURATE, message=f"The method had not converged after {MAX_STEPS} steps.")
    return found


def _until_converged(path: CentralPath, measure: Measure, tolerance: float) -> Iterator[State]:
    """The stopping test: the error meets the tolerance, or progress ends, or the iterates diverge."""
    least_error, best, idle_steps = np.inf, path.iterate, 0
    lowest = [np.inf] * 3
    while idle_steps < PATIENCE[type(path)][bool(least_error <= ACCEPTABLE)]:
        before = path.iterate
        path.advance()
        error = measure(path)
        if not np.isfinite(error):
            path.go_to(before)
            break
        idle_steps += 1
        watched = [error] if least_error <= ACCEPTABLE else [error, path.errors().primal, path.errors().gap]
        for k, size in enumerate(watched):
            if size < PROGRESS * lowest[k]:
                lowest[k], idle_steps = size, 0
        if error < least_error:
            least_error, best = error, path.iterate
        yield _state(path, error, converged=error <= tolerance)
        if max(peak(path.x), peak(path.iterate.y)) > DIVERGED:
            break
    if least_error <= ACCEPTABLE:
        path.go_to(best)
        yield _state(path, least_error, converged=True, steps=0)


def _state(path: CentralPath, error: float, converged: bool, steps: int = 1) -> State:
    x, y = path.answer()
    cost, sign = path.scaled.cost, -1 if path.scaled.form.maximize else 1
    measures = {"tau": path.mu * cost, "objective": sign * path.value * cost, "residual": error}
    return State(x, y, measures | traced(x), converged, steps)
