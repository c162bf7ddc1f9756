"""Why the objective has no limit: a ray, and the missing bounds that would stop every ray."""

import time

import numpy as np

from modeling.certificates import search
from modeling.certificates.certificate import passed
from modeling.certificates.ray import hessians, ray_checks
from modeling.core.operators import Array, peak
from modeling.errors import OutOfTime
from modeling.protocol.solver import Status
from wellposed.explaining.fewest import fewest
from wellposed.explaining.findings import Findings
from wellposed.explaining.plausibility import Change
from wellposed.explaining.simplex import Undecided
from wellposed.explaining.trials import Trials

MOVING = 1e-7
"""A variable runs off if it has this share of a ray, each in its own units."""


class Runaway:
    """Any finite bound stops a ray. Each is tried at zero, or else at a power of ten beyond a feasible point."""

    def __init__(self, trials: Trials, found: Findings, enough: float) -> None:
        self.trials, self.numbers, self.found, self.enough = trials, trials.numbers, found, enough
        numbers = self.numbers
        outward = numbers.values(trials.x)[:, None] * [-1, 1]
        reach = 10 ** np.ceil(np.log10(np.maximum(np.abs(outward), numbers.units[:, None])) + MOVING)
        at_zero = (outward <= 0) & (numbers.sides[:, ::-1] != 0) & [True, False]
        self.values = (np.where(at_zero, 0.0, reach) * [-1, 1] + 0.0).ravel()

    def run(self) -> None:
        found, pending = self.found, "a ray"
        try:
            if (ray := self._ray([])) is None:
                raise Undecided
            found.ray, pending = ray, "the bounds that would stop it"
            self._singles(self._missing_bounds(ray))
            if found.repairs:
                found.fewest, found.fewest_objective = found.repairs[:1], found.objectives[found.repairs[0].number]
            else:
                self._several()
        except OutOfTime:
            found.missing.append(f"The time was up during the search for {pending}.")
        except Undecided:
            found.missing.append(f"A solve was undecided, which ended the search for {pending}.")

    def _bounds(self, chosen: list[int]) -> dict[int, float]:
        return {number: float(self.values[number]) for number in chosen}

    def _ray(self, chosen: list[int]) -> Array | None:
        sides = self.numbers.changed(self._bounds(chosen))
        form = self.numbers.form_with(sides).relaxed()
        if not form.quadratic or hessians(form) is None:
            best = self.trials.best(sides)
            if best.status is Status.UNBOUNDED and "ray" not in best.details:
                raise Undecided
            return best.details.get("ray")
        ray = search.ray(form, self.trials.budget.deadline)
        if ray is not None and not passed(ray_checks(form, ray)):
            raise Undecided
        return ray

    def _missing_bounds(self, ray: Array) -> Array:
        numbers = self.numbers
        sizes = np.abs(ray) / numbers.units[numbers.rows :]
        moving = np.flatnonzero((sizes > MOVING * peak(sizes)) & ~numbers.added[numbers.rows :])
        return 2 * (numbers.rows + moving) + (ray[moving] > 0)

    @property
    def _ordinariness(self) -> Array:
        """The share of each variable's family that lacks the same bound. A missing sign is the likelier slip."""
        numbers = self.numbers
        kin = 2 * np.repeat(numbers.families, 2) + np.arange(len(numbers.stated)) % 2
        lacking = np.bincount(kin, np.isinf(numbers.stated))[kin] / np.bincount(kin)[kin]
        return lacking * np.where(self.values == 0, 0.5, 1.0)

    def _singles(self, candidates: Array) -> None:
        found, waiting = self.found, candidates[np.argsort(self._ordinariness[candidates], kind="stable")].tolist()
        while waiting and not (found.repairs and time.perf_counter() > self.enough):
            if (ray := self._ray([number := waiting.pop(0)])) is not None:
                waiting = [one for one, kept in zip(waiting, np.isin(waiting, self._missing_bounds(ray))) if kept]
                continue
            found.objectives[number] = self.trials.objective(self._bounds([number]))
            found.repairs.append(self._change(number))
        if waiting:
            found.missing.append(f"{len(waiting):,} more bounds were not tried.")

    def _several(self) -> None:
        def uncovered(chosen: list[int]) -> Array | None:
            if (ray := self._ray(chosen)) is None:
                return None
            self.found.ray = ray if not chosen else self.found.ray + ray  # Rays add up to a ray.
            return np.setdiff1d(self._missing_bounds(ray), chosen)

        if (cover := fewest(uncovered, self._ordinariness, self.enough)) is None:
            raise Undecided
        if len(cover.numbers) > cover.at_least:
            self.found.missing.append(f"Fewer than {len(cover.numbers)} bounds may do.")
        self.found.fewest = [self._change(number) for number in sorted(cover.numbers)]
        self.found.fewest_objective = self.trials.objective(self._bounds(cover.numbers))

    def _change(self, number: int) -> Change:
        value = float(self.values[number])
        return Change(number, float(self.numbers.stated[number]), value, value)
