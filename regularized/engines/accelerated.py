"""Projected gradient methods with momentum, and the gradient restarts of O'Donoghue and Candes."""

from collections.abc import Callable, Iterator

import numpy as np

from modeling.core.operators import Array, norm
from modeling.protocol.solver import State

LONGEST_STEP = 1.8
"""Over the largest curvature. At 2 the stiffest direction would no longer be damped."""
ROUNDED_MOVE = 1e-5
"""Of x. Over a shorter move, the rounding of single precision could pass for curvature."""


def accelerated_steps(
    gradient: Callable[[Array], Array],
    project: Callable[[Array], Array],
    start: Array,
    lipschitz: float,
    small: Callable[[Array, float], bool],
    adaptive: bool = False,
) -> Iterator[State]:
    """Nesterov's method. `small(x, slope)` says whether the projected gradient's norm is small enough to stop.

    With `adaptive`, `lipschitz` is only a first guess: it is raised to the curvature met, and else relaxed.
    """
    x = ahead = start
    age = 0
    while True:
        slope = gradient(ahead)
        if adaptive and not np.isfinite(slope).all():  # The momentum left the function's domain.
            ahead, age, slope = x, 0, gradient(x)
        for _ in range(200):
            following = project(ahead - slope / lipschitz)
            step = following - ahead
            if not adaptive or abs((gradient(following) - slope) @ step) <= lipschitz * (step @ step):
                break
            lipschitz *= 2
        move = following - x
        age = 0 if step @ move < 0 else age + 1
        x, ahead = following, following + age / (age + 3) * move
        residual = lipschitz * norm(step)
        yield State(x, measures={"residual": residual}, converged=small(x, residual))
        lipschitz *= 0.95 if adaptive else 1.0


def quadratic_steps(
    gradient: Callable[[Array], Array],
    box: tuple[Array, Array],
    start: Array,
    curvatures: tuple[float, float],
    small: Callable[[Array, float], bool],
) -> Iterator[State]:
    """For a convex quadratic f in a box. `curvatures` are its least, or zero, and an estimate of its largest.

    The gradient is taken half a move ahead, where Nesterov takes it a whole one, so the step h can be nearly twice his.
    With the momentum m, the Hessian H and the last move d, 2 h f + d'|m - h H / 2| d falls while h H <= 1 + m.
    """
    (lower, upper), (least, largest) = box, curvatures
    x, slope, move = start, gradient(start), np.zeros_like(start)
    change = np.zeros_like(start)
    while True:
        residual = norm(slope * ((slope > 0) & (x > lower) | (slope < 0) & (x < upper)))
        yield State(x, measures={"residual": residual}, converged=small(x, residual))
        momentum = max(1 - np.sqrt(LONGEST_STEP * least / largest), 0.0) ** 2
        step = LONGEST_STEP * (1 + momentum) / 2 / largest
        ahead = x - step * slope
        if slope @ move < 0:
            ahead += momentum * move - step / 2 * change
        following = np.minimum(np.maximum(ahead, lower, out=ahead), upper, out=ahead)
        found = gradient(following)
        x, slope, move, change = following, found, following - x, found - slope
        if (length := norm(move)) > ROUNDED_MOVE * norm(x):
            largest = max(largest, norm(change) / length)
