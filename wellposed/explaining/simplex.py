"""A program's linear rows under changing sides, by HiGHS's simplex method with warm starts."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.operators import Array, Matrix, diagonal, peak, scaled
from modeling.core.polyhedron import FINISHED, highs_with
from modeling.errors import OutOfTime
from modeling.protocol.solver import Budget, Status

TYPICAL, TOLERANCE = 10.0, 1e-8
"""The size that a typical side is scaled to, and HiGHS's tolerance in those units."""
IN_A_RAY, CANCELLED = 1e-11, 1e-9
"""A ray's entry counts above the first share of its largest. A column counts above the second share of its terms."""
HELD = 10.0
"""Times the tolerance: what HiGHS leaves of a reduced cost that should vanish."""
STATUSES = {"Optimal": Status.SOLVED, "Infeasible": Status.INFEASIBLE, "Unbounded": Status.UNBOUNDED}
CHOSEN, DUAL = 0, 1
"""HiGHS's codes for the method that suits the basis, and for the dual one."""
PIVOTS, SPARE_PIVOTS = 10, 2000
"""For each row and column, and beside those. More means that it cycles."""


class Undecided(Exception):
    """The solver showed neither a point nor a conflict."""


class Farkas(NamedTuple):
    """Members that conflict: which of their sides take part, and the least that each would have to move alone."""

    members: Array
    upper: Array
    moves: Array


def most_pivots(sides: Array) -> int:
    return PIVOTS * len(sides) + SPARE_PIVOTS


class _Warm:
    """One LP in HiGHS. Only what changes is passed on, so that the basis is kept."""

    def __init__(self, matrix: Matrix, sides: Array) -> None:
        self.rows, self.sides, self.costs = matrix.shape[0], sides, np.zeros(matrix.shape[1])
        options = {
            "presolve": "off",
            "dual_feasibility_tolerance": TOLERANCE,
            "primal_feasibility_tolerance": TOLERANCE,
            "simplex_iteration_limit": most_pivots(sides),
            "small_matrix_value": 1e-12,
            "large_matrix_value": np.inf,
        }
        rows, box = sides[: self.rows].T.copy(), sides[self.rows :].T.copy()
        self.highs: Any = highs_with(self.costs, matrix, rows[0], rows[1], box[0], box[1], options)

    def solve(self, sides: Array, costs: Array, budget: Budget) -> Status:
        highs = self.highs
        for member in np.unique(np.flatnonzero(sides != self.sides) // 2).tolist():
            if member < self.rows:
                highs.changeRowBounds(member, *sides[member])
            else:
                highs.changeColBounds(member - self.rows, *sides[member])
        if (at := np.flatnonzero(costs != self.costs)).size:
            highs.changeColsCost(len(at), at.astype(np.int32), costs[at])
        self.sides, self.costs = sides, costs
        budget.check()
        highs.setOptionValue("time_limit", highs.getRunTime() + budget.remaining)
        highs.setOptionValue("simplex_strategy", CHOSEN if costs.any() else DUAL)
        highs.run()
        if (said := highs.modelStatusToString(highs.getModelStatus())) == "Time limit reached":
            raise OutOfTime
        return STATUSES.get(said, Status.FAILED)

    def start_from(self, other: "_Warm") -> None:
        """Its basis, without any further columns. HiGHS fills the places that those leave."""
        basis = other.highs.getBasis()
        if basis.valid:
            basis.col_status, basis.alien = basis.col_status[: len(self.costs)], True
            self.highs.setBasis(basis)

    def solve_surely(self, sides: Array, costs: Array, budget: Budget) -> Status:
        """Afresh and with presolve, unless the warm start gives an optimum."""
        if (status := self.solve(sides, costs, budget)) in (Status.SOLVED, Status.UNBOUNDED):
            return status
        self.highs.clearSolver()
        self.highs.setOptionValue("presolve", "on")
        try:
            return self.solve(sides, costs, budget)
        finally:
            self.highs.setOptionValue("presolve", "off")

    def solve_closely(self, sides: Array, costs: Array, budget: Budget) -> Status:
        """For multipliers that prove nothing, because a sign that is wrong within the tolerance meets a large entry."""
        self.highs.setOptionValue("dual_feasibility_tolerance", FINISHED)
        try:
            return self.solve_surely(sides, costs, budget)
        finally:
            self.highs.setOptionValue("dual_feasibility_tolerance", TOLERANCE)


class Simplex:
    """`sides` and `units` have a row for each row of the matrix, and then for each of its columns."""

    def __init__(self, matrix: Matrix, sides: Array, units: Array) -> None:
        (self._rows, size), self._units = matrix.shape, units / TYPICAL
        self._matrix = scaled(matrix, 1 / self._units[: self._rows], self._units[self._rows :])
        self._sides = sides / self._units[:, None]
        self._lanes: dict[int, _Warm] = {}
        self._met: _Warm | None = None
        self.x = np.zeros(size)
        """The last point that was found."""

    def optimize(self, sides: Array, costs: Array, budget: Budget, lane: int = 0) -> Status:
        """Each lane keeps a basis of its own, for costs that are alike."""
        costs = costs * self._units[self._rows :]
        if costs.any():
            costs /= np.exp(np.log(np.abs(costs[costs != 0])).mean())
        status = self._plain(lane).solve_surely(sides / self._units[:, None], costs, budget)
        if status.answered:
            self._read(self._plain(lane))
        return status

    def conflict(self, sides: Array, budget: Budget) -> Farkas | None:
        """None if a point meets the sides.

        On rows that conflict the dual method can lose itself far along a ray. So the rows are made elastic, which
        bounds their multipliers, and the least sum of violations is sought.
        """
        sides = sides / self._units[:, None]
        slacks = self._elastic.sides[len(sides) :]
        costs = np.append(0 * self.x, np.ones(len(slacks)))
        for solve in (self._elastic.solve_surely, self._elastic.solve_closely):
            if not solve(np.vstack([sides, slacks]), costs, budget).answered:
                break
            found = self._elastic.highs.getSolution()
            if peak(np.array(found.col_value[len(self.x) :])) <= TOLERANCE:
                self._read(self._elastic)
                return None
            if (proof := self._proof(-np.array(found.row_dual), sides)) is not None:
                return proof
        raise Undecided

    def ray(self, sides: Array, budget: Budget) -> Farkas | None:
        """For sides that conflict: the dual method's own ray, which has one conflict alone; None if it fails."""
        sides, highs = sides / self._units[:, None], self._plain(0).highs
        self._plain(0).solve(sides, 0 * self.x, budget)
        return self._proof(-np.array(highs.getDualRay()[2]), sides) if highs.getDualRayExist()[1] else None

    def _plain(self, lane: int) -> _Warm:
        if lane not in self._lanes:
            self._lanes[lane] = _Warm(self._matrix, self._sides)
            if self._met is not None:
                self._lanes[lane].start_from(self._met)
        return self._lanes[lane]

    @cached_property
    def _elastic(self) -> _Warm:
        each = diagonal(np.ones(self._rows))
        matrix = sp.hstack([self._matrix, each, -each], format="csr")
        return _Warm(matrix, np.vstack([self._sides, np.tile([0.0, np.inf], (2 * self._rows, 1))]))

    def _read(self, solved: _Warm) -> None:
        self._met = solved
        self.x = np.array(solved.highs.getSolution().col_value[: len(self.x)]) * self._units[self._rows :]

    @cached_property
    def _transposes(self) -> tuple[Matrix, Matrix]:
        return self._matrix.T, abs(self._matrix.T)

    def _proof(self, y: Array, sides: Array) -> Farkas | None:
        """None unless these multipliers of the rows, recomputed here, prove a conflict."""
        y[np.abs(y) <= IN_A_RAY * peak(y)] = 0.0
        y[np.isinf(np.where(y > 0, sides[: self._rows, 1], sides[: self._rows, 0]))] = 0.0
        z, terms = -(self._transposes[0] @ y), self._transposes[1] @ np.abs(y)
        unbounded = np.isinf(np.where(z > 0, sides[self._rows :, 1], sides[self._rows :, 0]))
        negligible = CANCELLED * terms + np.where(unbounded, HELD * TOLERANCE, IN_A_RAY) * peak(y)
        weights = np.append(y, z * (np.abs(z) > negligible))
        members = np.flatnonzero(weights)
        weights = weights[members]
        excess = -weights @ sides[members, (weights > 0).astype(int)]
        return Farkas(members, weights > 0, excess / weights * self._units[members]) if excess > 0 else None
