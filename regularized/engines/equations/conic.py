"""A penalized fit inside a box, as a QP for Clarabel. It is well posed, and an interior point needs no conditioning."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.operators import Array, Matrix, diagonal, norm
from modeling.protocol.solver import Budget
from regularized.engines.equations.factors import complete_factors

TOLERANCE = 1e-10
FAINT = 1e-10
"""A singular value below this share of the largest moves no gradient that the checker could see."""
RIDGE = 1e-12
"""In scaled units. Along what neither data nor penalty see, the path would run off."""
FLAT = 1e-6
"""A flat point gives the objective no scale. This share of one term of the roughest point does."""
AT_ONCE, AT_NEED = 1e8, 3e10
"""Multiplications of one factorization: for this method to come first, and for it to take over from another."""
SPARSE_ENTRY = 300
"""What an entry of a sparse matrix with one axis costs in those."""


class Penalized(NamedTuple):
    x: Array
    subgradient: Array | None
    """Of an absolute penalty's terms."""
    converged: bool
    steps: int


def cost(form: Form) -> float:
    """Of one factorization, roughly."""
    if sp.issparse(form.matrix) and len(form.measured.shape) == 1 and _is_banded(form.matrix):
        return SPARSE_ENTRY * form.matrix.nnz
    factors = complete_factors(form)
    return np.inf if factors is None else float(_rank(factors.values) ** 2 * form.size)


def _is_banded(matrix: Matrix) -> bool:
    rows = sp.csr_array(matrix)
    starts = rows.indptr[:-1][np.diff(rows.indptr) > 0]
    spans = np.maximum.reduceat(rows.indices, starts) - np.minimum.reduceat(rows.indices, starts) + 1
    return bool(spans.sum() <= 3 * rows.nnz)


def _rank(values: Array) -> int:
    return int((values > FAINT * values.max(initial=0.0)).sum())


def _rows(form: Form, rhs: Array) -> tuple[Matrix, Array]:
    """Weighted, and compressed to their rank unless they are sparser as they stand."""
    if sp.issparse(form.matrix) and _is_banded(form.matrix):
        return diagonal(np.sqrt(form.weights)) @ form.matrix, rhs
    factors = complete_factors(form)
    assert factors is not None
    rank = _rank(factors.values)
    rows = form.space.restore(factors.values[:rank, None] * factors.right[:rank])
    return sp.csr_array(rows), (factors.left.T @ rhs)[:rank]


def solved(form: Form, rhs: Array, alpha: float, near: Array, budget: Budget) -> Penalized:
    """`near` is a point of about the answer's size. The variables are x, the residuals, and the penalty's terms."""
    import clarabel

    assert form.penalty is not None
    (rows, data), L, absolute = _rows(form, rhs), form.penalty.matrix, form.penalty.absolute
    (m, n), p, eye = rows.shape, L.shape[0], sp.eye_array
    # x is scaled to about 1, and the objective to about the count of its terms.
    length = max(norm(near) / np.sqrt(n), norm(data) / (norm(rows.data) or 1.0)) or 1.0
    value, roughest = form.penalty.objective.value, length * (-1.0) ** np.arange(n)
    worth = alpha * max(value(near), FLAT * value(roughest) / n) / n
    L = L * (alpha * length / worth if absolute else length * np.sqrt(alpha / worth))
    low, high = np.flatnonzero(np.isfinite(form.lower)), np.flatnonzero(np.isfinite(form.upper))
    box, unit = sp.vstack([-eye(n, format="csr")[low], eye(n, format="csr")[high]]), np.sqrt(worth)
    blocks = [[rows * (length / unit), -eye(m), None], [L, None, -eye(p)], *[[-L, None, -eye(p)]] * absolute]
    bounds = np.append(-form.lower[low], form.upper[high]) / length
    equal, sides = m + p * (not absolute), np.concatenate([data / unit, np.zeros(p * (1 + absolute)), bounds])

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, budget.remaining, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
    settings.tol_infeas_abs = settings.tol_infeas_rel = 0.0
    found = clarabel.DefaultSolver(
        sp.csc_matrix(diagonal(np.repeat([RIDGE, 2.0, 2.0 * (not absolute)], [n, m, p]))),
        np.repeat([0.0, 1.0 * absolute], [n + m, p]),
        sp.csc_matrix(sp.block_array([*blocks, [box, None, None]])),
        sides,
        [clarabel.ZeroConeT(equal), clarabel.NonnegativeConeT(len(sides) - equal)],
        settings,
    ).solve()
    budget.check()
    x, duals = form.clip(length * np.array(found.x[:n])), np.array(found.z[m:])
    subgradient = np.clip(duals[:p] - duals[p : 2 * p], -1, 1) if absolute else None
    return Penalized(x, subgradient, str(found.status) in ("Solved", "AlmostSolved"), found.iterations)
