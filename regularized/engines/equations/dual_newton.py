"""Bounded ridge regression with few rows, by Newton's method on its dual (Butler, Reeds and Dawson)."""

import numpy as np
import scipy.linalg as la

from modeling.core.operators import Array, norm
from modeling.protocol.solver import Budget

FAINT = 1e-4
"""A row whose norm is below this share of sqrt(alpha) is left out."""
CONTINUATION, STEPS = 10.0, 40
"""The fall of alpha from stage to stage, and the most steps in one."""
HALVINGS, CLOSE = 50, 0.05
"""Of the search along a step, and the share of its length at which that ends."""


def nearly_optimal(rows: Array, data: Array, alpha: float, box: tuple[Array, Array], budget: Budget) -> Array:
    """For |rows z - data|^2 + alpha |z|^2, with orthogonal rows. The point is z = clip(rows'y), where alpha y is
    the residual. The normal equations cost digits, so this only finds the active set."""
    lengths = np.linalg.norm(rows, axis=1)
    stage, y = max(alpha, lengths[0] ** 2 / CONTINUATION**2), np.zeros(len(data))
    while True:
        rank = np.count_nonzero(lengths > FAINT * np.sqrt(stage))
        try:
            y[:rank] = _settled(rows[:rank], data[:rank], stage, y[:rank], box)
        except la.LinAlgError:
            break
        if stage <= alpha:
            break
        stage = max(stage / CONTINUATION, alpha)
        budget.check()
    return np.clip(y @ rows, *box)


def _settled(rows: Array, data: Array, alpha: float, y: Array, box: tuple[Array, Array]) -> Array:
    for _ in range(STEPS):
        values = y @ rows
        free = (values > box[0]) & (values < box[1]) if y.any() else np.ones(len(values), bool)
        gradient, columns = rows @ np.clip(values, *box) + alpha * y - data, rows[:, free]
        step = -la.cho_solve(la.cho_factor(columns @ columns.T + alpha * np.eye(len(y))), gradient)
        change = step @ rows
        if np.array_equal(free, (values + change > box[0]) & (values + change < box[1])) or not norm(step):
            return y + step
        y = y + _length(values, change, box, step @ (alpha * y - data), alpha * step @ step) * step
    return y


def _length(values: Array, change: Array, box: tuple[Array, Array], slope: float, bend: float) -> float:
    """Up to 1, about where the dual function stops falling along the step."""
    low, high, length = 0.0, 1.0, 1.0
    for _ in range(HALVINGS):
        if change @ np.clip(values + length * change, *box) + slope + length * bend > 0:
            high = length
        else:
            low = length
        if high - low <= CLOSE * low:
            break
        length = (low + high) / 2
    return low
