"""Questions about a program under other sides, each answered by solving it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from modeling.certificates.tolerances import PROOF
from modeling.core.functions import Quadratic
from modeling.core.operators import Array
from modeling.errors import OutOfTime
from modeling.protocol.solver import Budget, Solution, Status
from wellposed.auto.solver import Auto
from wellposed.explaining.numbers import OPEN, Numbers
from wellposed.explaining.simplex import Simplex, Undecided

HOLDS = 1e-6
"""A solver's point must meet each side to this share of its terms, and of its typical size."""


class Core(NamedTuple):
    """Numbers that conflict. `moves` has the least that each must move to mend them alone, or NaN."""

    numbers: Array
    moves: Array

    @property
    def by_a_ray(self) -> bool:
        return not np.isnan(self.moves).any()


class Trials:
    """The linear rows are tried first, with warm starts. Integers and curved rows then need a solve of their own."""

    def __init__(self, numbers: Numbers, budget: Budget, patience: float) -> None:
        self.numbers, self.budget, form = numbers, budget, numbers.form
        self.patience = patience
        """The seconds after which a search that has something to show ends."""
        self.polyhedral = form.integer is None and not form.curved and form.cones is None
        self._linear = np.r_[: numbers.matrix.shape[0], numbers.rows : len(numbers.sides)]
        self.cores: list[Core] = []
        """Every conflict that a trial has shown."""
        self.x = np.zeros(form.size)
        """The last point that met the rows."""
        self.magnify(1.0)

    def magnify(self, magnification: float) -> None:
        """HiGHS's tolerance is absolute, so larger numbers make it closer."""
        numbers, linear = self.numbers, self._linear
        self.magnification = magnification
        self._simplex = Simplex(numbers.matrix, numbers.sides[linear], numbers.units[linear] / magnification)

    def core(self, sides: Array) -> Core | None:
        """None if a point meets these sides."""
        if (ray := self._simplex.conflict(sides[self._linear], self.budget)) is not None:
            self.cores.append(Core(self.numbers.at(self._linear[ray.members], ray.upper), ray.moves))
            return self.cores[-1]
        if self.polyhedral:
            self._accept(self._simplex.x, sides)
        elif self.best(sides, Quadratic(0 * self.x)).status is Status.INFEASIBLE:
            present = np.flatnonzero(self.numbers.exists & np.isfinite(sides.ravel()))
            return Core(present, np.full(len(present), np.nan))
        return None

    def _accept(self, x: Array, sides: Array) -> None:
        if self.violation(x, sides, self.numbers.units) > HOLDS:
            raise Undecided
        self.x = x

    def violation(self, x: Array, sides: Array, floor: Array | float = 0.0) -> float:
        """The largest, as a share of its member's terms."""
        values = self.numbers.values(x)
        nearest = np.clip(values, sides[:, 0], sides[:, 1])
        terms = self.numbers.terms(x) + np.abs(nearest) + floor
        return float(np.max(np.abs(values - nearest) / np.where(terms > 0, terms, 1.0)))

    def barely(self, sides: Array) -> bool:
        """Whether the last point needs HiGHS's tolerance to meet the sides."""
        return self.polyhedral and self.violation(self.x, sides, PROOF**0.5 * self.numbers.units) > PROOF

    def best(self, sides: Array, objective: Quadratic | None = None) -> Solution:
        """`solved`, `infeasible` or `unbounded`, for the program's own objective unless another is given."""
        form = self.numbers.form
        if self.polyhedral and (objective is not None or form.linear):
            costs = (objective or form.objective).gradient(self.x)
            status = self._simplex.optimize(sides, costs, self.budget, lane=int(objective is None))
            found = Solution(self._simplex.x if status.answered else None, status)
        else:
            strict = self.numbers.form_with(sides).replace(hard=np.ones(form.row_count, bool))
            found = Auto().solve(strict.replace(objective=objective or form.objective), self.budget)
        if found.status is Status.LIMIT and np.isfinite(self.budget.deadline):
            raise OutOfTime
        if found.status not in (Status.SOLVED, Status.INFEASIBLE, Status.UNBOUNDED):
            raise Undecided
        if found.status is Status.SOLVED and found.x is not None:
            self._accept(found.x, sides)
        return found

    def objective(self, values: Mapping[int, float]) -> float:
        """The optimum under these changes; NaN if it was not found."""
        form = self.numbers.form
        try:
            found = self.best(self.numbers.changed(values))
        except Undecided:
            return np.nan
        if found.status is Status.UNBOUNDED:
            return np.inf if form.maximize else -np.inf
        return np.nan if found.x is None else form.stated_value(found.x)

    def nearest(self, ways: Mapping[int, float], sides: Array) -> dict[int, float] | None:
        """The values of these numbers, each moved up (1) or down (-1), whose relative changes have the least sum."""
        numbers, sides = self.numbers, sides.copy()
        pull = np.zeros(len(sides))
        for number, way in ways.items():
            member, stated = number // 2, numbers.stated[number]
            sides[member] = sorted((stated, OPEN[int(way > 0)]))
            pull[member] = way / (abs(stated) or numbers.units[member])
        if self.best(sides, self._along(pull)).status is not Status.SOLVED:
            return None
        values = numbers.values(self.x)
        return {number: float(values[number // 2]) for number in ways}

    def beyond(self, values: Mapping[int, float], share: float) -> dict[int, float]:
        """Values that work together, each farther on than these by up to a share of its change."""
        numbers, pull = self.numbers, np.zeros(len(self.numbers.sides))
        sides = numbers.sides.copy()
        for number, value in values.items():
            change = value - numbers.stated[number]
            sides[number // 2], pull[number // 2] = (
                sorted((numbers.stated[number], value + share * change)),
                -1 / change,
            )
        if self.best(sides, self._along(pull)).status is not Status.SOLVED:
            raise Undecided
        return {number: float(numbers.values(self.x)[number // 2]) for number in values}

    def farthest(self, number: int, way: float, sides: Array) -> float:
        """How far a number can go, for sides that leave it free."""
        pull = np.zeros(len(sides))
        pull[number // 2] = -way
        if self.best(sides, self._along(pull)).status is Status.UNBOUNDED:
            return way * np.inf
        return float(self.numbers.values(self.x)[number // 2])

    def _along(self, pull: Array) -> Quadratic:
        transpose = self.numbers.transpose
        return Quadratic(transpose @ pull[: transpose.shape[1]] + pull[self.numbers.rows :])
