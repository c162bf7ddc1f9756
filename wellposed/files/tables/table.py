"""A table as it was read, and the columns that are taken from it. Each use is logged."""

import logging
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from modeling.core import inputs
from modeling.core.operators import Array, Matrix
from modeling.errors import InputError, unknown
from wellposed.files.tables.surroundings import UNITS, key

log = logging.getLogger("wellposed.files")
INDEX = re.compile(r"|unnamed: \d+(\.\d+)?|\.\.\.1|index|level_0", re.IGNORECASE)
"""The headings that pandas and R give to the labels of rows."""


@dataclass(frozen=True, eq=False)
class Table:
    where: str
    values: Any
    """Of any shape and perhaps sparse if they were stored as an array. A column with a fault holds NaN."""
    headings: list[list[str]] = field(default_factory=list)
    """The lines above the data that have a cell for each column."""
    own_headings: list[list[str]] = field(default_factory=list)
    """Those of them that stand next to the data."""
    faults: dict[int, InputError] = field(default_factory=dict)
    """For columns of text or with gaps, the error to raise if they are asked for."""
    textual: set[int] = field(default_factory=set)
    """The columns of words, with no number in them."""
    sparse: set[int] = field(default_factory=set)
    """Those and the other columns in which most rows have no number."""
    written: list[list[str]] = field(default_factory=list)
    """As text: every column of a table that was read as labelled, else a first column of labels."""
    title: str = ""
    lines: tuple[int, int] | None = None
    numbered: bool = False
    """Whether the first row was taken as data though it counts the columns."""
    marks: list[str | None] = field(default_factory=list)
    """Each column's decimal mark, where it showed one."""
    margin: int = 0
    """The empty cells before the first column."""

    @property
    def grid(self) -> Array:
        values = self.values[:, None] if self.values.ndim == 1 else self.values
        if values.ndim != 2:
            raise InputError(f"{self.where} has shape {values.shape}, so it has no columns to pick from.")
        return values

    def heading(self, j: int) -> str:
        return next((line[j] for line in self.own_headings if line[j]), "")

    def unnamed(self, j: int) -> bool:
        """Whether the column stands where pandas and R put the labels of rows."""
        first = self.own_headings[:1]
        return bool(first) and bool(INDEX.fullmatch(first[0][j])) and j < len(first[0]) - 1

    def index_columns(self, fractions: bool = False) -> int:
        """How many columns at the left label the rows. Measured values there are data, unless `fractions` says not."""
        count = 0
        while self.unnamed(count) and (count in self.faults or fractions or not self._measured(count)):
            count += 1
        return count

    def _measured(self, j: int) -> bool:
        """Whether a column is no count of rows: it has fractions, or even steps other than 1."""
        steps = np.unique(np.diff(self.values[:, j]))
        strided = len(self.values) > 2 and len(steps) == 1 and abs(steps[0]) != 1
        return bool(strided or self.marks[j] or (self.values[:, j] % 1).any())

    def whole(self, fractions: bool = False) -> Matrix:
        """All the numbers, without the labels of rows and the columns of remarks."""
        if self.lines is None:
            self.report(" x ".join(f"{side:,}" for side in self.values.shape) + " numbers")
            return self.values
        width, start = self.values.shape[1], self.index_columns(fractions)
        leading = next((j for j in range(width) if j not in self.textual), width)
        kept = [j for j in range(max(start, leading), width) if not (j in self.textual and self.own_headings)]
        for j in kept or range(width):
            if j in self.faults:
                raise self.faults[j]
        left_out = [j for j in range(width) if j not in kept]
        without = f", without {self.named(left_out)}" if left_out else ""
        self.report(f"{len(self.values):,} rows; {len(kept)} column{'s' * (len(kept) > 1)}{without}")
        return self.values[:, kept] if left_out else self.values

    def pick(self, column: str | int) -> Array:
        """A column by its heading or its number from 1, or else a row by its label."""
        if isinstance(column, str) and not self.headed(column) and (i := self.labelled(column)) is not None:
            self.report(f"the row {column!r}, of {len(self.row(i)):,} numbers")
            return self.row(i)
        j = self.position(column)
        values = self.column(j)
        self.report(f"{len(values):,} rows; {self.named([j])}")
        return values

    def column(self, j: int) -> Array:
        if j in self.faults:
            raise self.faults[j]
        return inputs.vector(self.where, self.grid[:, [j]], infinite=True)

    @property
    def first_number(self) -> int:
        """The first column that is neither an index nor text."""
        start = self.index_columns()
        return next((j for j in range(start, self.grid.shape[1]) if j not in self.textual), start)

    def row(self, i: int) -> Array:
        for j, fault in self.faults.items():
            if j >= self.first_number:
                raise fault
        return inputs.vector(self.where, self.grid[[i], self.first_number :], infinite=True)

    def headed(self, name: str) -> set[int]:
        for lines in (self.own_headings, self.headings):
            for spelt in (str.strip, key, lambda text: UNITS.sub("", text), lambda text: key(UNITS.sub("", text))):
                wanted = name.strip().casefold()
                if found := {j for line in lines for j, text in enumerate(line) if spelt(text).casefold() == wanted}:
                    return found
        return set()

    def labelled(self, name: str) -> int | None:
        labels = self.written[0] if self.written and 0 in self.textual else []
        found = [i for i, text in enumerate(labels) if key(name) in (key(text), key(UNITS.sub("", text)))]
        return found[0] if len(found) == 1 else None

    def position(self, column: str | int) -> int:
        found = self.headed(column) if isinstance(column, str) else set()
        if len(found) > 1:
            raise InputError(f"{self.where} has {len(found)} columns headed {column!r}. Pick one by its number.")
        if found:
            return found.pop()
        number = str(column).strip().removeprefix("#")
        if not (number.isdecimal() and len(number) < 12):
            raise unknown(f"{self.where}, column", column, [text for line in self.headings for text in line if text])
        if not 1 <= int(number) <= (width := self.grid.shape[1]):
            raise InputError(f"{self.where} has {width} columns, counted from 1, so none is number {column}.")
        return int(number) - 1

    def named(self, columns: list[int]) -> str:
        names = [f"{j + 1}" + f" {self.heading(j)!r}" * bool(self.heading(j)) for j in columns]
        return f"column{'s' * (len(names) > 1)} {' and '.join(filter(None, [', '.join(names[:-1]), names[-1]]))}"

    def report(self, used: str) -> None:
        place = [f"table {self.title!r}"] * bool(self.title)
        place += [] if self.lines is None else ["lines {}-{}".format(*self.lines)]
        log.info("Read %s: %s.", ", ".join([self.where, *place]), used)
