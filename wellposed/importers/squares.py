"""Cones that only bound squares. As quadratic rows, the methods that take no cones take them too."""

import numpy as np
import scipy.sparse as sp

from modeling.core.cones import Cones
from modeling.core.functions import Quadratic

MOST_ROWS, MOST_ENTRIES = 200, 1_000_000
"""Of their Hessians. Past these the cones are far quicker."""


def as_quadratic_rows(cones: Cones) -> list[tuple[Quadratic, float]] | None:
    """Each function and its upper side; None unless every cone is |s[2:]|^2 <= (s[0] + s[1]) (s[0] - s[1]) with one
    of the two factors a positive constant."""
    if len(cones.sizes) > min(len(cones.second_order), MOST_ROWS) or cones.sizes.min() < 3:
        return None
    rows, entries = [], 0
    for start, size in zip(cones.starts, cones.sizes):
        G, h = cones.matrix[start : start + size], cones.offset[start : start + size]
        first, second = G[:2].toarray()
        sign = next((sign for sign in (1, -1) if not (first + sign * second).any() and h[0] + sign * h[1] > 0), None)
        entries += min(np.sum(np.diff(G.indptr)[2:].astype(float) ** 2), len(np.unique(G.indices)) ** 2)
        if sign is None or entries > MOST_ENTRIES:
            return None
        scale = 2 * (h[0] + sign * h[1])
        slope = (first - sign * second) / 2 - 2 * h[2:] @ G[2:] / scale
        side = (h[0] - sign * h[1]) / 2 - h[2:] @ h[2:] / scale
        rows.append((Quadratic(slope, sp.csr_array(2 / scale * G[2:].T @ G[2:])), float(side)))
    return rows
