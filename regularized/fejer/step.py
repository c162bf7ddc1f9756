"""The Fejer step T(u) = clip(u - sum(weight_i * excess_i * grad row_i)), in coordinates where the norm is Euclidean."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.operators import Array, Matrix, matrix_free, scaled, spectral_norm

BLAS_ENTRIES = 40_000
"""Past this size a dense product is quicker through BLAS than in the compiled loop."""


class Step:
    def __init__(self, form: Form) -> None:
        self.form, self.roots = form, form.space.roots
        self.lower, self.upper = self.roots * form.lower, self.roots * form.upper
        large = isinstance(form.matrix, np.ndarray) and form.matrix.size > BLAS_ENTRIES
        self.compiled = not (form.curved or large or matrix_free(form.matrix))

    def shifted(self, correction: Array) -> "Step":
        twin = copy(self)
        twin.form = self.form.shifted(correction)
        return twin

    def point(self, u: Array) -> Array:
        return u / self.roots

    def clip(self, u: Array) -> Array:
        return np.minimum(np.maximum(u, self.lower), self.upper)

    def push(self, u: Array, weights: Array) -> Array:
        x = self.point(u)
        return self.form.pull_back(x, weights * self.form.violations(x)) / self.roots

    def jacobian(self, u: Array) -> Matrix:
        if not self.form.curved:
            return self._matrix
        return scaled(self.form.jacobian(self.point(u)), np.ones(self.form.row_count), 1 / self.roots)

    @cached_property
    def _matrix(self) -> Matrix:
        matrix = sp.csr_array(self.form.matrix) if self.compiled else self.form.matrix
        return matrix if (self.roots == 1).all() else scaled(matrix, np.ones(matrix.shape[0]), 1 / self.roots)

    def squared_lengths(self, u: Array) -> Array:
        """|grad row_i|^2. A matrix-free operator's norm stands in for each of its rows."""
        jacobian = self.jacobian(u)
        if matrix_free(jacobian):
            return np.full(self.form.row_count, spectral_norm(jacobian) ** 2)
        return (jacobian * jacobian) @ np.ones(self.form.size)

    def sharp_bound(self, u: Array, weights: Array) -> float:
        """|A|^2 under these weights: the least kappa that is valid for linear rows."""
        return 1.02 * spectral_norm(scaled(self.jacobian(u), np.sqrt(weights), np.ones(self.form.size))) ** 2

    def curvature(self, u: Array, weights: Array) -> float:
        """What violated curved rows add to kappa."""
        form, x, linear = self.form, self.point(u), self.form.matrix.shape[0]
        pressure = (weights * np.abs(form.violations(x)))[linear:]
        bends = (force * spectral_norm(row.hessian(x)) for force, row in zip(pressure, form.curved) if force)
        return float(sum(bends)) / float(self.form.space.weights.min())

    def packed(self, weights: Array) -> tuple[Any, ...]:
        """The rows for the compiled loops."""
        return *csr_parts(self._matrix), np.array(self.form.row_lower), np.array(self.form.row_upper), np.array(weights)


def csr_parts(matrix: Matrix) -> tuple[Array, Array, Array]:
    # Unsigned indices spare the compiled code a test for negative ones at every entry.
    indices = np.require(matrix.indices, np.int32, ["C", "W"]).view(np.uint32)
    return matrix.indptr.astype(np.uint64), indices, np.require(matrix.data, float, ["C", "W"])
