"""Walks along the path until a measure of error is small."""

from collections.abc import Callable, Iterator

import numpy as np

from modeling.core.operators import Array, peak
from modeling.protocol import optimality
from modeling.protocol.iteration import iterate, traced
from modeling.protocol.solver import Budget, Solution, State, Status
from regularized.engines.interior_point.central_path import Path
from regularized.engines.interior_point.line_search import SmoothPath
from regularized.engines.interior_point.newton_system import STURDY, Care
from regularized.engines.interior_point.scaling import Scaled

GOAL, ENOUGH = 1e-9, 3e-7
"""A walk aims for the first error, and settles for the second if rounding stops it."""
FAR = 1e12
STEPS = 500


def begin(
    scaled: Scaled, R: Array | float = 0.0, D: Array | float = 0.0, lift: float = 1.0, care: Care = STURDY
) -> Path:
    form = scaled.form
    return (Path if form.polishable else SmoothPath)(scaled, R, D, lift, care)


def kuhn_tucker_error(path: Path) -> float:
    """In the user's own problem and units. That check is dear, so it waits until the scaled error is small."""
    rough = scaled_error(path, 1.0)
    return 1 + rough if rough > 1e-5 else max(optimality.residuals(path.scaled.form, *path.answer()))


def scaled_error(path: Path, unit: float = 1e-3) -> float:
    """In the regularized problem."""
    primal, dual, gap = path.errors()
    penalties = 0.0 if path.plain else float(path.D @ path.point.y**2 + path.R @ (path.x - path.centre) ** 2) / 2
    sizes = 1 + 1e-3 * peak(path.x), 1 + 1e-3 * peak(path.point.y), abs(path.value) + penalties + unit
    return max(primal / sizes[0], dual / sizes[1], gap / sizes[2])


def walk(path: Path, budget: Budget, measure: Callable[[Path], float] = scaled_error, goal: float = GOAL) -> Solution:
    """Leaves the path at its best point if that is good enough, and else where it stopped."""
    found = iterate(_states(path, measure, goal), budget, STEPS)
    if found.status is Status.LIMIT and budget.remaining:
        return found.replace(status=Status.INACCURATE, message=f"The method had not converged after {STEPS} steps.")
    return found


def _states(path: Path, measure: Callable[[Path], float], goal: float) -> Iterator[State]:
    least, best, idle = np.inf, path.point, 0
    patience, lingering = (60, 10) if isinstance(path, SmoothPath) else (25, 3)
    lowest = [np.inf] * 3
    while idle < (lingering if least <= ENOUGH else patience):
        before = path.point
        path.advance()
        error = measure(path)
        if not np.isfinite(error):
            path.go_to(before)
            break
        idle += 1
        for k, size in enumerate([error] if least <= ENOUGH else [error, *path.errors()[::2]]):
            if size < 0.9 * lowest[k]:
                lowest[k], idle = size, 0
        if error < least:
            least, best = error, path.point
        yield state(path, error, converged=error <= goal)
        if max(peak(path.x), peak(path.point.y)) > FAR:
            break
    if least <= ENOUGH:
        path.go_to(best)
        yield state(path, least, converged=True, steps=0)


def state(path: Path, error: float, converged: bool, steps: int = 1) -> State:
    x, y = path.answer()
    cost, sign = path.scaled.cost, -1 if path.scaled.form.maximize else 1
    measures = {"tau": path.mu * cost, "objective": sign * path.value * cost, "residual": error}
    return State(x, y, measures | traced(x), converged, steps)
