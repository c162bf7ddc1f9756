"""The one form every problem lowers to and every solver works on."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from modeling.core.cones import Cones
from modeling.core.error_bounds import ErrorBounds
from modeling.core.functions import Function, Quadratic
from modeling.core.noise import Noise
from modeling.core.operators import Array, Matrix, matrix_free, spectral_norm
from modeling.core.penalties import Penalty
from modeling.core.spaces import Space

T = TypeVar("T")


class Goal(Enum):
    MINIMIZE = auto()
    MAXIMIZE = auto()
    """The user's objective is the negative of the form's."""
    FIT = auto()
    """An equation: the objective is a penalty, and rows that cannot hold are met in the least-squares sense."""


class Discretization:
    """A differential equation on its grid. A method that knows the subclass can use its fast solves."""


class EliminatedStates(NamedTuple):
    """x holds the controls alone, and each product with the form's operators solves for the states."""

    lift: "Callable[[], Form] | None"
    """Gives the same problem in sparse matrices, with the states as variables. None once the form has changed."""
    discretization: Discretization | None = None


class ExplicitStates(NamedTuple):
    """x holds the controls and then the states."""

    reduced: "Form"
    """The form that this one was lifted from."""
    dynamics: slice
    """The rows that only define states. They carry no noise."""


class Measured(NamedTuple):
    """What is known of an equation beside its rows."""

    shape: tuple[int, ...] = ()
    """Of the grid that the unknowns lie on, if they do."""
    fitted_terms: int = 0
    """How many terms were taken out of the rows. Each costs a degree of freedom."""
    offset: Array | None = None
    """What a constant in the data would add to the right-hand side, unless the background takes that up."""
    in_parts: bool = False
    """The rows are real parts and then imaginary ones."""
    reweighted: "Callable[[Array], Form] | None" = None
    """For counts: the equation with the variances that a point predicts."""


class Own(NamedTuple):
    """How many of the first rows and variables are the user's. The rest restate functions, and carry no noise."""

    rows: int
    size: int


class OperatorWork:
    """Norms, factors and other work on a matrix, shared by every form with that matrix and the same norms."""

    def __init__(self) -> None:
        self._done: dict[Hashable, Any] = {}

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._done:
            self._done[key] = compute()
        return self._done[key]

    def apart(self, owner: Hashable) -> "OperatorWork":
        """Work that this owner alone does and reuses."""
        return self.once(("owner", owner), OperatorWork)

    def done(self) -> list[Any]:
        return list(self._done.values())

    def forget(self) -> None:
        self._done.clear()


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
    """As it was declared; None where it is unknown. `errors` has what follows from it."""
    curved: tuple[Function, ...] = ()
    goal: Goal = Goal.MINIMIZE
    states: EliminatedStates | ExplicitStates | None = None
    start: Array | None = None
    """Where a local method should begin, if the user said."""
    uncorrected_rhs: Array | None = None
    """`rhs` before a correction moved it."""
    penalty: Penalty | None = None
    """An equation's objective, where that is not |x|^2."""
    measured: Measured = Measured()
    integer: Array | None = None
    """Marks the variables that must be whole numbers, if any must."""
    cones: Cones | None = None
    """Exact and hard. A form has these or curved rows, and its objective is then quadratic."""
    own: Own | None = None
    work: OperatorWork = field(default_factory=OperatorWork)

    def replace(self, **changes: Any) -> "Form":
        """Another problem. What was derived from this one does not carry over."""
        states = self.states if isinstance(self.states, ExplicitStates) else None
        fresh = {"work": OperatorWork(), "states": states, "uncorrected_rhs": None, "measured": Measured()}
        return replace(self, **{**fresh, **changes})

    def on_the_same_matrix(self, **changes: Any) -> "Form":
        """With other sides or another objective. The work on the matrix carries over, and a lifted form does not."""
        states = self.states._replace(lift=None) if isinstance(self.states, EliminatedStates) else self.states
        return replace(self, states=states, **changes)

    @property
    def fit(self) -> bool:
        return self.goal is Goal.FIT

    @property
    def maximize(self) -> bool:
        return self.goal is Goal.MAXIMIZE

    @property
    def lifted(self) -> "Callable[[], Form] | None":
        return self.states.lift if isinstance(self.states, EliminatedStates) else None

    @property
    def structure(self) -> Discretization | None:
        return self.states.discretization if isinstance(self.states, EliminatedStates) else None

    @property
    def reduced(self) -> "Form":
        """The form in the user's own unknowns."""
        return self.states.reduced if isinstance(self.states, ExplicitStates) else self

    @cached_property
    def errors(self) -> ErrorBounds:
        if self.own is not None:
            return ErrorBounds(self, slice(self.own.rows, None), self.own_part)
        return ErrorBounds(self, self.states.dynamics if isinstance(self.states, ExplicitStates) else slice(0))

    @cached_property
    def last_verdict(self) -> list[Any]:
        """The checker's, so that it need not test one claim twice."""
        return []

    @cached_property
    def own_part(self) -> "Form":
        """The user's rows in the user's variables. It is not a problem to solve, but what the noise acts on."""
        if self.own is None:
            return self
        (m, n), costs = self.own, self.objective.gradient(np.zeros(self.size))
        rows = self.row_lower[:m], self.row_upper[:m]
        box = self.lower[:n], self.upper[:n], Space(self.space.weights[:n])
        stated = None if self.uncorrected_rhs is None else self.uncorrected_rhs[:m]
        parts = Quadratic(costs[:n]), self.matrix[:m, :n], *rows, *box, self.weights[:m], self.hard[:m], self.noise
        return Form(*parts, uncorrected_rhs=stated)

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

    @property
    def stated_rhs(self) -> Array:
        """`rhs` before any correction, whose rounding would blur the problem's scale."""
        return self.rhs if self.uncorrected_rhs is None else self.uncorrected_rhs

    @cached_property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @property
    def exact(self) -> bool:
        return self.noise is not None and self.noise.is_exact

    @property
    def quadratic(self) -> bool:
        """Whether this is an LP or a QP."""
        return isinstance(self.objective, Quadratic) and not self.curved and self.cones is None

    @property
    def polishable(self) -> bool:
        """Whether this is an LP or a convex QP, whose optimum its active set gives exactly."""
        return self.quadratic and self.convex

    @property
    def linear(self) -> bool:
        return self.quadratic and isinstance(self.objective, Quadratic) and self.objective.P is None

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

    def relaxed(self) -> "Form":
        """Without the demand for whole numbers."""
        return replace(self, integer=None)

    def flattened(self) -> "Form":
        """With the cones' entries as more hard rows. It is not the same problem, but has the same scales."""
        assert self.cones is not None
        offset, extra = self.cones.offset, (0, len(self.cones.offset))
        return self.replace(
            matrix=sp.vstack([self.matrix, self.cones.matrix], format="csr"),
            row_lower=np.append(self.row_lower, offset),
            row_upper=np.append(self.row_upper, offset),
            weights=np.pad(self.weights, extra, constant_values=1.0),
            hard=np.pad(self.hard, extra, constant_values=True),
            uncorrected_rhs=np.append(self.stated_rhs, offset),
            cones=None,
        )

    def shifted(self, correction: Array) -> "Form":
        """The same problem with `correction` added to both sides of each row."""
        return self._with_sides(self.row_lower + correction, self.row_upper + correction)

    def widened(self, room: Array) -> "Form":
        """The same problem with both sides of each row that is not hard moved out by `room`."""
        return self._with_sides(self.row_lower - room * ~self.hard, self.row_upper + room * ~self.hard)

    def corrected_for(self, x: Array) -> "Form":
        """The rows that are not hard, shifted until x meets them. A side that moves takes the row's value exactly."""
        values = self.rows(x)
        excess = self.excess(values) * ~self.hard
        lower = np.where((excess < 0) | (self.equality & (excess != 0)), values, self.row_lower + excess)
        upper = np.where((excess > 0) | (self.equality & (excess != 0)), values, self.row_upper + excess)
        return self._with_sides(lower, upper)

    def _with_sides(self, row_lower: Array, row_upper: Array) -> "Form":
        return self.on_the_same_matrix(row_lower=row_lower, row_upper=row_upper, uncorrected_rhs=self.stated_rhs)

    def stated_value(self, x: Array) -> float:
        """The objective with the user's sign."""
        return (-1 if self.maximize else 1) * self.objective.value(x) + 0.0

    def penalty_norm(self, x: Array) -> float:
        return self.space.norm(x) if self.penalty is None else self.penalty.norm(x)

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def rows(self, x: Array) -> Array:
        linear = self.matrix @ x
        return np.append(linear, [row.value(x) for row in self.curved]) if self.curved else linear

    def excess(self, values: Array) -> Array:
        """How far each row's value lies above its upper side (positive) or below its lower side (negative)."""
        return values - np.minimum(np.maximum(values, self.row_lower), self.row_upper)

    def nearer_sides(self, values: Array) -> Array:
        """For each row, the side that its value is nearer to; zero if it has none."""
        nearer = np.where(values - self.row_lower < self.row_upper - values, self.row_lower, self.row_upper)
        return np.where(np.isfinite(nearer), nearer, 0.0)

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
        return self.work.once(
            "standard", lambda: self.space.standard(self.matrix, self.weights[: self.matrix.shape[0]])
        )

    @property
    def operator_norm(self) -> float:
        return float(self.work.once("norm", lambda: spectral_norm(self.standard)))
