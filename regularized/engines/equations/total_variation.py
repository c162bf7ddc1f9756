"""The proximal map of total variation along lines, compiled: Johnson's dynamic programme, in linear time."""

from typing import Any

import numpy as np

from modeling.core.operators import Array
from regularized.engines.compiled import compiled


@compiled
def _line(y: Array, weight: float, x: Array, room: Any) -> None:
    """The best cost up to a node, as a function of its value, has a piecewise linear derivative. Its knots are kept in
    order, each with the change of slope and of intercept there. Each step clips it to [-weight, weight]."""
    n, knots, slopes, intercepts, floors, ceilings = len(y), room[0], room[1], room[2], room[3], room[4]
    first, last, outer = n, n - 1, 0.0
    for k in range(n):
        level = -weight if k < n - 1 else 0.0
        slope, intercept = 1.0, -outer - y[k]
        while first <= last and slope * knots[first] + intercept < level:
            slope, intercept, first = slope + slopes[first], intercept + intercepts[first], first + 1
        floors[k] = (level - intercept) / slope
        if k == n - 1:
            break
        first -= 1
        knots[first], slopes[first], intercepts[first] = floors[k], slope, intercept + weight
        slope, intercept = 1.0, outer - y[k]
        while last > first and slope * knots[last] + intercept > weight:
            slope, intercept, last = slope - slopes[last], intercept - intercepts[last], last - 1
        ceilings[k] = (weight - intercept) / slope
        last += 1
        knots[last], slopes[last], intercepts[last] = ceilings[k], -slope, weight - intercept
        outer = weight
    x[n - 1] = floors[n - 1]
    for k in range(n - 2, -1, -1):
        x[k] = min(max(x[k + 1], floors[k]), ceilings[k])


@compiled
def flatten_rows(values: Array, taken: Array, weight: float) -> None:
    """In place: gives back what was `taken` from each row, then minimizes |x - row|^2 / 2 + weight TV(x)."""
    n = values.shape[1]
    room, y, x = np.empty((5, 2 * n + 1)), np.empty(n), np.empty(n)
    for i in range(len(values)):
        for j in range(n):
            y[j] = values[i, j] + taken[i, j]
        _line(y, weight, x, room)
        for j in range(n):
            values[i, j], taken[i, j] = x[j], y[j] - x[j]
