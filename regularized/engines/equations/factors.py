"""Work on the operator alone: singular triples, as many as its spectrum calls for. Cached on the form."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg as la

from modeling.core.form import Form
from modeling.core.operators import EPS, Array, Matrix, norm, operator
from modeling.core.separable import Separable

SMALL_ENTRIES = 500_000
"""A sparse or matrix-free operator up to this size is factored in full, through its products."""
SAMPLE_ENTRIES = 2_000_000
STRUCTURED = "factors from the structure"
SEPARABLE_ENTRIES = 30_000_000
"""Of the right singular vectors of a separable kernel. The left ones are never formed."""


@dataclass(frozen=True, eq=False)
class Factors:
    """A = left diag(values) right + E, where E is orthogonal to `left` and |E| is about `tail`."""

    left: Matrix
    values: Array
    right: Array
    tail: float

    @property
    def complete(self) -> bool:
        return self.tail == 0


def ladder(form: Form) -> Iterator[Factors]:
    """Ever larger factorizations. The sizes are fixed, so an answer never depends on what was solved before."""
    if found := form.work.once(STRUCTURED, partial(_separable, form)):
        yield found
        return
    rows, columns = form.matrix.shape
    least = min(rows, columns)
    affordable = isinstance(form.matrix, np.ndarray) or rows * columns <= SMALL_ENTRIES
    if affordable:
        sizes = [size for size in (32, 96, 288, 864) if 3 * size <= least] + [least]
    else:
        sizes = [min(32, least)] if 32 * max(rows, columns) <= SAMPLE_ENTRIES else []
    for size in sizes:
        factors = form.work.once(("factors", size), partial(_factor, form.standard, size))
        yield factors
        if factors.complete:
            return


def complete_factors(form: Form) -> Factors | None:
    return next((factors for factors in ladder(form) if factors.complete), None)


def rank_floor(values: Array, shape: tuple[int, int]) -> float:
    """Singular values up to this are rounding."""
    return float(values.max(initial=0.0) * EPS * max(4.0, np.sqrt(max(shape))))


def _factor(matrix: Matrix, size: int) -> Factors:
    """The randomized range finder of Halko, Martinsson and Tropp, or a full SVD at full size."""
    full = size == min(matrix.shape)
    if full and isinstance(matrix, np.ndarray):
        (left, values, right), tail = svd(matrix), 0.0
    elif full and matrix.shape[0] == size:
        left, values, right = svd((matrix.T @ np.eye(size)).T)
        tail = 0.0
    else:
        rng = np.random.default_rng(0)
        sample = matrix @ (np.eye(size) if full else rng.standard_normal((matrix.shape[1], size + 4)))
        basis = la.qr(sample[:, :size], mode="economic", check_finite=False)[0]
        right, values, inner = svd(matrix.T @ basis)
        left, right = basis @ inner.T, right.T
        tail = _missed(matrix, basis, sample[:, size:], 4 * rank_floor(values, matrix.shape))
    floor = rank_floor(values, matrix.shape)
    rank = int((values > floor).sum())
    return Factors(left[:, :rank], values[:rank], right[:rank], tail)


def _separable(form: Form) -> Factors | None:
    """A Kronecker product's singular triples are the products of its factors'."""
    if not isinstance(matrix := form.matrix, Separable) or np.ptp(form.weights):
        return None
    weights = form.space.weights.reshape(matrix.first.shape[1], -1)
    u1, s1, v1 = svd(matrix.first * np.sqrt(form.weights[0] / weights[:, 0]))
    u2, s2, v2 = svd(matrix.second * np.sqrt(weights[0, 0] / weights[0]))
    products = np.outer(s1, s2).ravel()
    kept = np.argsort(-products)[: np.count_nonzero(products > rank_floor(products, matrix.shape))]
    if len(kept) * form.size > SEPARABLE_ENTRIES:
        return None
    i, j = np.divmod(kept, len(s2))
    right, basis = (v1[i, :, None] * v2[j, None, :]).reshape(len(kept), -1), Separable(u1, u2)
    back = basis.T
    left = operator(
        (form.row_count, len(kept)), lambda c: basis @ np.bincount(kept, c, len(products)), lambda y: (back @ y)[kept]
    )
    whole = Factors(left, products[kept], right, 0.0)
    return whole if matrix.removed is None or not matrix.removed.size else _without(whole, matrix.removed)


def _without(factors: Factors, removed: Array) -> Factors:
    """Of the same operator, less its part along these orthonormal columns."""
    left, rank, beside = factors.left, len(factors.values), removed
    for _ in range(2):
        beside = la.qr(beside - left @ (left.T @ beside), mode="economic")[0]
    inside = np.vstack([left.T @ removed, beside.T @ removed])
    back = left.T
    wider = operator(
        (left.shape[0], len(inside)),
        lambda c: left @ c[:rank] + beside @ c[rank:],
        lambda y: np.append(back @ y, y @ beside),
    )
    small = of_product(wider, (np.eye(len(inside), rank) - inside @ inside[:rank].T) * factors.values)
    return Factors(small.left, small.values, small.right @ factors.right, 0.0)


def of_product(left: Matrix, rows: Array) -> Factors:
    """Of left @ rows, where `left` is an operator with orthonormal columns."""
    (turn, values, right), back = svd(rows), left.T
    kept = values > rank_floor(values, (left.shape[0], rows.shape[1]))
    turn, shape = turn[:, kept], (left.shape[0], int(kept.sum()))
    return Factors(
        operator(shape, lambda c: left @ (turn @ c), lambda y: (back @ y) @ turn), values[kept], right[kept], 0.0
    )


def _missed(matrix: Matrix, basis: Array, spare: Array, rounding: float) -> float:
    """The norm of what the basis misses, by power steps from the spare samples; zero if that is rounding."""
    missed = spare - basis @ (basis.T @ spare)
    if norm(missed) <= 2 * rounding:
        return 0.0
    for _ in range(2):
        back = matrix.T @ (missed / norm(missed))
        image = matrix @ (back / (norm(back) or 1.0))
        missed = image - basis @ (basis.T @ image)
        missed -= basis @ (basis.T @ missed)
    return max(1.2 * norm(missed), rounding)


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        return la.svd(matrix, full_matrices=False, check_finite=False)
    except la.LinAlgError:
        return la.svd(matrix, full_matrices=False, check_finite=False, lapack_driver="gesvd")
