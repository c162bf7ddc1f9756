"""The point of a polyhedron that is nearest in the L1 norm, with each row met to a share of its own terms.

HiGHS's tolerances are absolute, so it passes over rows that are small beside others. The iterative refinement of
Gleixner, Steffy and Wolter mends that: each round solves for the remaining move, magnified by the remaining violation.
"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from modeling.core.equilibration import blocks, equilibrate
from modeling.core.operators import EPS, Array, Matrix, scaled
from modeling.errors import OutOfTime

ROUNDS = 8
SIMPLEX_TOLERANCE = 1e-9
"""A round resolves violations down to this share of the largest."""
WHOLE_TOLERANCES = 1e-8, 1e-7
"""Primal and dual, for a whole program. Closer ones stall on a degenerate LP."""
FINISHED, TOLERANCE_OPTIONS = 1e-10, ("primal_feasibility_tolerance", "dual_feasibility_tolerance")
"""From its own vertex, a few more pivots usually get this close."""
PIVOTS, SPARE_PIVOTS = 5, 2000
"""For each row and column, or each violated row of a nearby search, and beside those. More means that it stalls."""
FARTHEST = 1e7
"""Times the violation. A longer move is not a repair."""
SUM_ROUNDING = 8 * EPS
"""What rounding leaves in a sum, as a share of its terms. Dependent rows agree no better."""


@dataclass(frozen=True)
class Polyhedron:
    """row_lower - errors |z| <= matrix z <= row_upper + errors |z|, and lower <= z <= upper.

    With `errors` this is Oettli and Prager's set: the points that meet the rows for some matrix within those errors.
    """

    matrix: Matrix
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    errors: Matrix | None = None
    nearby: bool = False
    """Look no farther than FARTHEST times the violation."""

    def nearest(self, start: Array, tolerance: float, deadline: float = np.inf) -> Array | None:
        """None if no point was found. The distance is taken in equilibrated units."""
        z, magnitudes = np.clip(start, self.lower, self.upper), abs(self.matrix)
        for _ in range(ROUNDS):
            values, give = self.matrix @ z, 0.0 if self.errors is None else self.errors @ np.abs(z)
            terms = magnitudes @ np.abs(z) + np.abs(np.clip(values, self.row_lower, self.row_upper))
            down, up = self.row_lower - give - values, self.row_upper + give - values
            violation = np.maximum(np.maximum(down, -up), 0.0)
            failing = violation > tolerance * terms
            if not failing.any():
                return z
            if time.perf_counter() >= deadline:
                raise OutOfTime
            # A row that passes may stay as it is, so that its rounding is not magnified into a conflict.
            spare = np.where(failing, 0.0, violation) + SUM_ROUNDING * terms
            move = self._least_move(z, down - spare, up + spare, violation * failing, deadline)
            if move is None:
                return None
            cancelled = np.abs(z + move) <= SIMPLEX_TOLERANCE * np.abs(move)
            z = np.clip(np.where(cancelled, 0.0, z + move), self.lower, self.upper)
        return None

    def _least_move(self, z: Array, down: Array, up: Array, violation: Array, deadline: float) -> Array | None:
        """The least move that changes the rows by between `down` and `up`, as a rise and a fall of each variable."""
        rows, columns = equilibrate(self.matrix)
        parts = blocks(self.matrix)
        worst = np.zeros(parts.number)
        np.maximum.at(worst, parts.of_row, rows * violation)
        moving = worst[parts.of_column] > 0
        worst[worst == 0] = 1.0
        rows, columns = rows / worst[parts.of_row], columns * worst[parts.of_column]
        rising, falling = np.flatnonzero(moving & (z < self.upper)), np.flatnonzero(moving & (z > self.lower))
        at, sign = np.append(rising, falling), np.repeat([1.0, -1.0], [len(rising), len(falling)])
        if not at.size:
            return None
        matrix, down, up = scaled(self.matrix[:, at], rows, sign * columns[at]), rows * down, rows * up
        if self.errors is not None:
            # |z + move| is at least |z| + sign(z) move, which makes each side a linear row.
            growth = np.where(z[at] == 0, 1.0, sign * np.sign(z[at]))
            give = scaled(self.errors[:, at], rows, growth * columns[at])
            floors, ceilings = np.flatnonzero(np.isfinite(down)), np.flatnonzero(np.isfinite(up))
            matrix = sp.vstack([(matrix + give)[floors], (matrix - give)[ceilings]], format="csr")
            down = np.append(down[floors], np.full(len(ceilings), -np.inf))
            up = np.append(np.full(len(floors), np.inf), up[ceilings])
        room = np.append((self.upper - z)[rising], (z - self.lower)[falling]) / columns[at]
        lengths = _shortest(matrix, down, up, room, deadline, self.nearby)
        if lengths is None:
            return None
        return np.bincount(at, sign * lengths, len(z)) * columns


def _shortest(matrix: Matrix, down: Array, up: Array, room: Array, deadline: float, nearby: bool) -> Array | None:
    """The z between 0 and `room` of least sum, with down <= matrix z <= up."""
    costs, size, pivots = np.ones(len(room)), len(room), None
    if nearby:
        # A dear variable that takes away every violation. HiGHS can need minutes to prove that there is no point.
        matrix = sp.hstack([matrix, sp.csr_array(np.clip(0.0, down, up)[:, None])], format="csr")
        costs, room = np.append(costs, FARTHEST), np.append(room, 1.0)
        pivots = PIVOTS * int(np.count_nonzero((down > 0) | (up < 0))) + SPARE_PIVOTS
    found = simplex(costs, matrix, down, up, np.zeros(len(room)), room, deadline, whole=False, pivots=pivots)
    if found is None or found[0][size:].sum() > 1 / FARTHEST:
        return None
    return np.where(found[0] > SIMPLEX_TOLERANCE**1.5, found[0], 0.0)[:size]


def simplex(
    costs: Array,
    matrix: Matrix,
    row_lower: Array,
    row_upper: Array,
    lower: Array,
    upper: Array,
    deadline: float,
    whole: bool = True,
    pivots: int | None = None,
    interior: bool = False,
) -> tuple[Array, Array] | None:
    """HiGHS's optimal vertex and multipliers, for L = c'z + y'(A z - b), of a `whole` program or of a scaled move."""
    import highspy

    options = {
        "presolve": "on" if whole else "off",
        "solver": "ipm" if interior else "simplex",
        "time_limit": max(deadline - time.perf_counter(), 0.0),
        "primal_feasibility_tolerance": WHOLE_TOLERANCES[0] if whole else SIMPLEX_TOLERANCE,
        "dual_feasibility_tolerance": WHOLE_TOLERANCES[1] if whole else SIMPLEX_TOLERANCE,
        "simplex_iteration_limit": pivots or PIVOTS * sum(matrix.shape) + SPARE_PIVOTS,
        "small_matrix_value": 1e-12,
        "large_matrix_value": np.inf,
    }
    highs = highs_with(costs, matrix, row_lower, row_upper, lower, upper, options)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
        raise OutOfTime
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    found, info = highs.getSolution(), highs.getInfo()
    if whole and max(info.max_primal_infeasibility, info.max_dual_infeasibility) > FINISHED:
        last = {"solver": "simplex", "simplex_iteration_limit": SPARE_PIVOTS}
        for name, value in (last | dict.fromkeys(TOLERANCE_OPTIONS, FINISHED)).items():
            highs.setOptionValue(name, value)
        highs.run()
        found = highs.getSolution() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else found
    return np.array(found.col_value), -np.array(found.row_dual)


def highs_with(
    costs: Array,
    matrix: Matrix,
    row_lower: Array,
    row_upper: Array,
    lower: Array,
    upper: Array,
    options: dict[str, Any],
    integer: Array | None = None,
) -> Any:
    """A silent HiGHS that holds this LP, whose matrix is stored by rows."""
    import highspy

    highs: Any = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    (m, n), by_rows, minimize = matrix.shape, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    entries, sides = (matrix.indptr, matrix.indices, matrix.data), (lower, upper, row_lower, row_upper)
    kinds = np.zeros(n, np.int32) if integer is None else integer.astype(np.int32)
    highs.passModel(n, m, matrix.nnz, by_rows, minimize, 0.0, costs, *sides, *entries, kinds)
    return highs
