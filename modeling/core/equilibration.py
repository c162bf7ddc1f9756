"""The structure and the scale of a sparse matrix: its independent blocks, and factors that even out its entries."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from modeling.core.operators import Array, Matrix, row_indices

PASSES = 4
UNEVEN = 100.0
"""If entries still differ from 1 by this factor in the mean, as powers do, the smallest would set the units, though
they are negligible. Ruiz's passes then start from the matrix as it is."""


class Blocks(NamedTuple):
    """Parts of a problem that share no variable, as a label for each row and each column."""

    number: int
    of_row: Array
    of_column: Array

    def row_sums(self, values: Array) -> Array:
        return np.bincount(self.of_row, values, self.number)

    def column_sums(self, values: Array) -> Array:
        return np.bincount(self.of_column, values, self.number)


def blocks(matrix: Matrix, hessian: Matrix | None = None, rows: Array | None = None) -> Blocks:
    """Variables belong together if a row or the Hessian joins them. With the mask `rows`, only those rows join."""
    m, n = matrix.shape
    indices, lengths = matrix.indices, np.diff(matrix.indptr)
    if rows is not None:
        indices, lengths = indices[np.repeat(rows, lengths)], lengths * rows
    if hessian is None:
        lengths = np.append(np.zeros(n, int), lengths)
    else:
        indices, lengths = np.append(hessian.indices, indices), np.append(np.diff(hessian.indptr), lengths)
    links = sp.csr_array((np.ones(len(indices)), indices, np.append(0, np.cumsum(lengths))), shape=(n + m, n + m))
    count, labels = connected_components(links, directed=False)
    return Blocks(count, labels[n:], labels[:n])


def equilibrate(matrix: Matrix) -> tuple[Array, Array]:
    """Factors for rows and columns: Curtis and Reid's geometric means, then Ruiz's passes on the Euclidean norms."""
    (m, n), kept = matrix.shape, matrix.data != 0
    i, j, logs = row_indices(matrix)[kept], matrix.indices[kept].astype(np.intp), np.log(np.abs(matrix.data[kept]))
    in_row, in_column = np.maximum(np.bincount(i, minlength=m), 1), np.maximum(np.bincount(j, minlength=n), 1)
    rows, columns = np.zeros(m), np.zeros(n)
    for _ in range(PASSES):
        rows = -np.bincount(i, logs + columns[j], m) / in_row
        columns = -np.bincount(j, logs + rows[i], n) / in_column
    uneven = len(logs) and np.mean((logs + rows[i] + columns[j]) ** 2) > np.log(UNEVEN) ** 2
    if uneven:
        rows, columns = np.zeros(m), np.zeros(n)
    for _ in range(PASSES * (1 + uneven)):
        squares = np.exp(2 * (logs + rows[i] + columns[j]))
        for factors, sums in ((rows, np.bincount(i, squares, m)), (columns, np.bincount(j, squares, n))):
            factors -= np.log(np.where(sums > 0, sums, 1.0)) / 4
    return np.exp(rows), np.exp(columns)
