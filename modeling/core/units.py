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
DEAR_FACTORS, CONVERGED, MOST_STEPS = 1e9, 1e-12, 5000


class Units(NamedTuple):
    """A row's typical side, and a variable's typical size."""

    rows: Array
    columns: Array


def natural_units(matrix: Matrix, sides: Array, bounds: Array, costs: Array | None = None) -> Units:
    """`sides` and `bounds` have a lower and an upper row. The matrix is in CSR form."""
    (m, n), kept = matrix.shape, matrix.data != 0
    paid = np.zeros(0, int) if costs is None else np.flatnonzero(costs)
    i, j = np.append(row_indices(matrix)[kept], np.full(len(paid), m)), np.append(matrix.indices[kept], paid) + m + 1
    weights = np.where(i < m, 1.0, OF_A_COST)
    logs = weights * np.log(np.abs(np.append(matrix.data[kept], [] if costs is None else costs[paid])))

    numbers = np.abs(np.hstack([sides, np.zeros((2, 1)), bounds]))
    stated = np.isfinite(numbers) & (numbers > 0)
    anchors = OF_A_SIDE * stated.sum(axis=0)
    pulls = OF_A_SIDE * np.log(np.where(stated, numbers, 1.0)).sum(axis=0)

    size = m + 1 + n
    degrees = np.bincount(i, weights, size) + np.bincount(j, weights, size) + anchors + RIDGE
    places = np.append(i, np.arange(size)), np.append(j, np.arange(size))
    upper = sp.csc_matrix((np.append(-weights, degrees), places), shape=(size, size))
    right = pulls + np.bincount(i, logs, size) - np.bincount(j, logs, size)
    if fill_of(matrix, None, DEAR_FACTORS).within(DEAR_FACTORS):
        found = qdldl.Solver(upper, upper=True).solve(right)
    else:
        normal = sp.csr_array(upper + upper.T - diagonal(degrees))
        found = cg(normal, right, rtol=CONVERGED, maxiter=MOST_STEPS, M=diagonal(1 / degrees))[0]
    return Units(np.exp(found[:m]), np.exp(found[m + 1 :]))


def relative_weights(matrix: Matrix, sides: Array, bounds: Array) -> Array:
    """Under these, a violation counts as a share of its row's side; where that is zero, of a typical side."""
    own = np.abs(np.where(np.isfinite(sides), sides, 0.0)).max(axis=0, initial=0.0)
    typical = natural_units(matrix, sides[:, : matrix.shape[0]], bounds).rows
    typical = np.pad(typical, (0, len(own) - len(typical)), constant_values=1.0)
    return np.where(own > 0, own, typical) ** -2.0
