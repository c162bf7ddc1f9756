"""The doubt that a penalty on differences compares unknowns of different units."""

import numpy as np

from modeling.core.operators import Array, Matrix

CLIFF = 1e3
"""Neighbouring columns whose sizes differ by this factor are taken to be in different units."""
STEEP = 10.0
"""If the sizes go on falling by this factor just before or after, it is the kernel that decays."""
NARROWER = 0.25
"""A column in another unit fills as many rows as its neighbour. One that dies away fills less than this share."""
ROUNDING = 1e-14
"""A column of this share of the largest stands for zero: an unknown that the penalty is meant to fill in."""


def of_units(matrix: Matrix, shape: tuple[int, ...], penalty: str) -> str:
    """`matrix` has entries, and a column for each point of `shape`."""
    entries = abs(matrix)
    entries /= entries.max() or 1.0
    sizes = np.sqrt((entries * entries).sum(axis=0))
    sizes[sizes <= ROUNDING * sizes.max()] = np.nan
    rows, numbers = (entries.sum(axis=0) / sizes) ** 2, np.arange(len(sizes)).reshape(shape)
    for axis in range(len(shape)):
        lines = np.moveaxis(numbers, axis, -1)
        for line in (lines, lines[..., ::-1]):
            if pairs := _cliffs(line, sizes, rows):
                large, small = pairs[0]
                return (
                    f"Column {small} of the matrix (counted from 0) is {sizes[small] / sizes[large]:.1g} of its "
                    f"neighbour, but the penalty {penalty!r} takes all unknowns to be in one unit, so x[{small}] may "
                    "follow its neighbours and not the data. Put the unknowns in one unit, or fit that column as a "
                    "background."
                )
    return ""


def _cliffs(lines: Array, sizes: Array, rows: Array) -> list[tuple[int, int]]:
    """The neighbours between which the size drops at once, along the last axis of `lines`."""
    before, after = lines[..., :-1], lines[..., 1:]
    drops = sizes[before] / sizes[after]
    steep = np.pad(drops > STEEP, [(0, 0)] * (lines.ndim - 1) + [(1, 1)])
    found = (drops > CLIFF) & ~steep[..., :-2] & ~steep[..., 2:] & (rows[after] >= NARROWER * rows[before])
    return list(zip(before[found].tolist(), after[found].tolist()))
