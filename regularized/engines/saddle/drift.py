"""Where a program has no optimum, the iterates run off along its certificate (Applegate, Diaz, Lu and Lubin).

These tests only raise a suspicion. A direction is suspect if it rules out every solution within REACH times the size
of the present one.
"""

import numpy as np

from modeling.core.operators import Array, norm
from regularized.engines.saddle.problem import Saddle, clip

REACH = 2.0


def suggests_a_conflict(saddle: Saddle, x: Array, direction: Array) -> bool:
    v = saddle.admissible(direction)
    combined = saddle.At @ v
    bounds = np.where(combined > 0, saddle.lower, saddle.upper)
    # What a far bound takes up is better counted as a defect.
    held = np.abs(bounds - x) <= REACH * (1 + np.abs(x))
    gain = combined @ np.where(held, bounds, x) - v @ np.where(v != 0, saddle.sides(v), 0.0)
    return bool(gain > REACH * np.abs(combined * ~held) @ (1 + np.abs(x)))


def receding(saddle: Saddle, direction: Array) -> Array:
    """The part of a direction that no bound stops."""
    return clip(direction, _cone(saddle.lower), _cone(saddle.upper))


def suggests_a_ray(saddle: Saddle, x: Array, y: Array, direction: Array) -> bool:
    ray = receding(saddle, direction)
    if (gain := -saddle.c @ ray) <= 0:
        return False
    values = saddle.A @ ray
    off = values - clip(values, _cone(saddle.row_lower), _cone(saddle.row_upper))
    bend = norm(saddle.P @ ray) * (1 + norm(x)) if saddle.P.nnz else 0.0
    return bool(gain > REACH * (np.abs(off) @ (1 + np.abs(y)) + bend))


def _cone(sides: Array) -> Array:
    return np.where(np.isfinite(sides), 0.0, sides)
