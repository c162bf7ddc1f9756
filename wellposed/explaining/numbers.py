"""The right-hand sides and bounds of a program, any of which may be the wrong one.

A member is a row or, after the rows, a variable. Its lower side is the number 2 * member, and its upper side the next.
An equality has one number, which stands at the upper side.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.names import INDEXED, family
from modeling.core.operators import Array
from modeling.core.units import natural_units
from modeling.problems.program import Program

OPEN = np.array([-np.inf, np.inf])
MOSTLY, LEAST_FAMILY = 0.7, 3
"""A zero is data, and not structure, in an indexed family of at least so many, of which this share is not zero."""


class Numbers:
    def __init__(self, problem: Program) -> None:
        self.form = form = problem.form.as_exact()
        own = form.own_part
        self.rows, self.matrix = form.row_count, sp.csr_array(form.matrix)
        self.transpose = self.matrix.T
        self.sides = np.column_stack([np.append(form.row_lower, form.lower), np.append(form.row_upper, form.upper)])
        self.stated, self.equal = self.sides.ravel(), self.sides[:, 0] == self.sides[:, 1]
        layout, seen = problem.layout, np.argsort(problem.row_order)
        seen = np.append(seen, np.arange(len(seen), self.rows))
        row_names = layout.row_labels(self.rows)
        self.names = [*(row_names[i] for i in seen), *layout.labels(form.size)]
        self.signs = np.append(layout.as_written(np.ones(self.rows))[seen], np.ones(form.size))
        """-1 for a row that its source wrote with >=."""
        self.added = np.append(np.arange(self.rows) >= own.row_count, np.arange(form.size) >= own.size)
        """The members that only restate a function. They always hold, and are never shown."""
        exists = np.isfinite(self.sides)
        exists[:, 0] &= ~self.equal
        self.exists = exists.ravel()
        self.offered = self.exists & np.repeat(np.append(~form.hard, np.ones(form.size, bool)) & ~self.added, 2)

    @cached_property
    def units(self) -> Array:
        """Each member's typical size."""
        form, linear = self.form, self.matrix.shape[0]
        costs = form.objective.gradient(np.zeros(form.size)) if form.linear else None
        found = natural_units(self.matrix, self.sides[:linear].T, self.sides[self.rows :].T, costs)
        return np.concatenate([found.rows, np.ones(self.rows - linear), found.columns])

    @cached_property
    def families(self) -> Array:
        """A label for each member. Rows and variables never share one."""
        labels: dict[tuple[bool, str], int] = {}
        keys = ((at < self.rows, family(name)) for at, name in enumerate(self.names))
        return np.array([labels.setdefault(key, len(labels)) for key in keys])

    @cached_property
    def structural(self) -> Array:
        """The zeros of balances and signs, and the ones of binary variables. Nobody typed those."""
        found, kin = self.stated == 0, 2 * np.repeat(self.families, 2) + np.arange(len(self.stated)) % 2
        members, nonzero = (np.bincount(kin, mask)[kin] for mask in (self.exists, self.exists & ~found))
        for number in np.flatnonzero(found & (members >= LEAST_FAMILY) & (nonzero >= MOSTLY * members)):
            a_sign = number // 2 >= self.rows and number % 2 == 0
            found[number] = a_sign or not INDEXED.fullmatch(self.names[number // 2])
        if self.form.integer is not None:
            found[2 * self.rows + 1 :: 2] |= self.form.integer & (self.form.lower == 0) & (self.form.upper == 1)
        return found

    def at(self, members: Array, upper: Array) -> Array:
        """The numbers on these sides of these members."""
        return 2 * members + (upper | self.equal[members])

    def way(self, number: int, move: float) -> float:
        """1 if the number must rise, else -1. Only an equality can go either way."""
        return 1.0 if (move > 0 if self.equal[number // 2] else number % 2) else -1.0

    def freed(self, numbers: Iterable[int], sides: Array | None = None) -> Array:
        sides = (self.sides if sides is None else sides).copy()
        numbers = np.fromiter(numbers, int)
        sides[numbers // 2, numbers % 2] = OPEN[numbers % 2]
        sides[numbers[self.equal[numbers // 2]] // 2] = OPEN
        return sides

    def changed(self, values: Mapping[int, float]) -> Array:
        sides = self.sides.copy()
        for number, value in values.items():
            sides[number // 2, slice(None) if self.equal[number // 2] else number % 2] = value
        return sides

    def form_with(self, sides: Array) -> Form:
        (row_lower, row_upper), (lower, upper) = sides[: self.rows].T.copy(), sides[self.rows :].T.copy()
        return self.form.replace(row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)

    def values(self, x: Array) -> Array:
        """Of every member."""
        return np.append(self.form.rows(x), x)

    def terms(self, x: Array) -> Array:
        """What each member's value is the sum of."""
        linear = self._magnitudes @ np.abs(x)
        return np.abs(np.concatenate([linear, [row.value(x) for row in self.form.curved], x]))

    @cached_property
    def _magnitudes(self) -> sp.csr_array:
        return abs(self.matrix)

    def kind(self, number: int) -> str:
        return "row" if number // 2 < self.rows else "bound"

    def side(self, number: int) -> str:
        """As the user wrote it."""
        if self.equal[number // 2]:
            return "fixed"
        return "upper" if (number % 2 == 1) == (self.signs[number // 2] > 0) else "lower"

    def as_written(self, number: int, value: float) -> float:
        return float(self.signs[number // 2] * value) + 0.0
