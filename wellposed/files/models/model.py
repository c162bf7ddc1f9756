"""A program as its file states it, by the file's own names."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.problems.linear_program import MatrixProgram, from_ranges

INFINITE = 1e20
"""From here on a side or a bound is absent, as in CPLEX and HiGHS."""
SEMICONTINUOUS = "Such variables are not read. State each with a binary variable and two rows"


class BadLine(Exception):
    """The reason, and the line if it is not the one being read."""

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.line = line


class Row(NamedTuple):
    entries: Mapping[int, float]
    low: float
    high: float


class Bound(NamedTuple):
    value: float
    line: int


def side(value: float) -> float:
    return math.copysign(math.inf, value) if abs(value) >= INFINITE else value


@dataclass
class Model:
    columns: dict[str, int] = field(default_factory=dict)
    rows: dict[str, Row] = field(default_factory=dict)
    maximize: bool = False
    constant: float = 0.0
    costs: Mapping[int, float] = field(default_factory=dict)
    hessian: dict[tuple[int, int], float] = field(default_factory=dict)
    """Both triangles of P, in x'Px / 2."""
    lower: dict[str, Bound] = field(default_factory=dict)
    upper: dict[str, Bound] = field(default_factory=dict)
    integers: set[str] = field(default_factory=set)

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def add_row(self, name: str, entries: Mapping[int, float], low: float, high: float, line: int) -> None:
        low, high = side(low), side(high)
        if name in self.rows:
            raise BadLine(f"the row {name!r} is declared twice", line)
        if not low <= high or low == math.inf or high == -math.inf:
            raise BadLine(f"the sides {low:g} and {high:g} leave the row {name!r} no value", line)
        self.rows[name] = Row(entries, low, high)

    def bound(self, name: str, line: int, low: float | None = None, high: float | None = None) -> None:
        """A later bound may narrow an earlier one. If it widens it, readers disagree on which holds."""
        for stated, given, sign, word in ((self.lower, low, 1, "lower"), (self.upper, high, -1, "upper")):
            if given is None:
                continue
            if name in stated and sign * side(given) < sign * stated[name].value:
                before = f"the {word} bound {stated[name].value:g}, from line {stated[name].line}"
                raise BadLine(f"{name!r} already has {before}. Keep one of them", line)
            stated[name] = Bound(side(given), line)

    def binary(self, name: str, line: int) -> None:
        """Bounds within 0 and 1 still hold."""
        self.integers.add(name)
        if name not in self.lower or self.lower[name].value < 0:
            self.lower[name] = Bound(0.0, line)
        if name not in self.upper or self.upper[name].value > 1:
            self.upper[name] = Bound(1.0, line)

    def check_bounds(self, freeing: str) -> None:
        """`freeing` is how the format lifts the lower bound of the variable {}."""
        for name in self.lower | self.upper:
            low, high = self.lower.get(name, Bound(0.0, 0)), self.upper.get(name, Bound(math.inf, 0))
            if low.value > high.value or low.value == math.inf or high.value == -math.inf:
                default = f". The lower one is 0 unless stated: add the line '{freeing.format(name)}'" * (not low.line)
                reason = f"the bounds {low.value:g} and {high.value:g} leave {name!r} no value{default}"
                raise BadLine(reason, max(low.line, high.line))

    def program(self, **others: Any) -> MatrixProgram:
        """Rows of the kind >= are turned round, to stand among the <= rows."""
        size, rows = len(self.columns), self.rows.values()
        entries = [value for row in rows for value in row.entries.values()]
        places = np.array([j for row in rows for j in row.entries], dtype=np.int32)
        starts = np.cumsum([0, *(len(row.entries) for row in rows)], dtype=np.int32)
        costs, hessian = np.zeros(size), None
        costs[list(self.costs)] = list(self.costs.values())
        if any(self.hessian.values()):
            hessian = sp.csr_array((list(self.hessian.values()), tuple(zip(*self.hessian))), shape=(size, size))
        return from_ranges(
            hessian,
            costs,
            sp.csr_array((np.array(entries, dtype=float), places, starts), shape=(len(rows), size)),
            np.array([row.low for row in rows], dtype=float),
            np.array([row.high for row in rows], dtype=float),
            list(self.rows),
            lower=np.array([self.lower[name].value if name in self.lower else 0.0 for name in self.columns]),
            upper=np.array([self.upper[name].value if name in self.upper else math.inf for name in self.columns]),
            maximize=self.maximize,
            constant=self.constant,
            names=list(self.columns),
            integer=np.array([name in self.integers for name in self.columns]) if self.integers else None,
            **others,
        )
