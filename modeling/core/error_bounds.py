"""What a declared noise means for one problem: bounds on the errors of its data, in norm and row by row."""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from modeling.core.draws import inexact_entries
from modeling.core.functions import Function, Quadratic
from modeling.core.noise import Noise
from modeling.core.operators import Array, Matrix, matrix_free, norm, spectral_norm
from modeling.core.spaces import Space


class Data(Protocol):
    """The part of a form that the noise acts on."""

    @property
    def noise(self) -> Noise | None: ...
    @property
    def objective(self) -> Function: ...
    @property
    def matrix(self) -> Matrix: ...
    @property
    def stated_rhs(self) -> Array: ...
    @property
    def weights(self) -> Array: ...
    @property
    def space(self) -> Space: ...
    @property
    def operator_norm(self) -> float: ...
    def rows(self, x: Array) -> Array: ...
    def nearer_sides(self, values: Array) -> Array: ...
    def data_norm(self, residual: Array) -> float: ...


class Norms(NamedTuple):
    rhs: float
    operator: float
    objective: float


class ErrorBounds:
    """`rhs`, `operator` and `objective` bound the errors of b, A and c, in the form's norms."""

    def __init__(self, data: Data, exact_rows: slice, own: Data | None = None) -> None:
        """The noise acts on `own`, the first rows and columns, if that is given."""
        self._whole, self._data = data, own or data
        self._exact_rows, self._noise = exact_rows, data.noise or Noise.exact()
        self.noisy_rows = np.arange(len(data.weights)) < len(self._data.weights)

    @cached_property
    def norms(self) -> Norms:
        data, noise = self._data, self._noise
        if noise.kind == "gaussian":
            return Norms(data.data_norm(self.sigma[: len(data.weights)]), 0.0, 0.0)
        if noise.kind == "relative":
            costs = norm(data.objective.c / data.space.roots) if isinstance(data.objective, Quadratic) else 0.0
            operator = noise.operator and noise.operator * data.operator_norm
            return Norms(noise.rhs * data.data_norm(data.stated_rhs), operator, noise.objective * costs)
        if not noise.level:
            return Norms(noise.rhs, noise.operator, noise.objective)
        if self.entries is None:
            operator = noise.level * data.operator_norm
        else:
            whole = self._whole
            operator = spectral_norm(whole.space.standard(self.entries, whole.weights[: self.entries.shape[0]]))
        return Norms(data.data_norm(self.of_values(data.stated_rhs)), operator, 0.0)

    @property
    def sigma(self) -> Array:
        """Each row's standard deviation."""
        given = np.asarray(self._noise.sigma)
        return (np.pad(given, (0, len(self.noisy_rows) - len(given))) if given.ndim else given) * self.noisy_rows

    @property
    def rhs(self) -> float:
        return self.norms.rhs

    @property
    def operator(self) -> float:
        return self.norms.operator

    @property
    def objective(self) -> float:
        return self.norms.objective

    @property
    def relative(self) -> float:
        """The relative errors of b and of A, added."""
        data = self._data
        of_rhs = self.rhs / (data.data_norm(data.stated_rhs) or np.inf)
        return of_rhs + (self.operator and self.operator / (data.operator_norm or np.inf))

    @cached_property
    def entries(self) -> Matrix | None:
        """Under entrywise noise, the bound on each coefficient's error; None where entries are not known."""
        matrix = self._data.matrix
        if not self._noise.level or matrix_free(matrix):
            return None
        if not sp.issparse(matrix):
            return self.of_values(matrix)
        bounds = sp.csr_array(matrix, copy=True)
        bounds.data = self.of_values(bounds.data)
        bounds.resize(self._whole.matrix.shape)
        return bounds

    def of_values(self, values: Array) -> Array:
        """Under entrywise noise, the bound on the error of each of these numbers. An infinite side has none."""
        finite = np.where(np.isfinite(values), values, 0.0)
        return self._noise.level * np.abs(finite) * inexact_entries(self._noise, finite)

    def by_row(self, x: Array) -> Array:
        """Under entrywise noise, the most by which each row can be wrong at x."""
        assert self.entries is not None
        bounds = self.of_values(self._whole.nearer_sides(self._whole.rows(x))) * self.noisy_rows
        bounds[: self.entries.shape[0]] += self.entries @ np.abs(x)
        return bounds

    def radius(self, x: Array) -> float:
        """The largest norm of violations at x that the noise explains."""
        if self.entries is not None:
            return self._whole.data_norm(self.by_row(x))
        return self.rhs + (self.operator and self.operator * self._length(x))

    def _length(self, x: Array) -> float:
        return self._data.space.norm(x[: self._data.matrix.shape[1]])

    def effect(self, x: Array, y: Array) -> float:
        """The most by which the noise can move the Lagrangian at (x, y), and so, to first order, the optimum."""
        if self.entries is not None:
            return float(np.abs(y) @ self.by_row(x))
        return self.dual_norm(y) * self.radius(x) + self.objective * self._length(x)

    def dual_norm(self, y: Array) -> float:
        """The norm of multipliers that is dual to the data's, over the rows that carry noise."""
        prices = y / np.sqrt(self._whole.weights)
        prices[self._exact_rows] = 0
        return norm(prices)

    def without_the_sides(self) -> Noise:
        """The noise that acts on a direction."""
        return self._noise if self._noise.level else Noise.absolute(0.0, self.operator, self.objective)
