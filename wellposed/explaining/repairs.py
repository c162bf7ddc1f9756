"""The numbers whose change alone mends a program.

Such a number belongs to every conflict. So those of one conflict are freed in turn, and each trial that stays
infeasible gives another conflict, which strikes out more of them. After such a trial twice as many are freed at once.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from modeling.core.operators import EPS, Array
from wellposed.explaining.plausibility import Change, Ranking
from wellposed.explaining.simplex import Undecided
from wellposed.explaining.trials import Core, Trials

DIGITS = 9
"""A needed value that is within rounding of so short a decimal is that decimal."""
ROUNDING, ROOM = 64 * EPS, 1e-10
"""Shares of a row's terms. Any other value gets the second as room, since the rows only just meet there."""


class Search(NamedTuple):
    """`untried` marks the numbers that are still candidates; a search strikes them out as it goes."""

    trials: Trials
    ranking: Ranking
    sides: Array
    untried: Array
    undecided: list[int]

    def singles(self, core: Core) -> Iterator[Change]:
        """Roughly the likeliest first, by the least moves that the conflict allows."""
        untried, size = self.untried, 1
        self._keep(core)
        at = untried[core.numbers]
        queue, moves = self.ranking.hopeful_order(core.numbers[at], core.moves[at])
        while (waiting := np.flatnonzero(untried[queue])).size:
            group = queue[waiting[:size]]
            freed, change = self.trials.numbers.freed(group, self.sides), None
            try:
                if (other := self.trials.core(freed)) is not None:
                    self._keep(other)
                elif len(group) == 1:
                    change = self._least_change(int(group[0]), moves[waiting[0]], freed)
            except Undecided:
                other = None
                self.undecided.extend(group.tolist() if len(group) == 1 else ())
            untried[group] = other is None and len(group) > 1
            size = 2 * size if other is not None else max(len(group) // 2, 1)
            if change is not None:
                yield change

    def _keep(self, core: Core) -> None:
        shared = np.zeros(len(self.untried), bool)
        shared[core.numbers] = True
        self.untried[~shared] = False

    def _least_change(self, number: int, move: float, freed: Array) -> Change | None:
        trials, numbers, found = self.trials, self.trials.numbers, []
        equal, stated = numbers.equal[number // 2], float(numbers.stated[number])
        ways = [-1.0, 1.0] if equal and np.isnan(move) else [numbers.way(number, move)]
        for way in ways:
            if (values := trials.nearest({number: way}, self.sides)) is not None:
                found.append((tidied(trials, values)[number], values[number], way))
        if not found:
            raise Undecided
        needed, exact, way = min(found, key=lambda one: abs(one[0] - stated))
        farthest = exact if equal else way * np.inf
        if equal and numbers.form.integer is None:  # With integers, the values that work have gaps.
            with suppress(Undecided):
                farthest = trials.farthest(number, way, freed)
        if way * (farthest - needed) < 0:
            needed = farthest = exact
        return Change(number, stated, needed, farthest)


def tidied(trials: Trials, values: Mapping[int, float], room: bool = True) -> dict[int, float]:
    """Values that were read off the last point, without its rounding."""
    numbers, found = trials.numbers, {}
    terms = numbers.terms(trials.x)
    for number, value in values.items():
        size, stated = terms[number // 2], numbers.stated[number]
        rounding = ROUNDING * (size + abs(stated))
        short = 0.0 if abs(value) <= rounding else float(f"{value:.{DIGITS}g}")
        roomy = value + room * ROOM * size * np.sign(value - stated)
        found[number] = short if abs(short - value) <= rounding else float(roomy)
    return found
