"""Nesterov's projected gradient method, with the gradient restarts of O'Donoghue and Candes."""

from collections.abc import Callable, Iterator

import numpy as np

from modeling.core.operators import Array, norm
from modeling.protocol.solver import State


def accelerated_steps(
    gradient: Callable[[Array], Array],
    project: Callable[[Array], Array],
    start: Array,
    lipschitz: float,
    small: Callable[[Array, float], bool],
    adaptive: bool = False,
) -> Iterator[State]:
    """`small(x, slope)` says whether the projected gradient's norm is small enough to stop.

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
