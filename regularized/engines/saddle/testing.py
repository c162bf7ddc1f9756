"""When the iterate is put to the checker, and with how much effort."""

from collections.abc import Callable, Iterator

import numpy as np

from modeling.core.fill import fill
from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.errors import OutOfTime
from modeling.protocol.solver import Budget, Solution
from regularized.engines.saddle.problem import Process, Saddle

FALL, GROWTH = 0.1, 1.5
"""A test is due when the error has fallen by the first since the last one, or the steps have grown by the second."""
CHEAP_FACTORS, FACTORIZATIONS = 1e8, 20
"""Factoring is affordable below these multiplications, or once the process has spent that of so many of them."""
FOR_BOXSTEPS = 3e9
"""A boxstep is affordable while a factorization takes fewer multiplications, which is about a second's worth."""
MOST_ENTRIES = 500_000
"""On a larger matrix the finish takes longer than the iteration, however sparse its factors."""
AT_REST, RESTS = 1e-14, 3
"""An error that is rounding, and the tests at rest after which nothing more can be shown."""
PIVOT_COST, PIVOT_ENTRY = 5e5, 100
"""What a step of polishing costs in the process's multiplications: at least, and for each entry of the matrix."""
LEAST_PIVOTS, PIVOT_SHARE = 15, 0.3
"""Polishing gets so many steps, and this share of what the process has spent."""
LAST_DIGITS = 10.0
"""Entries below this many times the error may stand for zeros."""
NO_SEARCH = Budget(deadline=0.0)


class Schedule:
    """It counts steps, not seconds, so that an answer does not depend on the machine."""

    def __init__(self, error: float) -> None:
        self.error, self._steps = error, 0.0
        self.slow = False
        """Whether the error has stopped short of its next tenfold fall."""

    def due(self, error: float, steps: int) -> bool:
        self.slow = not AT_REST < error <= self.error
        if self.slow and steps < self._steps and error > AT_REST:
            return False
        self.error, self._steps = min(self.error, FALL * error), GROWTH * steps
        return True


def affords_boxsteps(form: Form) -> bool:
    """The bias is worth more work than the last digits are, so this allows more than `factorable`."""
    return form.explicit and form.matrix.size <= MOST_ENTRIES and fill(form, enough=FOR_BOXSTEPS).within(FOR_BOXSTEPS)


def factorable(form: Form, process: Process) -> bool:
    if np.isinf(process.work):
        return True
    if not form.explicit or form.matrix.size > MOST_ENTRIES:
        return False
    return fill(form, enough=CHEAP_FACTORS).within(max(CHEAP_FACTORS, process.work / FACTORIZATIONS))


def pivots(form: Form, process: Process) -> int:
    """The steps that polishing may take."""
    if np.isinf(process.work):
        return LEAST_PIVOTS
    each = max(
        PIVOT_COST + PIVOT_ENTRY * form.matrix.size, fill(form, enough=CHEAP_FACTORS).multiplications / FACTORIZATIONS
    )
    return int(LEAST_PIVOTS + PIVOT_SHARE * process.work / each)


def unsearched(test: Callable[[Budget], Solution | None]) -> Solution | None:
    """A test on the evidence at hand. The checker's search for more is a simplex solve, and gets no time."""
    try:
        return test(NO_SEARCH)
    except OutOfTime:
        return None


def versions(v: Array, error: float) -> Iterator[Array]:
    """Without its last digits, since a row or a column of such entries is all error; then as it is."""
    if (small := (np.abs(v) < LAST_DIGITS * error) & (v != 0)).any():
        yield v * ~small
    yield v


def claim(saddle: Saddle, x: Array, y: Array) -> Solution:
    x, y = saddle.answer(x, y)
    return Solution(x, multipliers=y)
