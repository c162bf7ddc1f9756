"""The size at which each variable would matter, also where it stands at zero.

Scales pass from the sides that are not zero to the variables in those rows, from them to further rows, and so on.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from modeling.core.cones import Cones
from modeling.core.equilibration import Blocks
from modeling.core.operators import Array, Matrix, row_indices

VANISHED = 1e-6
"""A row whose terms are below this share of what its variables could add gives them no scale of its own."""
ROUNDS = 20
"""Variables that lie farther from any side take the median."""


class Scales(NamedTuple):
    """Neither is below the variable's own size."""

    spans: Array
    """The move that doubles the first row or cone to give it a scale. A slope is charged over this."""
    reaches: Array
    """The least move that doubles any row or entry that has not vanished. A share of this is excused."""


def scales(entries: Matrix, sides: Array, cones: Cones, size: Array, held: Array, parts: Blocks) -> Scales:
    """From magnitudes: the cones' entries, then further rows. `held` marks the variables on a nonzero bound."""
    kept = entries.data > 0
    i, j, values, count = row_indices(entries)[kept], entries.indices[kept], entries.data[kept], len(cones.offset)
    terms = entries @ size + sides

    def shared(rows: Array, how: Callable[[Array], Array]) -> Array:
        return np.append(how(rows[:count]), rows[count:])

    def largest(sizes: Array) -> Array:
        found = sides.copy()
        np.maximum.at(found, i, values * np.where(np.isfinite(sizes), sizes, 0.0)[j])
        return found

    def least(rows: Array) -> Array:
        found = np.full(len(size), np.inf)
        np.minimum.at(found, j, np.where(rows > 0, rows, np.inf)[i] / values)
        return found

    def from_alike(spans: Array) -> Array:
        could = shared(largest(spans), cones.alike)
        return np.where(alike > VANISHED * could, alike, could) * (could > 0)

    def from_the_cone(spans: Array) -> Array:
        """An entry is as small as it stands, unless its whole cone has vanished."""
        could = shared(largest(spans), cones.largest)
        return np.where((shared(terms, cones.largest) > VANISHED * could) & (alike > 0), alike, could) * (could > 0)

    alike, spans = shared(terms, cones.alike), np.where(held, size, np.inf)
    for _ in range(ROUNDS):
        passed = (np.where(np.isfinite(spans), spans, least(how(spans))) for how in (from_alike, from_the_cone))
        if (further := next((one for one in passed if not np.array_equal(one, spans)), None)) is None:
            break
        spans = further
    known = np.isfinite(spans)
    linked = parts.column_sums(known)[parts.of_column] > 0
    spans = np.where(known, spans, np.where(linked, np.median(spans[known]) if known.any() else 1.0, 1.0))
    present = terms > VANISHED * shared(largest(spans), cones.alike)
    return Scales(np.maximum(spans, size), np.maximum(np.minimum(spans, least(terms * present)), size))
