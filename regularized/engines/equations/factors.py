"""Work on the operator alone: singular triples, as many as its spectrum calls for. Cached on the form."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg as la

from modeling.core.form import Form
from modeling.core.operators import EPS, Array, Matrix, norm

SMALL_ENTRIES = 500_000
"""A sparse or matrix-free operator up to this size is factored in full, through its products."""
SAMPLE_ENTRIES = 2_000_000


@dataclass(frozen=True, eq=False)
class Factors:
    """A = left diag(values) right + E, where E is orthogonal to `left` and |E| is about `tail`."""

    left: Array
    values: Array
    right: Array
    tail: float

    @property
    def complete(self) -> bool:
        return self.tail == 0


def ladder(form: Form) -> Iterator[Factors]:
    """Ever larger factorizations. The sizes are fixed, so an answer never depends on what was solved before."""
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
