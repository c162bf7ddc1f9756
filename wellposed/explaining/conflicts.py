"""An irreducible set of rows and bounds that conflict, by Chinneck's deletion filter."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import qdldl
import scipy.sparse as sp

from modeling.core.operators import Array, Matrix, scaled
from modeling.core.polyhedron import highs_with
from modeling.errors import OutOfTime
from modeling.protocol.solver import Budget
from wellposed.explaining.numbers import OPEN
from wellposed.explaining.simplex import Farkas, Simplex, Undecided, most_pivots
from wellposed.explaining.trials import Core, Trials

FEW, MANY, EVEN = 8, 300, 1e4
"""One factorization stands for a solve without each member, if they are many; or if they are more than a few, and
their parts in the proof are within this factor of each other."""
INDEPENDENT = 1e-7
"""The least pivot, as a share of its diagonal entry."""


class Conflict(NamedTuple):
    numbers: Array
    irreducible: bool
    """False if the time was up, or a solve undecided, before each member was shown to be needed."""


class _Part:
    """The rows of a conflict alone, in the variables that they hold."""

    def __init__(self, trials: Trials, core: Core, sides: Array) -> None:
        numbers, members = trials.numbers, core.numbers // 2
        rows = members[members < numbers.rows]
        matrix = numbers.matrix[rows]
        columns, places = np.unique(np.append(matrix.indices, 0), return_inverse=True)
        self.trials, self.members = trials, np.append(rows, numbers.rows + columns)
        self.matrix = sp.csr_array((matrix.data, places[:-1], matrix.indptr), shape=(len(rows), len(columns)))
        self.sides, self.units = sides[self.members], numbers.units[self.members] / trials.magnification
        self.simplex, self.even = Simplex(self.matrix, self.sides, self.units), False

    def _sides(self, kept: Array) -> Array:
        return np.where(np.isin(self.members, kept // 2)[:, None], self.sides, OPEN)

    def _numbers(self, ray: Farkas | None) -> Array | None:
        if ray is None:
            return None
        moves = np.abs(ray.moves) / self.units[ray.members]
        self.even = moves.max() < EVEN * moves.min()
        return self.trials.numbers.at(self.members[ray.members], ray.upper)

    def conflict(self, kept: Array) -> Array | None:
        return self._numbers(self.simplex.conflict(self._sides(kept), self.trials.budget))

    def circuit(self, kept: Array) -> Array:
        found = self._numbers(self.simplex.ray(self._sides(kept), self.trials.budget))
        return kept if found is None else found

    def said_afresh(self, kept: Array) -> str:
        return _said(self.matrix, self._sides(kept), self.trials.budget)

    def is_circuit(self, kept: Array) -> bool:
        """Whether the members but one are independent. Each has a part in the proof, so all but any one can hold."""
        if len(kept) <= (FEW if self.even else MANY):
            return False
        count, present = self.matrix.shape[0], np.isin(self.members, kept // 2)
        matrix = scaled(self.matrix, 1 / self.units[:count], self.units[count:] * ~present[count:])
        matrix = matrix[np.flatnonzero(present[:count])[1:]]
        if not matrix.shape[0]:
            return True
        if matrix.shape[0] > len(np.unique(matrix.indices[matrix.data != 0])):
            return False
        gram = sp.csc_matrix(matrix @ matrix.T)
        try:
            _, pivots, order = qdldl.Solver(gram).factors()
        except (ValueError, RuntimeError):
            return False
        return bool((pivots > INDEPENDENT * gram.diagonal()[order]).all())


def smaller(trials: Trials, core: Core, sides: Array) -> Array:
    """A core may hold several conflicts. This is one of them, though not checked to be irreducible."""
    if core.by_a_ray:
        return _Part(trials, core, sides).circuit(core.numbers)
    return irreducible(trials, core, sides).numbers


def irreducible(trials: Trials, core: Core, sides: Array | None = None) -> Conflict:
    """Under the stated sides, unless others are given."""
    found, numbers = Conflict(core.numbers, False), trials.numbers
    sides = numbers.sides if sides is None else sides
    if core.by_a_ray:
        part = _Part(trials, core, sides)
        with suppress(OutOfTime):
            found = Conflict(part.circuit(core.numbers), False)
        found = _filtered(trials, found.numbers, part.conflict, part.is_circuit)
        if found.irreducible and not part.even and part.said_afresh(found.numbers) == "Optimal":
            found = _by_fresh_solves(trials, sides, found)
        if trials.polyhedral and not numbers.added.any():
            return found

    def conflict(kept: Array) -> Array | None:
        present = numbers.added.copy()
        present[kept // 2] = True
        other = trials.core(np.where(present[:, None], sides, OPEN))
        return None if other is None else other.numbers[~numbers.added[other.numbers // 2]]

    return _filtered(trials, found.numbers[~numbers.added[found.numbers // 2]], conflict)


def _said(matrix: Matrix, sides: Array, budget: Budget) -> str:
    """By HiGHS at its defaults, in the user's units."""
    (row_lower, row_upper), box = sides[: matrix.shape[0]].T.copy(), sides[matrix.shape[0] :].T.copy()
    limits = {"time_limit": budget.remaining, "simplex_iteration_limit": most_pivots(sides)}
    highs = highs_with(np.zeros(len(box[0])), matrix, row_lower, row_upper, box[0], box[1], limits)
    highs.run()
    return highs.modelStatusToString(highs.getModelStatus())


def _by_fresh_solves(trials: Trials, sides: Array, doubtful: Conflict) -> Conflict:
    """A proof whose parts span many decades can lose the least of them to rounding, and the rest then meet far away."""
    numbers = trials.numbers
    linear = np.r_[: numbers.matrix.shape[0], numbers.rows : len(sides)]

    def conflict(kept: Array) -> Array | None:
        trials.budget.check()
        present = np.isin(linear, kept // 2)[:, None]
        said = _said(numbers.matrix, np.where(present, sides[linear], OPEN), trials.budget)
        if said not in ("Infeasible", "Optimal"):
            raise Undecided
        return kept if said == "Infeasible" else None

    members = linear[np.isfinite(sides[linear]).any(axis=1)]
    every = numbers.at(members, np.isfinite(sides[members, 1]))
    every[np.isin(members, doubtful.numbers // 2)] = np.sort(doubtful.numbers)
    return _filtered(trials, every, conflict)


def _filtered(
    trials: Trials,
    kept: Array,
    conflict: Callable[[Array], Array | None],
    proved: Callable[[Array], bool] = lambda kept: False,
) -> Conflict:
    """Members are left out in groups, which double while the rest still conflict."""
    needed, size, decided, shrunk = np.zeros(0, int), 1, True, True
    enough = time.perf_counter() + trials.patience
    while (waiting := np.setdiff1d(kept // 2, needed)).size and not (shrunk and proved(kept)):
        if time.perf_counter() > enough:
            return Conflict(kept, False)
        group = waiting[-size:]
        try:
            other = conflict(kept[~np.isin(kept // 2, group)])
        except Undecided:
            other, decided = None, decided and len(group) > 1
        except OutOfTime:
            return Conflict(kept, False)
        if shrunk := other is not None:
            kept, size = other, 2 * size
        elif len(group) == 1:
            needed = np.append(needed, group)
        else:
            size = len(group) // 2
    return Conflict(kept, decided)
