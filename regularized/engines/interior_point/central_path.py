"""The doubly regularized central path, and Newton's step on it.

    grad f + J'y - bound multipliers + (R + tie mu) x = 0
    rows(x) - slacks - (D + tie mu) y = 0
    gap * bound multiplier = mu, for each finite bound of a variable or a slack

With R = D = 0 these are the feedback equations in the scaled units, and a solution exists for every mu > 0.
R and D are Tikhonov's and Sumin's regularizations, which stay as mu tends to 0.
"""

from typing import NamedTuple

import numpy as np

from modeling.core.operators import Array, peak
from regularized.engines.interior_point.newton_system import STURDY, Care, NewtonSystem
from regularized.engines.interior_point.scaling import Scaled

TIE = 1e-10
"""The choice of units that ties the regularization to mu. A larger one bends the path and lengthens the walk."""
TO_BOUNDARY = 0.995


class Point(NamedTuple):
    v: Array
    """The variables, then a slack for each row."""
    y: Array
    gaps: Array
    z: Array

    def moved(self, step: "Point", primal: float, dual: float) -> "Point":
        return Point(*(part + length * move for part, move, length in zip(self, step, (primal, dual, primal, dual))))


class Path:
    """Mehrotra's predictor and corrector, for LPs and QPs."""

    def __init__(
        self, scaled: Scaled, R: Array | float = 0.0, D: Array | float = 0.0, lift: float = 1.0, care: Care = STURDY
    ) -> None:
        self.scaled, self.n, self._lift, self._care = scaled, len(scaled.lower), lift, care
        self.regularize(R, D)
        self.ranged = ~scaled.form.equality
        lower = np.append(scaled.lower, np.where(self.ranged, scaled.row_lower, -np.inf))
        upper = np.append(scaled.upper, np.where(self.ranged, scaled.row_upper, np.inf))
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self.at, self.sign = np.append(below, above), np.repeat([1.0, -1.0], [len(below), len(above)])
        self.bounds = np.append(lower[below], upper[above])
        self.centre = np.clip(0.0, scaled.lower, scaled.upper)
        self._least_mu = 1.0
        self.go_to(self._start())

    def regularize(self, R: Array | float, D: Array | float) -> None:
        self.R, self.D = R * np.ones(self.n), D * ~self.scaled.form.hard
        self.plain = not (self.R.any() or self.D.any())
        self._errors: dict[float, tuple[float, float, float]] = {}

    def answer(self) -> tuple[Array, Array]:
        """The point and the multipliers, in the user's units."""
        return self.scaled.form.clip(self.scaled.point(self.x)), self.scaled.multipliers(self.point.y)

    def _start(self) -> Point:
        """Mehrotra's: the least-squares point, with gaps and multipliers lifted well above zero."""
        scaled, n, m = self.scaled, self.n, len(self.ranged)
        self.system = NewtonSystem(*scaled.matrices(self.centre, np.zeros(m)), self._care)
        self.system.factor(1 + self.R, self.ranged + self.D + 1e-6)
        slacks = np.clip(0.0, scaled.row_lower, scaled.row_upper)
        move = self.system.solve(np.append(np.zeros(n), slacks - scaled.values(self.centre)[1]), 1e-6)
        v = np.append(self.centre + move[:n], slacks + self.ranged * move[n:])
        move = self.system.solve(np.append(-scaled.slope(v[:n], np.zeros(m)), np.zeros(m)), 1e-6)
        gaps, z = self.sign * (v[self.at] - self.bounds), self.sign * np.append(-move[:n], -move[n:])[self.at]
        gaps, z = (part + max(-1.5 * part.min(initial=0.0), self._lift) for part in (gaps, z))
        return Point(v, move[n:], gaps, z * np.minimum(1, 10 * np.median(gaps) / gaps) if gaps.size else z)

    def go_to(self, point: Point) -> None:
        self.point, self.x, self._errors = point, point.v[: self.n], {}
        self.value, rows = self.scaled.values(self.x)
        self._dual = np.concatenate([self.scaled.slope(self.x, point.y), -point.y * self.ranged])
        self._dual -= self._gather(self.sign * point.z)
        self._primal = rows - point.v[self.n :]
        self._apart = self.sign * (point.v[self.at] - self.bounds) - point.gaps
        self.mu = float(point.gaps @ point.z) / len(self.at) if len(self.at) else self._least_mu
        self._least_mu = min(self._least_mu, self.mu)

    def _tied(self, mu: float) -> float:
        return TIE * min(mu, self._least_mu)

    def _gather(self, values: Array) -> Array:
        return np.bincount(self.at, values, len(self.point.v))

    def residuals(self, mu: float) -> tuple[Array, Array]:
        dual = self._dual.copy()
        if self.plain and not mu:
            return dual, self._primal
        dual[: self.n] += (self.R + self._tied(mu)) * (self.x - self.centre)
        return dual, self._primal - (self.D + self._tied(mu)) * self.point.y

    def errors(self, mu: float = 0.0) -> tuple[float, float, float]:
        """The primal and dual residuals, and what they and the barrier add up to in the objective."""
        if mu not in self._errors:
            self._errors[mu] = self._measure(mu)
        return self._errors[mu]

    def _measure(self, mu: float) -> tuple[float, float, float]:
        (dual, primal), point = self.residuals(mu), self.point
        dual, primal, apart = np.abs(dual), np.abs(primal), np.abs(self._apart)
        gap = np.abs(point.gaps * point.z - mu).sum() + apart @ point.z
        gap += dual @ np.abs(point.v) + primal @ np.abs(point.y)
        return max(peak(primal), peak(apart)), peak(dual), float(gap)

    def _factor(self, mu: float, extra: float = 0.0) -> None:
        pressure = self._gather(self.point.z / self.point.gaps)
        self._give = self.ranged / (pressure[self.n :] + 1e-30)
        top = pressure[: self.n] + self.R + (self._tied(mu) + extra)
        self.system.factor(top, self._give + self.D + self._tied(mu))

    def _direction(self, mu: float, correction: Array | float = 0.0, accuracy: float = 1e-3) -> Point:
        (dual, primal), (_, _, gaps, z), n = self.residuals(mu), self.point, self.n
        centring = (mu - correction) / gaps - z
        pull = self._gather(self.sign * (centring - z / gaps * self._apart)) - dual
        right = np.concatenate([pull[:n], self._give * pull[n:] - primal])
        move = self.system.solve(right, accuracy * max(min(self.mu, 1.0), peak(primal) / 10, 1e-12))
        dv = np.concatenate([move[:n], self._give * (pull[n:] + move[n:])])
        dgaps = self.sign * dv[self.at] + self._apart
        return Point(dv, move[n:], dgaps, centring - z / gaps * dgaps)

    def _lengths(self, step: Point, fraction: float) -> tuple[float, float]:
        shrink = -(step.gaps / self.point.gaps).min(initial=0.0), -(step.z / self.point.z).min(initial=0.0)
        return fraction / max(shrink[0], fraction), fraction / max(shrink[1], fraction)

    def advance(self, floor: float = 0.0) -> None:
        """One step, toward a mu that is not below `floor`."""
        point, mu = self.point, self.mu
        self._factor(max(mu, floor))
        if len(self.at):
            probe = self._direction(0.0, accuracy=1.0)
            primal, dual = self._lengths(probe, 1.0)
            reached = (point.gaps + primal * probe.gaps) @ (point.z + dual * probe.z) / len(self.at)
            target = max(mu * min(max((reached / mu) ** 3, 1e-4), 1.0), floor)
            step = self._direction(target, probe.gaps * probe.z * min(primal * dual * 10, 1) if target > floor else 0.0)
        else:
            self._least_mu = max(mu * 1e-2, floor)
            step = self._direction(self._least_mu)
        primal, dual = self._lengths(step, TO_BOUNDARY)
        if not (self.plain and self.scaled.form.linear):
            primal = dual = min(primal, dual)
        self.go_to(point.moved(step, primal, dual))
