"""Units for a program's rows and variables that do not depend on the units it was written in.

Curtis and Reid's scaling makes the logarithms of the entries least in the mean square. Solved to convergence, it gives
the same scaled program however the rows and the columns were scaled before.
"""

from typing import NamedTuple

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from modeling.core.fill import fill_of
from modeling.core.operators import Array, Matrix, diagonal, row_indices

OF_A_SIDE, OF_A_COST = 0.03, 0.1
"""Weights beside an entry's 1. Sides and bounds keep a chain of rows from drifting, and must not hide their own
slips. Costs join the parts that share no row."""
RIDGE = 1e-11
"""Settles the parts in which every side and bound is zero."""
DEAR_FACTORS, CONVERGED, MOST_STEPS = 1e8, 1e-12, 5000


class Units(NamedTuple):
    """A row's typical side, and a variable's typical size."""

    rows: Array
    columns: Array


def natural_units(matrix: Matrix, sides: Array, bounds: Array, costs: Array | None = None) -> Units:
    """`sides` and `bounds` have a lower and an upper row. The matrix is in CSR form."""
    m, n = matrix.shape
    weights = np.ones(m + 1)
    weights[m] = OF_A_COST
    matrix = sp.vstack([matrix, sp.csr_array((1, n) if costs is None else costs[None])], format="csr")
    matrix.eliminate_zeros()
    i, j = row_indices(matrix), matrix.indices
    links = sp.csr_array((weights[i], j, matrix.indptr), shape=matrix.shape)
    logs = links.data * np.log(np.abs(matrix.data))

    numbers = np.abs(np.hstack([sides, np.zeros((2, 1)), bounds]))
    stated = np.isfinite(numbers) & (numbers > 0)
    anchors = OF_A_SIDE * stated.sum(axis=0)
    pulls = OF_A_SIDE * np.log(np.where(stated, numbers, 1.0)).sum(axis=0)

    degrees = np.append(links.sum(axis=1), links.sum(axis=0)) + anchors + RIDGE
    normal = sp.csr_array(diagonal(degrees) - sp.block_array([[None, links], [links.T, None]]))
    right = pulls + np.append(np.bincount(i, logs, m + 1), -np.bincount(j, logs, n))
    if fill_of(links, None, DEAR_FACTORS).within(DEAR_FACTORS):
        found = qdldl.Solver(sp.csc_matrix(normal)).solve(right)
    else:
        found = cg(normal, right, rtol=CONVERGED, maxiter=MOST_STEPS, M=diagonal(1 / degrees))[0]
    return Units(np.exp(found[:m]), np.exp(found[m + 1 :]))


def relative_weights(matrix: Matrix, sides: Array, bounds: Array) -> Array:
    """Under these, a violation counts as a share of its row's side; where that is zero, of a typical side."""
    own = np.abs(np.where(np.isfinite(sides), sides, 0.0)).max(axis=0, initial=0.0)
    typical = natural_units(matrix, sides[:, : matrix.shape[0]], bounds).rows
    typical = np.pad(typical, (0, len(own) - len(typical)), constant_values=1.0)
    return np.where(own > 0, own, typical) ** -2.0
