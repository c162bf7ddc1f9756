"""Draws disturbed data from a statement of noise."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from modeling.core.noise import Noise
from modeling.core.operators import Array, Matrix, matrix_free, norm, spectral_norm
from modeling.core.spaces import Space
from modeling.errors import InputError


@dataclass(frozen=True)
class Draw:
    """One random draw. Data that the noise leaves alone come back as the same object."""

    noise: Noise
    rng: np.random.Generator

    def rhs(self, values: Array, weights: Array) -> Array:
        """Right-hand sides, measured in the norm with these weights. Infinite ones stay."""
        finite = np.isfinite(values)
        disturbed = values.copy()
        if self.noise.level:
            disturbed[finite] = self._entries(values[finite])
        elif self.noise.kind == "poisson":
            disturbed = self.rng.poisson(np.maximum(values, 0.0)).astype(float)
        elif self.noise.covariance is not None:
            disturbed += self.noise.covariance.factor @ self.rng.standard_normal(len(values))
        elif self.noise.kind == "gaussian":
            disturbed += np.asarray(self.noise.sigma) * self.rng.standard_normal(len(values))
        else:
            disturbed[finite] = self.by_norm(values[finite], weights[finite], self.noise.rhs)
        return disturbed

    def sides(self, lower: Array, upper: Array, weights: Array) -> tuple[Array, Array]:
        """Both sides of two-sided rows. An equality stays one, and a range never turns over."""
        rhs = np.where(np.isfinite(upper), upper, lower)
        moved = self.rhs(rhs, weights)
        if self.noise.level:
            other = np.minimum(self.rhs(lower, weights), moved)
        else:
            other = lower + (np.nan_to_num(moved, neginf=0) - np.nan_to_num(rhs, neginf=0))
        return np.where(lower == rhs, moved, other), np.where(np.isfinite(upper), moved, upper)

    def costs(self, values: Array, weights: Array) -> Array:
        return self.by_norm(values, weights, self.noise.objective)

    def coefficients(self, values: Array, weights: Array) -> Array:
        """Numbers that define an operator, disturbed in their own norm."""
        if self.noise.level:
            return self._entries(values)
        return self.by_norm(values, weights, self.noise.operator)

    def by_norm(self, values: Array, weights: Array, size: float) -> Array:
        if not size or not values.size:
            return values
        roots, error = np.sqrt(weights), self.errors(values.shape)
        if self.noise.kind == "relative":
            size *= norm(roots * values)
        return values + error * (size / norm(roots * error))

    def matrix(self, matrix: Matrix, weights: Array, space: Space, filled: bool = False) -> Matrix:
        """An operator from `space` to the weighted rows. A sparse one keeps its pattern, unless `filled`."""
        if self.noise.level:
            return self._matrix_entries(matrix)
        if not self.noise.operator or 0 in matrix.shape:
            return matrix
        if matrix_free(matrix):
            k = min(matrix.shape)
            at = tuple(self.rng.permutation(length)[:k] for length in matrix.shape)
            error = sp.csr_array((self.errors(k), at), shape=matrix.shape)
        elif sp.issparse(matrix) and not filled:
            error = sp.csr_array((self.errors(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
        else:
            error = self.errors(matrix.shape) * space.weights
        size = self.noise.operator
        if self.noise.kind == "relative":
            size *= spectral_norm(space.standard(matrix, weights))
        error = error * (size / (spectral_norm(space.standard(error, weights)) or 1.0))
        if matrix_free(matrix):
            return matrix + aslinearoperator(error)
        return sp.csr_array(matrix + error) if sp.issparse(matrix) else matrix + error

    def _matrix_entries(self, matrix: Matrix) -> Matrix:
        if matrix_free(matrix):
            raise InputError(f"noise: {self.noise} needs entries, which a LinearOperator hides. Use Noise.relative.")
        if not sp.issparse(matrix):
            return self._entries(matrix)
        return sp.csr_array((self._entries(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)

    def _entries(self, values: Array) -> Array:
        disturbed, inexact = values.copy(), inexact_entries(self.noise, values)
        if self.noise.digits:
            disturbed[inexact] = [float(f"{value:.{self.noise.digits - 1}e}") for value in values[inexact]]
        else:
            disturbed[inexact] *= 1 + self.noise.level * self.rng.uniform(-1, 1, int(inexact.sum()))
        return disturbed

    def errors(self, shape: int | tuple[int, ...]) -> Array:
        if self.noise.distribution == "gaussian":
            return self.rng.standard_normal(shape)
        return self.rng.uniform(-1, 1, shape)


def inexact_entries(noise: Noise, values: Array) -> Array:
    """Which of `values` entrywise noise touches."""
    return values != np.round(values) if noise.exact_integers else values != 0
