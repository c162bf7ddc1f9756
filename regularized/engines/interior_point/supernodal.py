"""LDL' factors of a quasi-definite matrix whose fill is heavy, by Ng and Peyton's left-looking supernodal method.

A supernode is a run of columns with one pattern below it. It is stored as a dense panel, by rows, so that its update
of a later one is a matrix product, which BLAS does on all its threads. Importing this loads Numba.
"""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import spilu

from modeling.core.operators import Array, Matrix
from regularized.engines.compiled import compiled

WIDEST = 96
"""Wider supernodes are cut, so that little work is left outside the products."""
PADDING = 0.15
"""The share of zeros that a supernode may hold for the sake of its width."""
WORTH_A_PRODUCT = 1500
"""Multiplications. Below this, plain loops are quicker than a call of BLAS."""
DENSE = 10.0
"""Times the root of the size. A node with more neighbours is ordered last, as it would make the ordering quadratic."""
LOST = 1e-15
"""A pivot below this share of its diagonal entry is rounding."""

kernel = partial(compiled, fastmath={"reassoc", "contract"}, error_model="numpy")


class Supernodal:
    """For the upper triangle in CSC form. With `signs`, a pivot that is lost or of the wrong sign is replaced."""

    def __init__(self, upper: Matrix, signs: Array | None, order: Array | None = None) -> None:
        size, order = upper.shape[0], _minimum_degree(upper) if order is None else order
        places = sp.csc_array((np.arange(1.0, upper.nnz + 1), upper.indices, upper.indptr), shape=upper.shape)
        whole = sp.csr_array(places + sp.triu(places, 1).T)
        parents = _tree(*_rows_of(sp.tril(whole[order][:, order], format="csr")))[0]
        self._order = order = order[_postorder(parents)]
        lower = sp.tril(whole[order][:, order], format="csr")
        parents, counts = _tree(*_rows_of(lower))
        self._firsts = _supernodes(parents, counts)
        widths = np.diff(self._firsts)
        heights = widths + counts[self._firsts[1:] - 1]
        self._starts, self._panels = (np.append(0, np.cumsum(part)) for part in (heights, heights * widths))
        self._owner = np.repeat(np.arange(len(widths)), widths)
        self._rows = _patterns(*_rows_of(lower), parents, self._firsts, self._owner, self._starts)

        entries = lower.tocoo()
        node, keys = self._owner[entries.col], np.repeat(np.arange(len(widths)), heights) * size + self._rows
        within = np.searchsorted(keys, node * size + entries.row) - self._starts[node]
        self._places = np.empty(upper.nnz, np.intp)
        self._places[entries.data.astype(np.intp) - 1] = (
            self._panels[node] + within * widths[node] + entries.col - self._firsts[node]
        )
        self._values, self.pivots = np.zeros(self._panels[-1]), np.zeros(size)
        self._signs = np.zeros(size) if signs is None else signs[order]
        self._scratch = np.empty(WIDEST * (int(heights.max()) + WIDEST))
        self.entries, self.multiplications = float(counts.sum()), float(counts @ counts.astype(float)) / 2

    def update(self, upper: Matrix) -> None:
        self._values[:] = 0.0
        self._values[self._places] = upper.data
        floors = self._signs * np.maximum(LOST * np.abs(upper.diagonal()[self._order]), 1e-300)
        _factor(*self._structure, self._owner, floors, self._scratch)

    @property
    def _structure(self) -> tuple[Array, ...]:
        return self._firsts, self._starts, self._rows, self._panels, self._values, self.pivots

    def solve(self, right: Array) -> Array:
        x, found = right[self._order], np.empty(len(right))
        _substitute(*self._structure, x)
        found[self._order] = x
        return found


def _rows_of(lower: Matrix) -> tuple[Array, Array]:
    return lower.indptr.astype(np.intp), lower.indices.astype(np.intp)


def _minimum_degree(upper: Matrix) -> Array:
    """Liu's multiple minimum degree. SciPy offers it only with a factorization, so one is made that drops all fill."""
    links = sp.csc_array((np.ones(upper.nnz), upper.indices, upper.indptr), shape=upper.shape)
    links = sp.csc_array(links + links.T)
    dense = np.diff(links.indptr) > DENSE * np.sqrt(links.shape[0])
    sparse = np.flatnonzero(~dense)
    if not sparse.size:
        return np.arange(len(dense))
    dominant = sp.csc_array(links[sparse][:, sparse] + len(dense) * sp.eye_array(len(sparse)))
    options = {"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"}
    found = spilu(
        dominant, drop_tol=1.0, fill_factor=1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options
    )
    return np.append(sparse[np.argsort(found.perm_c)], np.flatnonzero(dense))


def _postorder(parents: Array) -> Array:
    size = len(parents)
    tree = sp.csr_array((np.ones(size), (np.where(parents < 0, size, parents), np.arange(size))), shape=(size + 1,) * 2)
    tree.indices = tree.indices[np.lexsort((-tree.indices, np.repeat(np.arange(size + 1), np.diff(tree.indptr))))]
    return depth_first_order(tree, size, return_predecessors=False)[:0:-1]


@kernel
def _tree(starts: Array, columns: Array) -> tuple[Array, Array]:
    """The elimination tree, and the entries below the diagonal in each column of L."""
    size = len(starts) - 1
    parents, counts, seen = np.empty(size, np.intp), np.empty(size, np.intp), np.empty(size, np.intp)
    for i in range(size):
        parents[i], counts[i], seen[i] = -1, 0, i
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            while seen[j] != i:
                if parents[j] < 0:
                    parents[j] = i
                counts[j], seen[j] = counts[j] + 1, i
                j = parents[j]
    return parents, counts


@kernel
def _supernodes(parents: Array, counts: Array) -> Array:
    """The first column of each, and then the size."""
    firsts, found, zeros = np.empty(len(parents) + 1, np.intp), 1, 0
    firsts[0] = 0
    for j in range(1, len(parents)):
        width = j - firsts[found - 1]
        zeros += width * (counts[j] + 1 - counts[j - 1])
        if parents[j - 1] != j or width == WIDEST or zeros > PADDING * (width + 1) * (counts[j] + width / 2):
            firsts[found], found, zeros = j, found + 1, 0
    firsts[found] = len(parents)
    return firsts[: found + 1]


@kernel
def _patterns(starts: Array, columns: Array, parents: Array, firsts: Array, owner: Array, places: Array) -> Array:
    """Each supernode's rows, in order: its own columns, and those below."""
    rows, seen, ends = np.empty(places[-1], np.intp), np.empty(len(firsts), np.intp), np.empty(len(firsts), np.intp)
    for i in range(len(parents)):
        node = owner[i]
        rows[places[node] + i - firsts[node]], seen[node], ends[node] = i, i, places[node] + i - firsts[node] + 1
        for k in range(starts[i], starts[i + 1]):
            node = owner[columns[k]]
            while seen[node] != i:
                rows[ends[node]], seen[node] = i, i
                ends[node] += 1
                node = owner[parents[firsts[node + 1] - 1]]
    return rows


@kernel
def _factor(
    firsts: Array,
    starts: Array,
    rows: Array,
    panels: Array,
    values: Array,
    pivots: Array,
    owner: Array,
    floors: Array,
    scratch: Array,
) -> None:
    """`waiting` heads, for each supernode, the list of those whose next rows lie in it."""
    count = len(firsts) - 1
    waiting, following, reached = np.empty(count, np.intp), np.empty(count, np.intp), np.empty(count, np.intp)
    place = np.empty(len(pivots), np.intp)
    for node in range(count):
        waiting[node] = -1
    for node in range(count):
        first, width, height = firsts[node], firsts[node + 1] - firsts[node], starts[node + 1] - starts[node]
        panel = values[panels[node] : panels[node + 1]].reshape((height, width))
        for i in range(height):
            place[rows[starts[node] + i]] = i
        earlier = waiting[node]
        while earlier >= 0:
            top, end, inner = reached[earlier], starts[earlier + 1], firsts[earlier + 1] - firsts[earlier]
            own = 1
            while top + own < end and rows[top + own] < first + width:
                own += 1
            below = values[panels[earlier] + (top - starts[earlier]) * inner : panels[earlier + 1]].reshape(
                (end - top, inner)
            )
            weighted = scratch[: inner * own].reshape((inner, own))
            for j in range(own):
                for k in range(inner):
                    weighted[k, j] = below[j, k] * pivots[firsts[earlier] + k]
            _subtract(panel, below, weighted, rows[top:end], place, scratch[WIDEST * WIDEST :])
            later = following[earlier]
            if top + own < end:
                reached[earlier], target = top + own, owner[rows[top + own]]
                following[earlier], waiting[target] = waiting[target], earlier
            earlier = later
        _eliminate(panel, pivots[first : first + width], floors[first : first + width], scratch)
        if height > width:
            reached[node], target = starts[node] + width, owner[rows[starts[node] + width]]
            following[node], waiting[target] = waiting[target], node


@kernel
def _subtract(panel: Array, below: Array, weighted: Array, rows: Array, place: Array, scratch: Array) -> None:
    (height, inner), own = below.shape, weighted.shape[1]
    if inner == 1 or height * inner * own < WORTH_A_PRODUCT:
        for i in range(height):
            target = panel[place[rows[i]]]
            for j in range(min(own, i + 1)):
                total = 0.0
                for k in range(inner):
                    total += below[i, k] * weighted[k, j]
                target[place[rows[j]]] -= total
        return
    product = scratch[: height * own].reshape((height, own))
    np.dot(below, weighted, product)
    left = place[rows[0]]
    for i in range(height):
        target, source = panel[place[rows[i]], left:], product[i]
        if place[rows[own - 1]] - left == own - 1:
            for j in range(own):
                target[j] -= source[j]
        else:
            for j in range(own):
                target[place[rows[j]] - left] -= source[j]


@kernel
def _eliminate(panel: Array, pivots: Array, floors: Array, scratch: Array) -> None:
    """Row by row, with `scratch` holding the row times the pivots."""
    height, width = panel.shape
    for i in range(height):
        row = panel[i]
        for j in range(min(i + 1, width)):
            above, total = panel[j], row[j]
            for k in range(j):
                total -= scratch[k] * above[k]
            if j < i:
                scratch[j], row[j] = total, total / pivots[j]
            elif floors[j] != 0 and not total / floors[j] > 1:
                pivots[j] = np.copysign(max(abs(total), abs(floors[j])), floors[j])
            else:
                pivots[j] = total


@kernel
def _substitute(
    firsts: Array, starts: Array, rows: Array, panels: Array, values: Array, pivots: Array, x: Array
) -> None:
    for node in range(len(firsts) - 1):
        own, at = x[firsts[node] : firsts[node + 1]], panels[node]
        for i in range(1, starts[node + 1] - starts[node]):
            row, total = values[at + i * len(own) :], 0.0
            for k in range(min(i, len(own))):
                total += row[k] * own[k]
            x[rows[starts[node] + i]] -= total
    for i in range(len(x)):
        x[i] /= pivots[i]
    for node in range(len(firsts) - 2, -1, -1):
        own, at = x[firsts[node] : firsts[node + 1]], panels[node]
        for i in range(starts[node + 1] - starts[node] - 1, 0, -1):
            row, value = values[at + i * len(own) :], x[rows[starts[node] + i]]
            for k in range(min(i, len(own))):
                own[k] -= row[k] * value
