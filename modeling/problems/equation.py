"""What linear equations share: A x = b in the least-squares sense, with the least norm, inside bounds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from modeling.core import inputs
from modeling.core.draws import Draw
from modeling.core.form import Form, Goal, OperatorWork
from modeling.core.functions import Quadratic
from modeling.core.operators import Array, Matrix, diagonal
from modeling.core.spaces import Space
from modeling.problems.base import Problem


class Operator:
    """A matrix with its norms, and the work done on it. Draws that leave the matrix alone share one."""

    def __init__(self, matrix: Matrix, space: Space, data_weights: Array) -> None:
        self.matrix, self.space, self.data_weights = matrix, space, data_weights
        self._work: dict[bytes, OperatorWork] = {}
        if space.diagonal:
            self.squared_norm = Quadratic(np.zeros(matrix.shape[1]), diagonal(2 * space.weights))
        else:
            factor = np.sqrt(2) * space.factor
            self.squared_norm = Quadratic(np.zeros(matrix.shape[1]), (factor.T @ factor).tocsr(), factor=factor)

    def work(self, weights: Array) -> OperatorWork:
        key = weights.tobytes()
        if key not in self._work and len(self._work) >= 2:
            self._work.clear()
        return self._work.setdefault(key, OperatorWork())

    def __reduce__(self) -> tuple[Any, ...]:
        return Operator, (self.matrix, self.space, self.data_weights)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equation(Problem):
    lower: Any = None
    upper: Any = None
    _operator: Operator = field(init=False)
    _rhs: Array = field(init=False)
    _box: tuple[Array, Array] = field(init=False)

    def _declare(self, operator: Operator, rhs: Array) -> None:
        size = operator.matrix.shape[1]
        sides = {name: getattr(self, name) for name in ("lower", "upper")}
        for name, side in sides.items():
            if isinstance(side, np.ndarray) and side.shape == self._labels().get("shape"):
                sides[name] = side.reshape(-1)
        box = inputs.box(sides["lower"], sides["upper"], size)
        self._set(_operator=operator, _rhs=rhs, _box=box)
        self._set(**{name: full for (name, side), full in zip(sides.items(), box) if np.ndim(side)})
        self._finish(size, len(rhs))

    def forward(self, x: Any) -> Array:
        """The data that x would produce."""
        return self._operator.matrix @ self._point("x", x)

    def _lower(self) -> Form:
        operator = self._operator
        weights = operator.data_weights
        if self.noise is None or self.noise.kind == "gaussian":
            # Independent measurements count by their precision, however they are spaced.
            sigma = self.noise.sigma if self.noise else 0.0
            precision = np.asarray(sigma) ** -2.0 if isinstance(sigma, tuple) else np.ones(len(weights))
            weights = precision * (weights.mean() / precision.mean())
        return Form(
            objective=operator.squared_norm,
            matrix=operator.matrix,
            row_lower=self._rhs,
            row_upper=self._rhs,
            lower=self._box[0],
            upper=self._box[1],
            space=operator.space,
            weights=weights,
            hard=np.zeros(len(weights), dtype=bool),
            noise=self.noise,
            goal=Goal.FIT,
            work=operator.work(weights),
        )

    def _disturbed_parts(self, draw: Draw) -> tuple[Array, Operator]:
        operator = self._operator
        rhs = draw.rhs(self._rhs, operator.data_weights)
        matrix = draw.matrix(operator.matrix, operator.data_weights, operator.space)
        return rhs, operator if matrix is operator.matrix else Operator(matrix, operator.space, operator.data_weights)
