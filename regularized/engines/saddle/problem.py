"""An LP or a convex QP as a saddle-point problem in scaled units, with both sides regularized:

    min over x in the box, max over y:  c'x + x'Px/2 + y'(A x - side) + R(x - centre) - D(y).

R and D are Huber's functions. Their slopes are a force on each variable and a shift of each row, and the caps keep
those within what the noise could do, so that the regularized solution is right row by row.
"""

from collections.abc import Callable
from copy import copy
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from modeling.core.operators import Array, Matrix, matrix_free, norm, submatrix
from modeling.protocol.optimality import TINY
from modeling.protocol.solver import Budget
from regularized.engines.interior_point.scaling import Scaled


class Huber(NamedTuple):
    """weight v^2 / 2, entry by entry, until its slope reaches `cap`."""

    weight: Array
    cap: Array

    @classmethod
    def uncapped(cls, weight: Array) -> "Huber":
        return cls(weight, np.full(len(weight), np.inf))

    def slope(self, v: Array) -> Array:
        return clip(self.weight * v, -self.cap, self.cap)


class Aim(Enum):
    OPTIMUM = auto()
    ANY_POINT = auto()
    LEAST_VIOLATION = auto()


class Reading(NamedTuple):
    """How far a point is from the regularized solution. The first three are relative."""

    rows: float
    costs: float
    gap: float
    objective: float
    values: Array
    """A x."""

    @property
    def error(self) -> float:
        return max(self.rows, self.costs, self.gap)


class Saddle:
    def __init__(self, scaled: Scaled) -> None:
        self.scaled, self.form = scaled, scaled.form
        self.n, self.m = len(scaled.free), self.form.row_count
        origin, none = np.zeros(self.n), np.zeros(self.m)
        self.P, self.A = scaled.matrices(origin, none)
        self.At = _transposed(self.A)
        self.constant, offset = scaled.values(origin)
        self.c, self.lower, self.upper = scaled.costs, scaled.lower, scaled.upper
        self.row_lower, self.row_upper = scaled.row_lower - offset, scaled.row_upper - offset
        self.centre = clip(origin, self.lower, self.upper)
        self.primal, self.dual = Huber.uncapped(origin), Huber.uncapped(none)
        self.aim = Aim.OPTIMUM if self.c.any() or self.P.nnz else Aim.ANY_POINT

    def part(self, columns: Array, rows: Array, x: Array) -> "Saddle":
        """For a process to work on: these variables and rows, with the other variables held at x."""
        part, held = copy(self), x.copy()
        held[columns] = 0.0
        part.A, part.P = submatrix(self.A, rows, columns), submatrix(self.P, columns, columns)
        (part.m, part.n), part.At = part.A.shape, _transposed(part.A)
        part.c, part.lower, part.upper = (self.c + self.P @ held)[columns], self.lower[columns], self.upper[columns]
        taken = self.A @ held
        part.row_lower, part.row_upper = (self.row_lower - taken)[rows], (self.row_upper - taken)[rows]
        self.lend_regularizations(part, columns, rows)
        return part

    def lend_regularizations(self, part: "Saddle", columns: Array, rows: Array) -> None:
        part.centre = self.centre[columns]
        part.primal, part.dual = Huber(*(v[columns] for v in self.primal)), Huber(*(v[rows] for v in self.dual))

    def point(self, x: Array) -> Array:
        return self.form.clip(self.scaled.point(x))

    def answer(self, x: Array, y: Array) -> tuple[Array, Array]:
        """In the user's units."""
        return self.point(x), self.scaled.multipliers(y)

    def coordinates(self, x: Array, y: Array) -> tuple[Array, Array]:
        """From the user's units, with x in the box and each multiplier of a sign that its row allows."""
        scaled = self.scaled
        return clip(scaled.coordinates(x), self.lower, self.upper), self.admissible(y / (scaled.rows * scaled.cost))

    def admissible(self, y: Array) -> Array:
        return np.where(np.isfinite(self.sides(y)), y, 0.0)

    def sides(self, y: Array) -> Array:
        """The side that each multiplier points at."""
        return np.where(y > 0, self.row_upper, self.row_lower)

    def reduced_costs(self, x: Array, y: Array) -> Array:
        reduced = self.c + self.At @ y
        if self.P.nnz:
            reduced += self.P @ x
        return reduced + self.primal.slope(x - self.centre) if self.primal.weight.any() else reduced

    def excess(self, values: Array) -> Array:
        return values - clip(values, self.row_lower, self.row_upper)

    def read(self, x: Array, y: Array) -> Reading:
        values, shift, reduced = self.A @ x, self.dual.slope(y), self.reduced_costs(x, y)
        moved = values - shift
        off = moved - np.where(y == 0, clip(moved, self.row_lower, self.row_upper), self.sides(y))
        reduced *= np.where(reduced > 0, x > self.lower, x < self.upper)
        linear, curved = float(self.c @ x), float(x @ (self.P @ x)) if self.P.nnz else 0.0
        gap, objective = float(np.abs(y) @ np.abs(off) + np.abs(reduced) @ np.abs(x)), linear + curved / 2
        rows = norm(off) / (1 + norm(moved * (y != 0)))
        if self.aim is Aim.OPTIMUM:
            costs, gap = norm(reduced) / (1 + norm(self.c)), gap / (1 + abs(linear) + curved)
        elif self.aim is Aim.LEAST_VIOLATION:  # The violations alone give a scale.
            rows = norm(off) / (norm(shift) + TINY)
            costs, gap = norm(reduced) / (norm(y) + TINY), gap / (float(y @ shift) + TINY)
        else:
            costs = gap = 0.0
        return Reading(rows, costs, gap, self.constant + objective, values)


class Process(Protocol):
    """An iteration toward the saddle point. x lies in the box, and y has the signs that the rows allow."""

    x: Array
    y: Array
    work: float
    """The multiplications that it has spent. Infinite for a process that factors, and so can afford any finish."""
    step_limit: int
    """Where it gives up, if there is no time limit."""

    def advance(self) -> int:
        """Take some steps, and count them."""

    def restart(self) -> None:
        """Go on from x and y, under regularizations that have changed."""


Method = Callable[[Saddle, Array, Array, Budget], Process]
"""Starts a process at x and y."""


def _transposed(matrix: Matrix) -> Matrix:
    return matrix.T if matrix_free(matrix) else sp.csr_array(matrix.T)


def clip(v: Array, lower: Array, upper: Array) -> Array:
    """At a third of the cost of NumPy's on short vectors."""
    return np.minimum(np.maximum(v, lower), upper)
