"""What it would cost to factor a program's Kuhn-Tucker matrix, estimated without factoring it.

Rounds of Liu's multiple minimum degree take out the nodes that are cheap to eliminate. What is left is costed by its
envelope in the reverse Cuthill-McKee order, which holds all of its fill.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from modeling.core.form import Form
from modeling.core.limits import ALWAYS_FITS, memory_limit
from modeling.core.operators import Array, Matrix, csr

BYTES_PER_ENTRY = 40
"""A value and an index, in each of the two or three factorizations that a solve holds."""
MULTIPLICATIONS_PER_SECOND = 6e9
"""The speed of the supernodal factorization."""
MOST_LINKS = 2e7
"""The largest graph that a round may build."""
MOST_WORK, ROUND_COST, LEAST_SHARE = 1e8, 1e6, 0.01
"""Rounds end once they have gone over so many links, each counting at least the second; or once one takes out less
than the third share of the nodes."""


class Fill(NamedTuple):
    entries: float
    multiplications: float

    def within(self, multiplications: float) -> bool:
        """Whether the factors take no more work than this, and fit the memory."""
        needed = BYTES_PER_ENTRY * self.entries
        return self.multiplications <= multiplications and (needed <= ALWAYS_FITS or needed <= memory_limit())


def fill(form: Form, enough: float = 0.0) -> Fill:
    """For explicit, linear rows. A quick upper bound is returned if its multiplications are below `enough`."""
    hessian = None if form.linear else sp.csr_array(form.objective.hessian(np.zeros(form.size)))
    coupled = hessian is not None and hessian.nnz > np.count_nonzero(hessian.diagonal())
    rows = form.work.once("entries", lambda: csr(form.matrix))
    known: dict[float, Fill] = form.work.once(("fill", coupled), dict)
    serving = (one for asked, one in known.items() if one.multiplications <= enough or one.multiplications > asked)
    if (found := next(serving, None)) is None:
        found = known[enough] = fill_of(rows, hessian if coupled else None, enough)
    return found


def fill_of(rows: Matrix, hessian: Matrix | None, enough: float = 0.0) -> Fill:
    """Of [[hessian + I, rows'], [rows, -I]], for CSR matrices."""
    (m, n), by_row = rows.shape, np.diff(rows.indptr)
    bounds = [_cost(np.append(by_row, np.arange(n)))]
    if hessian is None:
        bounds.append(_cost(np.append(np.bincount(rows.indices, minlength=n), np.arange(m))))
    bound = min(bounds, key=lambda one: one.multiplications)
    if bound.multiplications <= enough:
        return bound
    links = _pattern(rows)
    graph = sp.block_array([[None if hessian is None else _pattern(hessian), links.T], [links, None]], format="csr")
    return min(bound, _cost(_column_counts(graph, enough)), key=lambda one: one.multiplications)


def _cost(counts: Array) -> Fill:
    counts = counts.astype(float)
    return Fill(float(counts.sum()), float(counts @ counts) / 2)


def _pattern(matrix: Matrix) -> Matrix:
    return sp.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), shape=matrix.shape)


def _column_counts(graph: Matrix, enough: float) -> Array:
    graph, counts = sp.csr_array(graph + sp.eye_array(graph.shape[0], dtype=bool)), list[Array]()
    rng, work = np.random.default_rng(0), 0
    while (work := work + graph.nnz + ROUND_COST) < MOST_WORK:
        if (
            len(counts) in (0, 2, 4, 8)
            and _cost(banded := np.concatenate([*counts, _envelope(graph)])).multiplications <= enough
        ):
            return banded
        degrees = np.diff(graph.indptr) - 1
        # Each node that is least among its neighbours goes, so that no two of those are joined.
        ranks = degrees + rng.random(len(degrees))
        least = np.flatnonzero(np.minimum.reduceat(ranks[graph.indices], graph.indptr[:-1]) == ranks)
        least = least[np.argsort(degrees[least])]
        going = least[np.cumsum(degrees[least].astype(float) ** 2) <= MOST_LINKS]
        if len(going) < LEAST_SHARE * len(degrees) or graph.nnz > MOST_LINKS:
            break
        counts.append(degrees[going])
        staying = np.delete(np.arange(len(degrees)), going)
        if not staying.size or _cost(np.concatenate([*counts, np.arange(len(staying))])).multiplications <= enough:
            return np.concatenate([*counts, np.arange(len(staying))])
        joined = graph[going][:, staying]
        graph = sp.csr_array(graph[staying][:, staying] + joined.T @ joined)
    return np.concatenate([*counts, _envelope(graph)])


def _envelope(graph: Matrix) -> Array:
    """Nodes of high degree go last, where each lengthens every column by one and joins no others."""
    degrees, size = np.diff(graph.indptr), graph.shape[0]
    sparse = np.flatnonzero(degrees <= 10 * np.median(degrees))
    inner, dense = graph if len(sparse) == size else sp.csr_array(graph[sparse][:, sparse]), size - len(sparse)
    places = np.argsort(reverse_cuthill_mckee(inner, symmetric_mode=True)).astype(np.int32)
    first = np.minimum.reduceat(places[inner.indices], inner.indptr[:-1])
    open_rows = np.cumsum(np.bincount(first, minlength=len(sparse)) - 1)
    return np.append(open_rows + dense, np.arange(dense))
