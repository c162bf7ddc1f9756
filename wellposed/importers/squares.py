"""Cones that only bound squares. As quadratic rows, the methods that take no cones take them too."""

import numpy as np
import scipy.sparse as sp

from modeling.core.cones import Cones
from modeling.core.functions import Quadratic

MOST_ROWS, MOST_ENTRIES = 200, 1_000_000
"""Of their Hessians. Past these the cones are far quicker."""


def as_quadratic_rows(cones: Cones) -> list[tuple[Quadratic, float]] | None:
    """Each function and its upper side; None unless every cone is a rotated one with a positive constant factor."""
    if len(cones.sizes) > min(len(cones.rotated), MOST_ROWS):
        return None
    rows, entries = [], 0
    for start, size in zip(cones.starts, cones.sizes):
        G, h = cones.matrix[start : start + size], cones.offset[start : start + size]
        fixed = next((k for k in (0, 1) if G.indptr[k] == G.indptr[k + 1] and h[k] > 0), None)
        entries += min(np.sum(np.diff(G.indptr)[2:].astype(float) ** 2), len(np.unique(G.indices)) ** 2)
        if fixed is None or entries > MOST_ENTRIES:
            return None
        slope = G[[1 - fixed]].toarray()[0] - 2 * h[2:] @ G[2:] / h[fixed]
        side = h[1 - fixed] - h[2:] @ h[2:] / h[fixed]
        rows.append((Quadratic(slope / 2, sp.csr_array(G[2:].T @ G[2:] / h[fixed])), float(side) / 2))
    return rows
