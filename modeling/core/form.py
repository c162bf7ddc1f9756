"""The one form every problem lowers to and every solver works on."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.draws import inexact_entries
from modeling.core.functions import Function, Quadratic
from modeling.core.noise import Noise
from modeling.core.operators import Array, Matrix, matrix_free, norm, spectral_norm
from modeling.core.spaces import Space


class ErrorBounds(NamedTuple):
    """The noise as absolute bounds, in the form's norms."""

    rhs: float
    operator: float
    objective: float


@dataclass(frozen=True, eq=False)
class Form:
    """Minimize objective(x) subject to row_lower <= rows(x) <= row_upper and the hard box lower <= x <= upper.

    rows(x) is `matrix @ x` followed by the `curved` functions. An equality has both sides equal.
    """

    objective: Function
    matrix: Matrix
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    space: Space
    weights: Array
    """The data's inner product: violations r measure sum(weights r^2)."""
    hard: Array
    """Marks the rows that may not be violated."""
    noise: Noise | None
    """None where it is unknown."""
    curved: tuple[Function, ...] = ()
    fit: bool = False
    """An equation: the objective is |x|^2, and rows that cannot hold are met in the least-squares sense."""
    maximize: bool = False
    """The user's objective is the negative of this one."""
    reduced: "Form | None" = None
    """The form that this one is the lifted statement of."""
    dynamics: slice = field(default_factory=lambda: slice(0))
    """The rows that only define states. They carry no noise."""
    start: Array | None = None
    """Where a local method should begin, if the user said."""
    lifted: Callable[[], "Form"] | None = None
    """The same problem in sparse matrices, with the states as extra variables; see `lifting`."""
    structure: Any = None
    """What the problem class offers to solvers that know it, such as a fast Poisson solve."""
    cache: dict[Any, Any] = field(default_factory=dict)
    """Work on the operator, shared by every form with the same matrix and norms."""

    def replace(self, **changes: Any) -> "Form":
        return replace(self, **{"cache": {}, "lifted": None, "structure": None, **changes})

    def cached(self, key: Any, compute: Callable[[], Any]) -> Any:
        if key not in self.cache:
            self.cache[key] = compute()
        return self.cache[key]

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def row_count(self) -> int:
        return len(self.row_upper)

    @cached_property
    def equality(self) -> Array:
        return self.row_lower == self.row_upper

    @cached_property
    def rhs(self) -> Array:
        """Each row's upper side, or its lower side if it has no other."""
        lower = np.where(np.isfinite(self.row_lower), self.row_lower, 0.0)
        return np.where(np.isfinite(self.row_upper), self.row_upper, lower)

    @cached_property
    def stated_rhs(self) -> Array:
        """`rhs` before any correction, whose rounding would blur the problem's scale."""
        return self.rhs

    @cached_property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @property
    def exact(self) -> bool:
        return self.noise is not None and self.noise.is_exact

    @property
    def quadratic(self) -> bool:
        """Whether this is an LP or a QP."""
        return isinstance(self.objective, Quadratic) and not self.curved

    @property
    def polishable(self) -> bool:
        """Whether this is an LP or a convex QP, whose optimum its active set gives exactly."""
        return self.quadratic and self.convex

    @property
    def linear(self) -> bool:
        return isinstance(self.objective, Quadratic) and self.objective.P is None and not self.curved

    @cached_property
    def convex(self) -> bool:
        """Whether the problem is known to be convex."""
        one_sided = np.isneginf(self.row_lower[self.matrix.shape[0] :]).all()
        return bool(one_sided) and self.objective.convex and all(row.convex for row in self.curved)

    @property
    def explicit(self) -> bool:
        """Whether every matrix in the problem has entries, rather than products alone."""
        hessians = (part.P for part in (self.objective, *self.curved) if isinstance(part, Quadratic))
        return not any(map(matrix_free, (self.matrix, *hessians)))

    @property
    def smooth(self) -> bool:
        return self.objective.smooth and all(row.smooth for row in self.curved)

    def as_exact(self) -> "Form":
        return self if self.exact else replace(self, noise=Noise.exact())

    def shifted(self, correction: Array) -> "Form":
        """The same problem with `correction` added to both sides of each row."""
        return self._with_sides(self.row_lower + correction, self.row_upper + correction)

    def corrected_for(self, x: Array) -> "Form":
        """The rows that are not hard, shifted until x meets them. A side that moves takes the row's value exactly."""
        values = self.rows(x)
        excess = self.excess(values) * ~self.hard
        lower = np.where((excess < 0) | (self.equality & (excess != 0)), values, self.row_lower + excess)
        upper = np.where((excess > 0) | (self.equality & (excess != 0)), values, self.row_upper + excess)
        return self._with_sides(lower, upper)

    def _with_sides(self, row_lower: Array, row_upper: Array) -> "Form":
        moved = replace(self, row_lower=row_lower, row_upper=row_upper, lifted=None)
        moved.__dict__.update(errors=self.errors, stated_rhs=self.stated_rhs)
        return moved

    def stated_value(self, x: Array) -> float:
        """The objective with the user's sign."""
        return (-1 if self.maximize else 1) * self.objective.value(x) + 0.0

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def rows(self, x: Array) -> Array:
        linear = self.matrix @ x
        return np.append(linear, [row.value(x) for row in self.curved]) if self.curved else linear

    def excess(self, values: Array) -> Array:
        """How far each row's value lies above its upper side (positive) or below its lower side (negative)."""
        return values - np.minimum(np.maximum(values, self.row_lower), self.row_upper)

    def violations(self, x: Array) -> Array:
        return self.excess(self.rows(x))

    def data_norm(self, residual: Array) -> float:
        return float(np.sqrt(self.weights @ residual**2))

    def jacobian(self, x: Array) -> Matrix:
        if not self.curved:
            return self.matrix
        gradients = sp.csr_array(np.array([row.gradient(x) for row in self.curved]))
        return sp.vstack([sp.csr_array(self.matrix), gradients], format="csr")

    def pull_back(self, x: Array, y: Array) -> Array:
        """The gradient of y'rows(x)."""
        linear = self.matrix.shape[0]
        total = self._transpose @ y[:linear]
        for weight, row in zip(y[linear:], self.curved):
            if weight:
                total = total + weight * row.gradient(x)
        return total

    @cached_property
    def _transpose(self) -> Matrix:
        return self.matrix.T

    def lagrangian_gradient(self, x: Array, y: Array) -> Array:
        return self.objective.gradient(x) + self.pull_back(x, y)

    def lagrangian_hessian(self, x: Array, y: Array) -> Matrix:
        weights = np.append(1.0, y[self.matrix.shape[0] :])
        parts = [sp.coo_array(part.hessian(x)) for part in (self.objective, *self.curved)]
        values = np.concatenate([weight * part.data for weight, part in zip(weights, parts)])
        return sp.csr_array((values, tuple(np.hstack([part.coords for part in parts]))), shape=(self.size, self.size))

    @property
    def standard(self) -> Matrix:
        """The linear rows as an operator between Euclidean spaces."""
        return self.cached("standard", lambda: self.space.standard(self.matrix, self.weights[: self.matrix.shape[0]]))

    @property
    def operator_norm(self) -> float:
        return float(self.cached("norm", lambda: spectral_norm(self.standard)))

    @cached_property
    def errors(self) -> ErrorBounds:
        noise = self.noise or Noise.exact()
        if noise.kind == "gaussian":
            return ErrorBounds(self.data_norm(np.broadcast_to(noise.sigma, self.row_count)), 0.0, 0.0)
        if noise.kind == "relative":
            costs = self.objective.c if isinstance(self.objective, Quadratic) else np.zeros(self.size)
            operator = noise.operator and noise.operator * self.operator_norm
            return ErrorBounds(
                noise.rhs * self.data_norm(self.rhs), operator, noise.objective * norm(costs / self.space.roots)
            )
        if noise.level:
            entries = self.entry_errors
            operator = (
                noise.level * self.operator_norm
                if entries is None
                else spectral_norm(self.space.standard(entries, self.weights[: entries.shape[0]]))
            )
            return ErrorBounds(self.data_norm(self._entry_bounds(self.rhs)), operator, 0.0)
        return ErrorBounds(noise.rhs, noise.operator, noise.objective)

    @property
    def relative_noise(self) -> float:
        rhs, operator, _ = self.errors
        return rhs / (self.data_norm(self.rhs) or np.inf) + (operator and operator / (self.operator_norm or np.inf))

    @cached_property
    def entry_errors(self) -> Matrix | None:
        """Under entrywise noise, the bound on each coefficient's error; None where entries are not known."""
        if self.noise is None or not self.noise.level or matrix_free(self.matrix):
            return None
        if not sp.issparse(self.matrix):
            return self._entry_bounds(self.matrix)
        bounds = sp.csr_array(self.matrix, copy=True)
        bounds.data = self._entry_bounds(bounds.data)
        return bounds

    def _entry_bounds(self, values: Array) -> Array:
        assert self.noise is not None
        return self.noise.level * np.abs(values) * inexact_entries(self.noise, values)

    def nearer_sides(self, values: Array) -> Array:
        """For each row, the side that its value is nearer to; zero if it has none."""
        nearer = np.where(values - self.row_lower < self.row_upper - values, self.row_lower, self.row_upper)
        return np.where(np.isfinite(nearer), nearer, 0.0)

    @cached_property
    def _ranged(self) -> bool:
        return bool((np.isfinite(self.row_lower) & np.isfinite(self.row_upper) & ~self.equality).any())

    def side_errors(self, sides: Array) -> Array:
        """Under entrywise noise, the bound on the error of each of these right-hand sides."""
        return self._entry_bounds(np.where(np.isfinite(sides), sides, 0.0))

    def row_noise(self, x: Array) -> Array:
        """Under entrywise noise, the most by which each row can be wrong at x."""
        assert self.entry_errors is not None
        sides = self.nearer_sides(self.rows(x)) if self._ranged else self.rhs
        return np.append(self.entry_errors @ np.abs(x), np.zeros(len(self.curved))) + self._entry_bounds(sides)

    def widened(self, room: Array) -> "Form":
        """The same problem with both sides of each row that is not hard moved out by `room`."""
        return self._with_sides(self.row_lower - room * ~self.hard, self.row_upper + room * ~self.hard)

    def noise_in_the_matrix(self) -> Noise:
        """The noise without its part in the right-hand sides, which does not act on a direction."""
        if self.noise is not None and self.noise.level:
            return self.noise
        return Noise.absolute(0.0, self.errors.operator, self.errors.objective)

    def noise_radius(self, x: Array) -> float:
        """The largest norm of violations at x that the noise explains."""
        if self.entry_errors is not None:
            return self.data_norm(self.row_noise(x))
        return self.errors.rhs + (self.errors.operator and self.errors.operator * self.space.norm(x))

    def noise_effect(self, x: Array, y: Array) -> float:
        """The most by which the noise can move the Lagrangian at (x, y), and so, to first order, the optimum."""
        if self.entry_errors is not None:
            return float(np.abs(y) @ self.row_noise(x))
        return self.price_norm(y) * self.noise_radius(x) + self.errors.objective * self.space.norm(x)

    def price_norm(self, y: Array) -> float:
        """The norm dual to `data_norm`, over the rows that carry noise."""
        prices = y / np.sqrt(self.weights)
        prices[self.dynamics] = 0
        return norm(prices)
