"""Why no point meets the rows: single repairs, a smallest set of changes, and the conflicts."""

import time
from contextlib import suppress
from itertools import combinations

import numpy as np

from modeling.core.operators import Array
from modeling.errors import OutOfTime
from wellposed.explaining.conflicts import Conflict, irreducible, smaller
from wellposed.explaining.fewest import Cover, fewest
from wellposed.explaining.findings import Findings
from wellposed.explaining.plausibility import Change, Ranking
from wellposed.explaining.repairs import Search, tidied
from wellposed.explaining.simplex import Undecided
from wellposed.explaining.trials import Core, Trials

MOST_APART = 10
"""So many conflicts are reported apart, each with its likeliest number."""
INNER = 0.1
ALTERNATIVES = 30
"""The most numbers that are weighed for each of those."""
FOR_EXCHANGES = 0.25
"""The share of the patience that the covering method leaves for improving a cover that it could not finish."""


class Inquiry:
    """Past `enough`, a search that has something to show ends."""

    def __init__(self, trials: Trials, ranking: Ranking, found: Findings, enough: float) -> None:
        self.trials, self.numbers, self.ranking, self.found, self.enough = (
            trials,
            trials.numbers,
            ranking,
            found,
            enough,
        )
        self.data = self.numbers.offered & ~self.numbers.structural

    def run(self, core: Core) -> None:
        found = self.found
        found.conflicts = [Conflict(core.numbers, False)]
        if not core.by_a_ray:  # Every number is a candidate until the conflict is narrowed.
            found.conflicts = [irreducible(self.trials, core)]
            core = Core(found.conflicts[0].numbers, np.full(len(found.conflicts[0].numbers), np.nan))
        pending = "the single repairs"
        try:
            self._singles(core, self.data)
            if found.repairs:
                self._take_the_first()
            else:
                pending = "a smallest set of changes"
                self._several()
                pending = "repairs by a structural zero"
                self._singles(core, self.numbers.offered & ~self.data)
                if found.repairs and not found.fewest:
                    self._take_the_first()
            if not found.fewest:
                pending = "a smallest set of changes"
                self._several(self.numbers.offered)
        except OutOfTime:
            found.missing.append(f"The time was up during the search for {pending}.")
            if found.repairs and not found.fewest:
                self._take_the_first()
        except Undecided:
            found.missing.append(f"A solve was undecided, which ended the search for {pending}.")
        if not found.conflicts[0].irreducible and len(found.conflicts) == 1 and core.by_a_ray:
            found.conflicts = [irreducible(self.trials, min(self.trials.cores, key=lambda one: len(one.numbers)))]
        if not all(one.irreducible for one in found.conflicts):
            found.missing.append("The conflict is real, but it was not shown to need each of its members.")

    def _take_the_first(self) -> None:
        first = self.found.repairs[0]
        self.found.fewest, self.found.fewest_objective = [first], self.found.objectives.get(first.number, np.nan)

    def _singles(self, core: Core, allowed: Array) -> None:
        found, search = self.found, Search(self.trials, self.ranking, self.numbers.sides, allowed.copy(), [])
        try:
            for change in search.singles(core):
                found.repairs.append(change)
                found.objectives[change.number] = self.trials.objective({change.number: change.needed})
                if time.perf_counter() > self.enough:
                    break
        finally:
            found.repairs = self.ranking.ranked(found.repairs)
            if left := int(search.untried.sum()):
                found.missing.append(f"{left:,} more numbers, of the less likely, were not tried as single repairs.")
            if search.undecided:
                names = ", ".join(self.numbers.names[number // 2] for number in search.undecided[:5])
                found.missing.append(f"For {len(search.undecided)} numbers the solver could not decide: {names}.")

    def _several(self, allowed: Array | None = None) -> None:
        trials, numbers, found = self.trials, self.numbers, self.found
        allowed = self.data if allowed is None else allowed
        spared = FOR_EXCHANGES * trials.patience if trials.polyhedral else 0.0

        def uncovered(chosen: list[int]) -> Array | None:
            if (core := trials.core(sides := numbers.freed(chosen))) is None:
                return None
            members = smaller(trials, core, sides)
            return np.setdiff1d(members[allowed[members]], chosen)

        if (cover := fewest(uncovered, self.ranking.ordinariness, self.enough - spared)) is None:
            return
        self._together(cover.numbers)
        chosen = self._exchanged(self._pruned(cover), cover.at_least, allowed)
        chosen = self._likeliest(chosen, allowed)
        if len(chosen) > cover.at_least:
            found.missing.append(
                f"Fewer than {len(chosen)} changes may do; at least {max(cover.at_least, 1)} are needed."
            )
        self._together(chosen)
        cores = (trials.core(numbers.freed(set(chosen) - {one})) for one in chosen[:MOST_APART])
        found.conflicts = [irreducible(trials, core) for core in cores if core is not None] or found.conflicts
        found.fewest_objective = trials.objective({one.number: one.needed for one in found.fewest})

    def _pruned(self, cover: Cover) -> list[int]:
        """Without the numbers that the others make needless."""
        chosen = list(cover.numbers)
        for number in cover.numbers if len(chosen) > cover.at_least else ():
            if self.trials.core(self.numbers.freed(set(chosen) - {number})) is None:
                chosen.remove(number)
        return chosen

    def _exchanged(self, chosen: list[int], at_least: int, allowed: Array) -> list[int]:
        """Two numbers give their places to one, wherever one mends what the others leave."""
        for pair in combinations(chosen[:MOST_APART], 2):
            if len(chosen) <= at_least or time.perf_counter() > self.enough:
                break
            others = [one for one in chosen if one not in pair]
            with suppress(Undecided):
                if (shorter := self._completed(others, allowed)) is not None:
                    return self._exchanged(shorter, at_least, allowed)
        return chosen

    def _completed(self, chosen: list[int], allowed: Array) -> list[int] | None:
        """These numbers and at most one more, which together mend the program; None if none was found."""
        sides = self.numbers.freed(chosen)
        if (core := self.trials.core(sides)) is None:
            return chosen
        if not core.by_a_ray:
            return None
        single = next(Search(self.trials, self.ranking, sides, allowed.copy(), []).singles(core), None)
        return None if single is None else [*chosen, single.number]

    def _likeliest(self, chosen: list[int], allowed: Array) -> list[int]:
        """Each number in turn gives its place to the likeliest that mends what the others leave."""
        for place in range(min(len(chosen), MOST_APART)):
            sides = self.numbers.freed(chosen[:place] + chosen[place + 1 :])
            if time.perf_counter() > self.enough or (core := self.trials.core(sides)) is None:
                break
            candidates = allowed.copy()
            if not core.by_a_ray:
                candidates[np.setdiff1d(core.numbers, smaller(self.trials, core, sides))] = False
            singles = Search(self.trials, self.ranking, sides, candidates, []).singles(core)
            for best in self.ranking.ranked([one for _, one in zip(range(ALTERNATIVES), singles)])[:1]:
                chosen[place] = best.number
        return sorted(chosen)

    def _together(self, chosen: list[int]) -> None:
        trials, numbers = self.trials, self.numbers
        if trials.core(numbers.freed(chosen)) is not None:
            raise Undecided
        values = numbers.values(trials.x)
        ways = {one: numbers.way(one, values[one // 2] - numbers.stated[one]) for one in chosen}
        exact = {one: float(values[one // 2]) for one in chosen}
        with suppress(Undecided):
            exact = trials.nearest(ways, numbers.sides) or exact
        changes = []
        for number, needed in tidied(trials, exact, room=not numbers.equal[np.array(chosen) // 2].any()).items():
            farthest = needed if numbers.equal[number // 2] else ways[number] * np.inf
            changes.append(Change(number, float(numbers.stated[number]), needed, farthest))
        self.found.fewest, self.found.inner = changes, {}
        if trials.polyhedral and all(one.needed != one.stated for one in changes):
            with suppress(Undecided):
                self.found.inner = trials.beyond(exact, INNER)
