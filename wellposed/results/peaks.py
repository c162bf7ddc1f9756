"""The peaks of a spectrum or a map."""

from typing import Any

import numpy as np

from modeling.core.operators import Array
from modeling.core.spaces import logarithmic
from modeling.problems.base import Layout

PROMINENCE = 0.1
"""A top that rises above the pass to a higher one by less than this share of its height is a shoulder of that."""
LEAST_SHARE = 0.005
"""Of the total. A smaller peak is left out."""
HALF_HEIGHT = np.sqrt(8 * np.log(2))
"""A Gaussian's full width at half its height, in deviations."""


def amounts_of(layout: Layout, x: Array) -> Array:
    return x if layout.weights is None else layout.weights * x


def grids_of(layout: Layout, size: int) -> tuple[Array, ...]:
    """The nodes along each axis; their numbers where there are no others."""
    if layout.shape:
        return layout.grids or tuple(np.arange(float(side)) for side in layout.shape)
    return (layout.grid if layout.grid is not None and len(layout.grid) == size else np.arange(float(size)),)


def peaks(layout: Layout, x: Array) -> dict[str, list[Any]]:
    """By column. In two dimensions each position and each width is a pair."""
    grids, amounts = grids_of(layout, len(x)), np.maximum(amounts_of(layout, x), 0.0)
    shape = tuple(map(len, grids))
    owners, passes = _watershed(np.maximum(x, 0.0), shape)
    sums = np.bincount(owners[owners >= 0], amounts[owners >= 0], len(x))
    found: dict[str, list[Any]] = {"position": [], "amount": [], "width": []}
    for top in np.argsort(-sums, kind="stable")[: np.count_nonzero(sums > LEAST_SHARE * amounts.sum())]:
        at = np.flatnonzero(owners == top)
        above = amounts[at] * np.maximum(1 - passes.get(top, 0.0) / x[at], 0.0)
        moments = [_moments(grid, nodes, above) for grid, nodes in zip(grids, np.unravel_index(at, shape))]
        position, width = moments[0] if len(moments) == 1 else zip(*moments)
        for name, value in zip(found, (position, float(sums[top]), width)):
            found[name].append(value)
    return found


def _moments(grid: Array, nodes: Array, weights: Array) -> tuple[float, float]:
    """The centre and the width, taken in logarithms on such a grid."""
    in_logs = logarithmic(grid)
    places = np.log(grid) if in_logs else grid
    cells = np.gradient(places) if len(grid) > 1 else np.zeros(1)
    centre = np.average(places[nodes], weights=weights)
    width = HALF_HEIGHT * np.sqrt(np.average((places[nodes] - centre) ** 2 + cells[nodes] ** 2 / 12, weights=weights))
    return (
        (float(np.exp(centre)), float(2 * np.exp(centre) * np.sinh(width / 2)))
        if in_logs
        else (float(centre), float(width))
    )


def _watershed(heights: Array, shape: tuple[int, ...]) -> tuple[Array, dict[int, float]]:
    """For each node above zero the top that it belongs to, and for each top its highest pass to another."""
    numbers = np.pad(np.arange(len(heights)).reshape(shape), 1, constant_values=-1)
    around = np.lib.stride_tricks.sliding_window_view(numbers, (3,) * len(shape)).reshape(len(heights), -1)
    owners, levels = [-1] * (len(heights) + 1), heights.tolist()
    passes: dict[int, float] = {}

    def top_of(node: int) -> int:
        while owners[node] != node:
            node = owners[node]
        return node

    for node in np.argsort(-heights, kind="stable")[: np.count_nonzero(heights)].tolist():
        higher = [other for other in around[node].tolist() if owners[other] >= 0]
        tops = sorted({top_of(other) for other in higher}, key=lambda top: (-levels[top], top))
        for top in tops[1:]:
            if top not in passes and levels[node] > (1 - PROMINENCE) * levels[top]:
                owners[top] = tops[0]
            else:
                passes.setdefault(top, levels[node])
                passes.setdefault(tops[0], levels[node])
        owners[node] = top_of(max(higher, key=levels.__getitem__)) if higher else node
    return np.array([top_of(node) if owner >= 0 else -1 for node, owner in enumerate(owners[:-1])]), passes
