"""A smallest set of numbers that meets every conflict, by Parker and Ryan's covering method.

The conflicts are too many to list. So those known so far are covered, and whatever that leaves infeasible gives more.
"""

import time
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.operators import Array
from modeling.core.polyhedron import highs_with
from modeling.errors import OutOfTime

Uncovered = Callable[[list[int]], Array | None]
"""The numbers that could mend one more conflict, once these are free; None if none is left."""


class Cover(NamedTuple):
    numbers: list[int]
    at_least: int
    """No smaller set is enough."""


def fewest(uncovered: Uncovered, ordinariness: Array, deadline: float) -> Cover | None:
    """None if some conflict has no number to offer. Past the deadline, the best cover so far is returned."""
    cores: list[Array] = []
    best: list[int] | None = None
    least: list[int] = []
    try:
        while best is None or len(least) < len(best):
            chosen = list(least)
            while (core := uncovered(chosen)) is not None:
                if not core.size:
                    return None
                cores.append(core)
                seen = Counter(np.concatenate(cores).tolist())
                chosen.append(max(core.tolist(), key=lambda one: (seen[one], -round(ordinariness[one], 6), -one)))
                if best is not None and time.perf_counter() > deadline:
                    raise OutOfTime
            if best is None or len(chosen) < len(best):
                best = chosen
            if len(least) < len(best):
                least = _least_cover(cores, ordinariness, deadline)
    except OutOfTime:
        if best is None:
            raise
    return Cover(best, len(least))


def _least_cover(cores: list[Array], ordinariness: Array, deadline: float) -> list[int]:
    """Among the smallest, one of unusual numbers."""
    numbers, places = np.unique(np.concatenate(cores), return_inverse=True)
    starts = np.cumsum([0, *map(len, cores)])
    matrix = sp.csr_array((np.ones(len(places)), places, starts), shape=(len(cores), len(numbers)))
    costs, ones = 1 + np.round(ordinariness[numbers], 2) / (2 * len(cores)), np.ones(len(numbers))
    # The preference adds at most a half to a cover, so this gap settles its size.
    options = {"time_limit": max(deadline - time.perf_counter(), 0.0), "mip_rel_gap": 0.0, "mip_abs_gap": 0.4}
    covered = np.ones(len(cores))
    highs = highs_with(costs, matrix, covered, np.inf * covered, 0 * ones, ones, options, ones > 0)
    highs.run()
    if highs.modelStatusToString(highs.getModelStatus()) != "Optimal":
        raise OutOfTime
    return numbers[np.array(highs.getSolution().col_value) > 0.5].tolist()
