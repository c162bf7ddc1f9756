"""One vocabulary for dense, sparse and matrix-free operators."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from modeling.errors import InputError

Array: TypeAlias = np.ndarray
Matrix: TypeAlias = Any  # An ndarray, a SciPy sparse array or a LinearOperator.
EPS = float(np.finfo(float).eps)


def norm(values: Array) -> float:
    return float(np.linalg.norm(values))


def peak(values: Array) -> float:
    return float(np.maximum.reduce(np.abs(values), axis=None, initial=0.0))


def matrix_free(matrix: Matrix) -> bool:
    return isinstance(matrix, LinearOperator)


def operator(shape: tuple[int, int], apply: Callable[[Array], Array], transpose: Callable[[Array], Array]) -> Matrix:
    """A LinearOperator whose two functions always get flat vectors."""
    return LinearOperator(shape, lambda v: apply(np.ravel(v)), lambda v: transpose(np.ravel(v)), dtype=float)


def diagonal(values: Array) -> Matrix:
    """In CSR form, at a fraction of the cost of SciPy's general constructor."""
    at = np.arange(len(values) + 1)
    return sp.csr_array((values, at[:-1], at), shape=(len(values), len(values)))


def from_entries(entries: list[tuple[Any, ...]], shape: tuple[int, int]) -> Matrix:
    """A CSR matrix from (value, row, column) triples, which may be none."""
    values, rows, columns = np.array(entries, dtype=float).reshape(-1, 3).T
    return sp.csr_array((values, (rows.astype(int), columns.astype(int))), shape=shape)


def csr(matrix: Matrix) -> Matrix:
    """On a small problem, SciPy's constructor takes longer than several products."""
    return matrix if isinstance(matrix, sp.csr_array) else sp.csr_array(matrix)


def compact(matrix: Matrix) -> Matrix:
    """A CSR matrix with 32-bit indices where they suffice. SciPy's arrays keep wider ones, at a third more memory."""
    if max(*matrix.shape, matrix.nnz) > np.iinfo(np.int32).max:
        return matrix
    narrow = (part.astype(np.int32, copy=False) for part in (matrix.indices, matrix.indptr))
    return sp.csr_array((matrix.data, *narrow), shape=matrix.shape)


def row_indices(matrix: Matrix) -> Array:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def scaled(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    """diag(rows) @ matrix @ diag(columns), of the same kind as `matrix`."""
    if matrix_free(matrix):
        return operator(
            matrix.shape, lambda v: rows * (matrix @ (columns * v)), lambda v: columns * (matrix.T @ (rows * v))
        )
    if sp.issparse(matrix):
        result = csr(matrix).copy()
        result.data *= np.repeat(rows, np.diff(result.indptr)) * columns[result.indices]
        return result
    result = matrix * columns
    result *= rows[:, None]
    return result


def stacked(parts: list[Matrix]) -> Matrix:
    """One above the other: in CSR form, or matrix-free if any of them is."""
    if not any(map(matrix_free, parts)):
        return compact(sp.vstack([sp.csr_array(part) for part in parts], format="csr"))
    parts = [part for part in parts if part.shape[0]] or parts[:1]
    ends = np.cumsum([part.shape[0] for part in parts])
    return operator(
        (int(ends[-1]), parts[0].shape[1]),
        lambda v: np.concatenate([part @ v for part in parts], dtype=float),
        lambda v: np.sum([part.T @ piece for part, piece in zip(parts, np.split(v, ends[:-1]))], axis=0, dtype=float),
    )


def submatrix(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    """At these indices."""
    if not matrix_free(matrix):
        return matrix[rows][:, columns]
    (m, n), shape = matrix.shape, (len(rows), len(columns))
    return operator(
        shape,
        lambda v: (matrix @ np.bincount(columns, v, n).astype(float))[rows],
        lambda v: (matrix.T @ np.bincount(rows, v, m).astype(float))[columns],
    )


def spectral_norm(matrix: Matrix) -> float:
    """The largest singular value: exact for a small dense matrix, else by Golub-Kahan steps, from below."""
    if 0 in matrix.shape:
        return 0.0
    if isinstance(matrix, np.ndarray) and min(matrix.shape) <= 64:
        return float(np.linalg.norm(matrix, 2))
    steps = Bidiagonalization(matrix, np.random.default_rng(0).standard_normal(matrix.shape[0]))
    estimate = 0.0
    for size in (8, 16, 32, 64):
        previous, estimate = estimate, float(np.linalg.svd(steps.extend(size), compute_uv=False).max(initial=0.0))
        if estimate - previous <= 1e-6 * estimate:
            break
    return estimate


class Bidiagonalization:
    """Golub and Kahan's A V = U B from a starting vector, keeping B and only the last vectors."""

    def __init__(self, matrix: Matrix, start: Array) -> None:
        self._matrix, self._transpose = matrix, matrix.T
        self.start_norm = norm(start)
        self._u = start / (self.start_norm or 1.0)
        self.diagonal: list[float] = []
        self.below: list[float] = []
        self._largest = 0.0
        self._take(self._transpose @ self._u)

    @property
    def steps(self) -> int:
        return len(self.diagonal)

    def _take(self, v: Array) -> None:
        self._v, size = v, norm(v)
        self.coupling = size if size > 8 * EPS * self._largest else 0.0
        """The next diagonal entry; it is zero once the Krylov space is exhausted."""

    def step(self) -> Array:
        """Add a column to B, which needs a `coupling`, and return that of V."""
        alpha = self.coupling
        v = self._v / alpha
        u = self._u * -alpha
        u += self._matrix @ v
        beta = norm(u)
        if beta <= 8 * EPS * alpha:
            following = np.zeros_like(v)
        else:
            u /= beta
            following = np.multiply(v, -beta, dtype=float)
            following += self._transpose @ u
        self.diagonal.append(alpha)
        self.below.append(beta)
        self._u, self._largest = u, max(self._largest, alpha)
        self._take(following)
        return v

    def extend(self, size: int) -> Array:
        """The (k + 1) x k lower bidiagonal B, for k = `size` unless the space ends sooner."""
        while self.steps < size and self.coupling:
            self.step()
        k = min(size, self.steps)
        bidiagonal, at = np.zeros((k + 1, k)), np.arange(k)
        bidiagonal[at, at], bidiagonal[at + 1, at] = self.diagonal[:k], self.below[:k]
        return bidiagonal


def check_adjoint(matrix: Matrix, name: str = "operator") -> None:
    """Raise InputError unless <A x, y> = <x, A'y> for random x and y."""
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal(matrix.shape[1]), rng.standard_normal(matrix.shape[0])
    try:
        image, back = np.asarray(matrix @ x.copy()), np.asarray(matrix.T @ y.copy())
    except Exception as error:
        raise InputError(f"{name} needs a working matvec and its adjoint rmatvec, but raised {error!r}.") from error
    if np.iscomplexobj(image) or np.iscomplexobj(back):
        raise InputError(f"{name} is complex. Stack its real and imaginary parts as rows.")
    if not (np.isfinite(image).all() and np.isfinite(back).all()):
        raise InputError(f"{name} returns NaN or infinite values for a finite vector.")
    forward, adjoint = float(image @ y), float(x @ back)
    single = np.float32 in (matrix.dtype, image.dtype)
    if abs(forward - adjoint) > (1e-3 if single else 1e-7) * (norm(image) + norm(back)):
        raise InputError(
            f"{name} has a wrong adjoint: for random x and y, <A x, y> = {forward:.10g} but "
            f"<x, A'y> = {adjoint:.10g}. Make rmatvec the transpose of matvec."
        )
