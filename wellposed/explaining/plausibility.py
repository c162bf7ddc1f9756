"""How likely it is that a number is the wrong one. Nothing here changes with the units of a row or a variable.

The odds are Bayes's. Over the true values that would mend the program, they sum the chance of typing the stated value
for that one, times how usual that one is in the number's family, over how usual the stated value is.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from modeling.core.operators import Array
from wellposed.explaining.numbers import LEAST_FAMILY, Numbers

TYPICAL_ERROR = 0.7
"""The mean logarithm of the factor by which a number is wrong, where no slip explains it."""
TYPICAL_SLACK = 1.0
"""The mean logarithm of the factor by which a true value lies beyond the least that works."""
OF_A_SLIP = {10.0: 0.1, 100.0: 0.02, 1000.0: 0.02, -1.0: 0.03}
"""The chance of each factor, either way."""
OF_A_SWAP, OF_ANYTHING = 0.03, 1e-4
"""The chance of two digits swapped, and of a value that has nothing to do with the true one."""
EXACTLY, COINCIDENCE = 1e-7, 100.0
"""A slip that gives the needed value to this share is that many times likelier than one that merely works."""
LEAST_SPREAD = 0.5
"""Of a family's logarithms."""
WORTH_A_MENTION = 2e-3
SLACKS = (np.arange(8) + 0.5) / 8
"""The quantiles at which the true values are summed."""
TIED = 6
"""Log-odds that agree to so many decimals are a tie, which the model's order breaks."""


class Change(NamedTuple):
    """Every value from `needed` to `farthest` mends the program. All have the form's signs."""

    number: int
    stated: float
    needed: float
    farthest: float

    def works(self, value: float) -> bool:
        low, high = sorted((self.needed, self.farthest))
        return low - EXACTLY * abs(value) <= value <= high + EXACTLY * abs(value)

    def with_room(self, share: float) -> float:
        """That share of the change farther on, but no more than half the way to the farthest value."""
        if not share:
            return self.needed
        change = self.needed - self.stated
        return self.needed + np.copysign(min(share * abs(change), abs(self.farthest - self.needed) / 2), change)

    def is_exactly(self, value: float) -> bool:
        return abs(value - self.needed) <= EXACTLY * abs(self.needed)


class Slip(NamedTuple):
    value: float
    factor: float | None
    """The stated value over this one; None for swapped digits."""

    @property
    def chance(self) -> float:
        return OF_A_SWAP if self.factor is None else OF_A_SLIP.get(self.factor) or OF_A_SLIP[round(1 / self.factor)]


def slips(change: Change) -> Iterator[Slip]:
    """The values that work, and that a slip would turn into the stated one."""
    stated = change.stated
    found = [Slip(stated / factor, factor) for size in OF_A_SLIP for factor in {size, 1 / size}]
    mantissa, exponent = f"{abs(stated):.14e}".split("e")
    digits = mantissa.replace(".", "").rstrip("0").ljust(min(int(exponent) + 1, 15), "0")
    for i in range(len(digits) - 1 if len(digits) < 10 else 0):
        swapped = digits[:i] + digits[i + 1] + digits[i] + digits[i + 2 :]
        if swapped != digits and swapped[0] != "0":
            found.append(Slip(float(np.copysign(float(f"0.{swapped}e{int(exponent) + 1}"), stated)), None))
    return (slip for slip in found if stated and change.works(slip.value))


class Ranking:
    def __init__(self, numbers: Numbers) -> None:
        self.numbers = numbers

    @cached_property
    def _norms(self) -> tuple[Array, Array, Array]:
        """For each number's family: the centre of the logarithms in its own units, their spread, and the mean sign."""
        numbers = self.numbers
        every, units = np.arange(len(numbers.stated)), np.log(np.repeat(numbers.units, 2))
        data = np.flatnonzero(numbers.exists & (numbers.stated != 0))
        logs = np.log(np.abs(numbers.stated[data])) - units[data]
        kind = every % 2 + 2 * numbers.equal[every // 2] + 4 * (every // 2 < numbers.rows)
        centre, spread, sign = np.zeros(len(every)), np.full(len(every), np.inf), np.zeros(len(every))
        for labels in (0 * kind, kind, 8 * numbers.families[every // 2] + kind):
            size = int(labels.max()) + 1
            middle = _medians(labels[data], logs, size)
            scatter = _medians(labels[data], np.abs(logs - middle[labels[data]]), size)
            members = np.bincount(labels[data], minlength=size)[labels]
            known = members >= LEAST_FAMILY
            centre[known], spread[known] = middle[labels[known]], np.hypot(scatter[labels[known]], LEAST_SPREAD)
            sign[known] = np.bincount(labels[data], np.sign(numbers.stated[data]), size)[labels[known]]
            sign[known] /= members[known] + 1
        return centre + units, spread, sign

    def _usual(self, numbers: Array | int, values: Array) -> Array:
        """Cauchy's density of the logarithms, but for a factor, times the share of the sign."""
        centre, spread, sign = (part[numbers] for part in self._norms)
        with np.errstate(all="ignore"):
            density = np.nan_to_num(1 / (1 + ((np.log(np.abs(values)) - centre) / spread) ** 2), nan=1.0)
        return density * (1 + sign * np.sign(values)) / 2

    def _by_size(self, numbers: Array, stated: Array, needed: Array, farthest: Array) -> Array:
        """The odds of an error that is no slip."""
        with np.errstate(all="ignore"):
            least, most = (
                np.where(end / stated > 0, np.abs(np.log(end / stated)), np.inf) for end in (needed, farthest)
            )
            errors = np.minimum(least - TYPICAL_SLACK * np.log1p(-SLACKS[:, None]), np.maximum(most, least))
            values = stated * np.exp(errors * np.sign((needed - stated) * stated))
            chances = np.nan_to_num(np.exp(-errors / TYPICAL_ERROR) * self._usual(numbers, values))
            odds = chances.mean(axis=0) / self._usual(numbers, stated)
        size = np.where(stated == 0, self.numbers.units[numbers // 2], np.abs(stated))
        anything = OF_ANYTHING / (1 + np.abs(needed - stated) / size)
        left_out = (stated == 0) & ~self.numbers.structural[numbers]
        return np.where(left_out, self._usual(numbers, needed), np.where(stated == 0, 0.0, odds)) + anything

    def _slip_odds(self, change: Change, slip: Slip) -> float:
        usual, stated = self._usual(change.number, np.array([slip.value, change.stated]))
        slack = abs(np.log(slip.value / change.needed)) if slip.value * change.needed > 0 else TYPICAL_SLACK
        weight = COINCIDENCE if change.is_exactly(slip.value) else np.exp(-slack / TYPICAL_SLACK)
        return float(slip.chance * weight * usual / stated)

    def slip(self, change: Change) -> Slip | None:
        """The likeliest, if it is worth a mention."""
        best = max(slips(change), key=lambda slip: self._slip_odds(change, slip), default=None)
        return best if best is not None and self._slip_odds(change, best) > WORTH_A_MENTION else None

    def ranked(self, changes: list[Change]) -> list[Change]:
        if not changes:
            return []
        numbers, stated, needed, farthest = map(np.array, zip(*changes))
        odds = self._by_size(numbers, stated, needed, farthest)
        for k, change in enumerate(changes):
            # Digits depend on the units, so a swap counts only where it gives the needed value itself.
            telling = (slip for slip in slips(change) if slip.factor is not None or change.is_exactly(slip.value))
            odds[k] += sum(self._slip_odds(change, slip) for slip in telling)
        return [changes[k] for k in np.lexsort((numbers, -np.round(np.log(odds), TIED)))]

    def hopeful_order(self, numbers: Array, moves: Array) -> tuple[Array, Array]:
        """As if these moves were enough."""
        stated = self.numbers.stated[numbers]
        odds = self._by_size(numbers, stated, stated + np.nan_to_num(moves), np.sign(moves) * np.inf)
        order = np.lexsort((numbers, -np.round(np.log(odds), TIED)))
        return numbers[order], moves[order]

    @cached_property
    def ordinariness(self) -> Array:
        """From 1 for a number at its family's centre to 0 for one far from it."""
        return self._usual(np.arange(len(self.numbers.stated)), self.numbers.stated)


def _medians(labels: Array, values: Array, size: int) -> Array:
    """By label; zero for one without values."""
    ordered, counts = np.append(values[np.lexsort((values, labels))], 0.0), np.bincount(labels, minlength=size)
    starts = np.cumsum(counts) - counts
    return np.where(counts > 0, (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2, 0.0)
