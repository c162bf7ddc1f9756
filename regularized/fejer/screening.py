"""On a large matrix, the steps leave out the variables that rest on a bound and the rows that are slack.

That makes a step cheaper, and longer, as the matrix that is left has a smaller norm. The whole program is looked at
between the steps. What turns out to be needed comes back, and is not left out again.
"""

from typing import NamedTuple

import numpy as np

from modeling.core.operators import Array, Matrix, matrix_free, norm
from modeling.protocol.solver import Budget
from regularized.engines.saddle.problem import Process, Saddle
from regularized.fejer.halpern import Halpern

LARGE = 1000
"""Entries. On a smaller matrix the steps are too cheap to repay the looks."""
MARGIN = 3.0
"""Room counts as safe if it is this many times what it lately changed by."""
LATELY = 1.5
"""The growth of the step count over which that change is taken."""
WORTHWHILE = 0.7
"""The part is cut anew if that leaves less than this share of its work."""
TOLERATED = 0.5
"""What was left out may add this share to the error of the rest before it is brought back."""
NEIGHBOURS = 1024
LOOKS = 20
"""The steps between two looks cost as much as this many steps on the whole."""


class Room(NamedTuple):
    """For the variables and then the rows."""

    level: Array
    """Reduced costs, and rows' values."""
    room: Array
    """How far that can move before the variable leaves its bound or the row binds. Negative once it is past that."""
    idle: Array
    """At a bound, or without a multiplier."""


def started(saddle: Saddle, x: Array, y: Array, budget: Budget) -> Process:
    large = not matrix_free(saddle.A) and saddle.A.nnz >= LARGE
    return (Screened if large else Halpern)(saddle, x, y, budget)


class Screened:
    def __init__(self, saddle: Saddle, x: Array, y: Array, budget: Budget) -> None:
        self.saddle, self.budget, self.x, self.y = saddle, budget, x, y
        self._inner = Halpern(saddle, x, y, budget)
        self.work, self.step_limit, self._slice = 0.0, self._inner.step_limit, LOOKS * self._inner.cost
        self._kept, self._needed = np.ones(saddle.n + saddle.m, bool), np.zeros(saddle.n + saddle.m, bool)
        self._columns, self._rows = np.arange(saddle.n), np.arange(saddle.m)
        self._earlier, self._earlier_steps = self._room(), 0

    def restart(self) -> None:
        self.saddle.lend_regularizations(self._inner.saddle, self._columns, self._rows)
        self._inner.restart()

    def advance(self) -> int:
        inner, taken = self._inner, 0
        while taken * inner.cost < self._slice and taken <= inner.steps * (1 - 1 / LATELY):
            taken += inner.advance()
        self.work += taken * inner.cost
        self.x, self.y = self.x.copy(), self.y.copy()
        self.x[self._columns], self.y[self._rows] = inner.x, inner.y
        del inner
        self._look()
        return taken

    def _room(self) -> Room:
        saddle, x, y = self.saddle, self.x, self.y
        reduced, values = saddle.reduced_costs(x, y), saddle.A @ x
        room = (
            np.where(x <= saddle.lower, reduced, -reduced),
            np.minimum(values - saddle.row_lower, saddle.row_upper - values),
        )
        return Room(
            np.append(reduced, values), np.append(*room), np.append((x <= saddle.lower) | (x >= saddle.upper), y == 0)
        )

    def _look(self) -> None:
        now, n, steps = self._room(), self.saddle.n, self._inner.steps
        wrong = np.minimum(now.room, 0.0) * ~self._kept
        missed = wrong.any() and self._missed_much()
        if not missed and steps < LATELY * self._earlier_steps:
            return
        self._needed |= wrong < 0
        change = np.abs(now.level - self._earlier.level)
        for side in (change[:n], change[n:]):
            side += norm(side) / np.sqrt(max(len(side), 1))
        kept = self._needed | ~(now.idle & self._earlier.idle) | (now.room <= MARGIN * change)
        if missed:
            kept |= self._kept | (
                now.room <= -MARGIN * np.repeat([wrong[:n].min(), wrong[n:].min(initial=0.0)], [n, self.saddle.m])
            )
        if steps >= LATELY * self._earlier_steps:
            self._earlier, self._earlier_steps = now, steps
        if missed or self._cost(kept) < WORTHWHILE * self._cost(self._kept):
            self._kept, memory = kept, self._inner.memory
            del self._inner
            self._columns = columns = _in_order(self.saddle.At, kept[:n], kept[n:])
            self._rows = rows = _in_order(self.saddle.A, kept[n:], kept[:n])
            part = self.saddle.part(columns, rows, self.x)
            self._inner = Halpern(part, self.x[columns], self.y[rows], self.budget, memory)

    def _missed_much(self) -> bool:
        own, whole = self._inner.saddle.read(self._inner.x, self._inner.y), self.saddle.read(self.x, self.y)
        return max(whole.rows, whole.costs) > (1 + TOLERATED) * max(own.rows, own.costs)

    def _cost(self, kept: Array) -> float:
        """About the entries of a part."""
        saddle, n = self.saddle, self.saddle.n
        shares = np.diff(saddle.At.indptr) @ kept[:n], np.diff(saddle.A.indptr) @ kept[n:]
        return float(shares[0]) * float(shares[1]) / saddle.A.nnz + float(kept.sum())


def _in_order(matrix: Matrix, rows: Array, columns: Array) -> Array:
    """The marked rows, sorted among their neighbours by their length in the marked columns.

    On short rows, half of a sweep's time would go to mispredicting where each one ends.
    """
    passed = np.append(0, np.cumsum(columns[matrix.indices], dtype=matrix.indptr.dtype))
    at = np.flatnonzero(rows)
    return at[np.lexsort((np.diff(passed[matrix.indptr])[at], np.arange(len(at)) // NEIGHBOURS))]
