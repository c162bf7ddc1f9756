"""Hessians that are not quite semidefinite."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from modeling.core.functions import semidefinite
from modeling.core.operators import Matrix

COMPUTED = 1e-10
"""How far below 0 double precision alone puts an eigenvalue, with the diagonal scaled to 1."""
LARGEST_BLOCK = 5000


def bends_down(P: Matrix) -> bool:
    return not semidefinite(sp.csr_array(P), rounding=COMPUTED)


def nearest_semidefinite(P: Matrix, level: float) -> Matrix | None:
    """Higham's, with the diagonal scaled to 1. None unless an error of `level` in each entry explains P."""
    P, roots = sp.csr_array(P), np.sqrt(np.abs(P.diagonal()))
    if (P.diagonal() < 0).any() or abs(P)[np.flatnonzero(roots == 0)].sum():
        return None
    count, labels = connected_components(P, directed=False)
    mended = P.tolil()
    for label in np.flatnonzero(np.bincount(labels, minlength=count) > 1):
        at = np.flatnonzero(labels == label)
        if not bends_down(part := P[at][:, at]):
            continue
        if len(at) > LARGEST_BLOCK:
            return None
        units = np.outer(roots[at], roots[at])
        block = part.toarray() / units
        values, vectors = la.eigh(block)
        sizes = np.abs(vectors[:, values < 0])
        if (-values[values < 0] > level * np.sum(sizes * (np.abs(block) @ sizes), axis=0) + COMPUTED).any():
            return None
        factor = vectors * np.sqrt(np.maximum(values, 0.0))
        mended[np.ix_(at, at)] = factor @ factor.T * units
    return sp.csr_array(mended)
