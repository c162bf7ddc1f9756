"""What linear equations share: A x = b in the least-squares sense, with the least penalty, inside bounds."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from modeling.core import inputs
from modeling.core.background import Background, Elimination, Terms, background_of, usual_terms
from modeling.core.complex_rows import is_complex, joined_parts, stacked_parts
from modeling.core.draws import Draw
from modeling.core.form import EliminatedStates, Form, Goal, Measured, OperatorWork
from modeling.core.functions import Quadratic
from modeling.core.lifting import lift_equation
from modeling.core.noise import Noise
from modeling.core.operators import Array, Matrix, diagonal, matrix_free, norm, scaled
from modeling.core.penalties import Penalty, penalty_of
from modeling.core.spaces import Space
from modeling.errors import InputError
from modeling.formulas.parser import as_function
from modeling.problems import column_doubts
from modeling.problems.base import Problem

Statement = Callable[[], tuple[Matrix, Matrix]]
"""Gives the rows over x and some states, and the rows that define those states as they vanish."""
LEAST_COUNT = 0.25
"""No variance is taken as less than this, or than this share of the mean count if that is below 1."""
REWEIGHTINGS = 4
"""Rounds in which a background is refitted at the variances that it predicts."""
UNSEEN = 1e-9
"""The data do not see a direction whose image is this share of what the background hid."""
NOT_COUNTS = "The noise is Poisson, but the data are not whole numbers. Give the raw counts, or leave the noise out."
SHARED = (
    "A constant in x has the effect of the background, and the penalty charges for neither, so how they share it is "
    "arbitrary. Leave the background out, or subtract a known one."
)


class Operator:
    """A matrix with its norms, and the work done on it. Draws that leave the matrix alone share one."""

    def __init__(self, matrix: Matrix, space: Space, data_weights: Array) -> None:
        self.matrix, self.space, self.data_weights = matrix, space, data_weights
        self._work: dict[Any, OperatorWork] = {}
        if space.diagonal:
            self.squared_norm = Quadratic(np.zeros(matrix.shape[1]), diagonal(2 * space.weights))
        else:
            factor = np.sqrt(2) * space.factor
            self.squared_norm = Quadratic(np.zeros(matrix.shape[1]), (factor.T @ factor).tocsr(), factor=factor)

    def work(self, *key: Any) -> OperatorWork:
        if key not in self._work and len(self._work) >= 2:
            self._work.clear()
        return self._work.setdefault(key, OperatorWork())

    def __reduce__(self) -> tuple[Any, ...]:
        return Operator, (self.matrix, self.space, self.data_weights)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equation(Problem):
    """`penalty` is "size", "slope", "curvature", "tv", "sparse", or a matrix L for |L x|^2.

    `background` is fitted with no penalty and no bounds: "constant", "linear", columns by name, or a list of those.
    """

    lower: Any = None
    upper: Any = None
    penalty: Any = "size"
    background: Any = None
    _operator: Operator = field(init=False)
    _rhs: Array = field(init=False)
    _box: tuple[Array, Array] = field(init=False)
    _complex: bool = field(init=False)
    _penalty: Penalty | None = field(init=False)
    _background: Background = field(init=False)
    _drawn_from: tuple[str, ...] = field(init=False, default=())
    """The operator's arguments, if it carries a disturbance that they cannot hold."""

    @abstractmethod
    def _data_axes(self) -> tuple[Array, ...]:
        """The abscissae that the measurements lie along."""

    @abstractmethod
    def _coordinates(self) -> tuple[Array, ...]:
        """The axes that the unknowns lie along, in which their slope is taken."""

    @abstractmethod
    def _with_rhs(self, rhs: Array) -> dict[str, Any]:
        """The attributes that change with the right-hand side."""

    def _declare(self, operator: Operator, rhs: Array) -> None:
        self._set(_complex=is_complex(rhs) or is_complex(operator.matrix))
        if self._complex:
            operator = Operator(stacked_parts(operator.matrix), operator.space, np.tile(operator.data_weights, 2))
            rhs = inputs.frozen(stacked_parts(rhs))
        size = operator.matrix.shape[1]
        sides = {name: getattr(self, name) for name in ("lower", "upper")}
        for name, side in sides.items():
            if isinstance(side, np.ndarray) and side.shape == self._labels().get("shape"):
                sides[name] = side.reshape(-1)
        box = inputs.box(sides["lower"], sides["upper"], size)
        self._set(_operator=operator, _rhs=rhs, _box=box)
        self._set(**{name: full for (name, side), full in zip(sides.items(), box) if np.ndim(side)})
        self._set(_penalty=penalty_of(self.penalty, self._coordinates(), operator.space.weights))
        if self._penalty is not None and not operator.space.diagonal:
            raise InputError("order and penalty both say how x is kept smooth. Leave order out.")
        if self._penalty is not None and self._penalty.name == "matrix":
            self._set(penalty=self._penalty.matrix)
        self._set(_background=background_of(self.background, self._background_terms(), self._sampled, len(rhs)))
        self._finish(size, len(rhs))

    def replace(self, **fields: Any) -> Self:
        """A copy with these arguments changed. A disturbed operator stays, unless they describe another."""
        twin = super().replace(**fields)
        held, fresh = self._operator, twin._operator
        same = fields.keys().isdisjoint(self._drawn_from) and held.matrix.shape == fresh.matrix.shape
        if self._drawn_from and same and fresh is not held:
            twin._set(_operator=Operator(held.matrix, fresh.space, fresh.data_weights), _drawn_from=self._drawn_from)
        return twin

    def _abscissae(self) -> tuple[Array, ...]:
        """For each measurement, its place along each axis."""
        return tuple(part.ravel() for part in np.meshgrid(*self._data_axes(), indexing="ij"))

    def samples_at(self) -> tuple[tuple[Array, ...], Array]:
        """The axes of the data, and the data as a vector."""
        return self._data_axes(), self.as_given(self._measurements())

    def _background_terms(self) -> Terms:
        return usual_terms(*self._abscissae())

    def _background_columns(self) -> dict[str, Array]:
        names, columns = self._background
        return {name: self.as_given(column) for name, column in zip(names, columns.T)}

    def _sampled(self, name: str, column: Any) -> Array:
        """From a number, values, a function or a formula in x (and y, along a second axis)."""
        at = self._abscissae()
        column = as_function(name, column, *"xy"[: len(at)], imaginary=True)
        values = inputs.array(name, inputs.evaluated(name, column, at) if callable(column) else column, imaginary=True)
        values = np.full(len(at[0]), values) if values.ndim == 0 else values.reshape(-1)
        return inputs.vector(name, values, len(at[0]), "measurement", imaginary=True)

    def as_given(self, values: Array) -> Array:
        """Rows as the user's samples, which are complex if the data were."""
        return joined_parts(values) if self._complex else values

    def _checked_noise(self, noise: Any, rows: int) -> Noise:
        if not isinstance(noise, Noise):
            return super()._checked_noise(noise, rows)
        noise = noise.for_both_parts(rows // 2) if self._complex else noise
        noise.require_rows(rows)
        if noise.kind == "poisson" and self._complex:
            raise InputError("noise is Poisson, but the data are complex, so they are no counts.")
        if noise.kind == "poisson" and (counts := self._measurements()).min() < -UNSEEN * counts.max():
            raise InputError(
                f"noise is Poisson, but the data hold the negative count {counts.min():g} at index {counts.argmin()}. "
                "Give the raw counts, and fit what was subtracted with background=."
            )
        return noise

    def _measurements(self) -> Array:
        """The data as they were measured, a number for each row."""
        return self._rhs

    @property
    def samples(self) -> int:
        """A complex sample counts once."""
        return len(self._rhs) // (1 + self._complex)

    def with_data(self, values: Array) -> Self:
        """For other measurements, as a vector. The work on the operator is shared, and the truth dropped."""
        if is_complex(values) and not self._complex:
            raise InputError("data is complex, but the problem's own data are real.")
        values = stacked_parts(values) if self._complex else values
        twin = self._copy(truth=None, _gallery=None, **self._with_rhs(values - (self._measurements() - self._rhs)))
        twin._finish(len(self._box[0]), len(values))
        return twin

    def forward(self, x: Any) -> Array:
        """The data that x would produce, without a background."""
        return self.as_given(self._operator.matrix @ self._point("x", x))

    def residuals(self, x: Array, pilot: Array | None = None) -> tuple[Array, dict[str, Any]]:
        misfit = self._operator.matrix @ x - self._rhs
        names, columns = self._background
        if not names:
            return misfit, {"background": {}}
        values = self._elimination(self._weighting(pilot)[0]).coefficients(-misfit)
        return misfit + columns @ values, {"background": dict(zip(names, values.tolist()))}

    @property
    def warnings(self) -> list[str]:
        counted = self.noise is not None and self.noise.kind == "poisson"
        found = [NOT_COUNTS] * bool(counted and (self._measurements() % 1).any()) + [SHARED] * self._shares_a_constant()
        return found + [doubt] if (doubt := self._doubt_of_units()) else found

    def _doubt_of_units(self) -> str:
        penalty, operator, weights = self._penalty, self._operator, self._weighting()[0]
        if penalty is None or not penalty.axes or matrix_free(operator.matrix):
            return ""

        def found() -> str:
            matrix = scaled(operator.matrix, np.sqrt(weights), 1 / operator.space.weights)
            return column_doubts.of_units(matrix, tuple(map(len, penalty.axes)), penalty.name)

        return self._work(weights).once("doubt of units", found)

    def _shares_a_constant(self) -> bool:
        if self._penalty is None or not self._penalty.axes or not self._background.names:
            return False
        flat = np.ones(self.form.size)
        return norm(self.form.matrix @ flat) <= UNSEEN * norm(self._operator.matrix @ flat)

    def _weighting(self, pilot: Array | None = None) -> tuple[Array, Noise | None]:
        """The rows' weights, and the noise once they are independent. `pilot` is a point that predicts the counts."""
        weights, noise = self._operator.data_weights, self.noise
        if noise is not None and noise.kind == "poisson":
            noise = Noise.gaussian(np.sqrt(self._measurements() + 1 if pilot is None else self._expected_counts(pilot)))
        elif noise is not None and noise.covariance is not None:
            noise = Noise.gaussian(noise.covariance.deviation)
        if noise is None or noise.kind == "gaussian":
            # Independent measurements count by their precision, however they are spaced.
            sigma = noise.sigma if noise else 0.0
            precision = np.asarray(sigma) ** -2.0 if isinstance(sigma, tuple) else np.ones(len(weights))
            weights = precision * (weights.mean() / precision.mean())
        return weights, noise

    def _expected_counts(self, x: Array) -> Array:
        """With the likeliest background, by reweighted least squares."""
        counts, columns = self._measurements(), self._background.columns
        misfit, least = self._rhs - self._operator.matrix @ x, LEAST_COUNT * min(counts.mean() or 1.0, 1.0)
        expected = np.ones(len(counts))
        for _ in range(REWEIGHTINGS if columns.size else 1):
            values = np.linalg.lstsq(columns / np.sqrt(expected)[:, None], misfit / np.sqrt(expected))[0]
            expected = np.maximum(counts - misfit + columns @ values, least)
        return expected

    def _work(self, weights: Array) -> OperatorWork:
        return self._operator.work(weights.tobytes(), self.noise and self.noise.covariance)

    def _elimination(self, weights: Array) -> Elimination:
        def built() -> Elimination:
            covariance = self.noise and self.noise.covariance
            factor = covariance.factor / covariance.deviation if covariance else None
            return Elimination(self._background, weights, factor)

        return self._work(weights).once("elimination", built)

    def _lower(self, pilot: Array | None = None) -> Form:
        (weights, noise), operator = self._weighting(pilot), self._operator
        elimination, work = self._elimination(weights), self._work(weights)
        counted = self.noise is not None and self.noise.kind == "poisson"
        form = Form(
            objective=operator.squared_norm if self._penalty is None else self._penalty.objective,
            matrix=operator.matrix,
            row_lower=self._rhs,
            row_upper=self._rhs,
            lower=self._box[0],
            upper=self._box[1],
            space=operator.space,
            weights=weights,
            hard=np.zeros(len(weights), dtype=bool),
            noise=noise,
            goal=Goal.FIT,
            penalty=self._penalty,
            measured=work.once("measured", partial(self._measured, elimination))._replace(
                reweighted=self._lower if counted else None
            ),
            work=work if elimination.idle else work.once("as stated", OperatorWork),
        )
        if not elimination.idle:
            if noise is not None and noise.kind not in ("gaussian", "exact"):  # Its shares are of the data as stated.
                noise = Noise.absolute(*form.errors.norms)
            matrix, rhs = work.once("left", partial(elimination.matrix, form.matrix)), elimination.values(self._rhs)
            form = replace(form, matrix=matrix, row_lower=rhs, row_upper=rhs, noise=noise, work=work)
        if (statement := self._statement()) is None or not (matrix_free(form.matrix) or not form.objective.smooth):
            return form
        lifted = partial(lift_equation, form, statement, self._rhs, elimination)
        return replace(form, states=EliminatedStates(lifted))

    def _measured(self, elimination: Elimination) -> Measured:
        ones = np.ones(self.samples)
        offset = elimination.values(stacked_parts(ones) if self._complex else ones)
        shape = tuple(map(len, self._coordinates()))
        return Measured(shape, len(self._background.names), offset if offset.any() else None, self._complex)

    def _statement(self) -> Statement | None:
        """None if the matrix has no entries to state."""
        matrix = self._operator.matrix
        return None if matrix_free(matrix) else lambda: (matrix, sp.csr_array((0, matrix.shape[1])))

    def _disturbed_parts(self, draw: Draw) -> tuple[Array, Operator]:
        operator = self._operator
        rhs = draw.rhs(self._rhs, operator.data_weights)
        matrix = draw.matrix(operator.matrix, operator.data_weights, operator.space)
        return rhs, operator if matrix is operator.matrix else Operator(matrix, operator.space, operator.data_weights)
