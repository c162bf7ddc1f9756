"""Piecewise linear functions of a vector's entries, which the gradient of a modified Lagrangian is made of."""

from dataclasses import dataclass

import numpy as np

from modeling.core.operators import Array


@dataclass(frozen=True)
class Ramps:
    """Each ramp is slope (v[at] - knot) where sign (v[at] - knot) is positive, and else zero."""

    at: Array
    sign: Array
    knot: Array
    slope: Array

    @classmethod
    def beyond(cls, lower: Array, upper: Array, slope: Array) -> "Ramps":
        """slope times the excess of each entry over its range."""
        floors, ceilings = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        at, sign = np.append(floors, ceilings), np.repeat([-1.0, 1.0], [len(floors), len(ceilings)])
        return cls(at, sign, np.append(lower[floors], upper[ceilings]), slope[at])

    def __len__(self) -> int:
        return len(self.at)

    def __add__(self, other: "Ramps") -> "Ramps":
        return Ramps(*map(np.append, vars(self).values(), vars(other).values())) if other else self

    def values(self, v: Array) -> Array:
        past = v[self.at] - self.knot
        return np.bincount(self.at, self.slope * past * (self.sign * past > 0), len(v)).astype(float, copy=False)

    def slopes(self, v: Array) -> Array:
        return np.bincount(self.at, self.slope * (self.sign * (v[self.at] - self.knot) >= 0), len(v))

    def root(self, v: Array, move: Array, start: float, bend: float) -> float:
        """The t at which start + bend t + move'(values(v + t move) - values(v)) is zero. It rises, from start < 0."""
        past, speed = self.sign * (v[self.at] - self.knot), self.sign * move[self.at]
        bends, on = self.slope * speed**2, past > 0
        crossing = np.flatnonzero(np.where(on, speed < 0, speed > 0))
        times = -past[crossing] / speed[crossing]
        order = np.argsort(times)
        times, changes = np.append(0.0, times[order]), (bends * np.sign(speed))[crossing[order]]
        rates = np.maximum(bend + bends @ on + np.append(0.0, np.cumsum(changes)), 1e-300)
        levels = start + np.append(0.0, np.cumsum(rates[:-1] * np.diff(times)))
        last = int(np.searchsorted(levels, 0.0)) - 1
        return float(times[last] - levels[last] / rates[last])
