"""Watching a process for a conflict and for a ray. Each test is a generator of the steps that it takes."""

from collections.abc import Generator, Iterator

import numpy as np

from modeling.certificates.certificate import passed
from modeling.certificates.ray import ray_checks
from modeling.core.operators import Array, norm, peak
from modeling.protocol.solver import Budget, Solution
from regularized.engines.driver import Diagnosis
from regularized.engines.noisy import TINY_NOISE
from regularized.engines.programs import rays
from regularized.engines.programs.effects import FAR_OUT
from regularized.engines.saddle import drift
from regularized.engines.saddle.conflict import least_violation
from regularized.engines.saddle.problem import Method, Process, Saddle
from regularized.engines.saddle.testing import factorable

RAY_DIGITS = (1e-6, 1e-10)
"""Entries of a drift below these shares of the largest may stand for zeros."""


class Watch:
    """Fills in a `Diagnosis` from the process's own steps, since a large program allows no other test."""

    def __init__(self, saddle: Saddle, process: Process, method: Method, budget: Budget, diagnosis: Diagnosis) -> None:
        self._saddle, self._form, self._process, self._diagnosis = saddle, saddle.form, process, diagnosis
        self._search = least_violation(saddle.form, method, budget)
        self._before, self._in_a_row = (process.x, process.y), 0
        self.drifts_along_a_ray = False
        """Whether exact data drift along a ray that could be neither proved nor ruled out."""

    @property
    def undecided(self) -> bool:
        return self.drifts_along_a_ray or (self._in_a_row > 0 and self._diagnosis.feasibility is None)

    def from_the_drift(self, steps: int) -> Generator[int, None, Solution | None]:
        """A ray, if the drift since the last call leads to one. It may find a conflict instead.

        A suspicion may be false and its verdict far off. So the search gets `steps`, and more while that lasts.
        """
        saddle, x, y, (x_before, y_before) = self._saddle, self._process.x, self._process.y, self._before
        self._before = x, y
        untested = self._diagnosis.feasibility is None
        suspected = untested and any(drift.suggests_a_conflict(saddle, x, v) for v in (y - y_before, y))
        self._in_a_row = (self._in_a_row + 1) * suspected
        yield from self._seek_least_violation(steps * self._in_a_row)
        self.drifts_along_a_ray = False
        for direction in () if self._diagnosis.conflict else (x - x_before, x - saddle.centre):
            if drift.suggests_a_ray(saddle, x, y, direction):
                self.drifts_along_a_ray = self._form.exact and not factorable(self._form, self._process)
                return (yield from self.unbounded(direction))
        return None

    def behind(self, found: Solution, level: float) -> Generator[int, None, Solution | None]:
        """A point that passes only to a tolerance, or within the noise, may hide a bare conflict or a faint ray."""
        form, far_out = self._form, peak(self._process.x) > FAR_OUT
        assert found.x is not None
        if form.exact and self._diagnosis.feasibility is None and factorable(form, self._process):
            self._diagnosis.finds_a_conflict_near(found.x)
        elif far_out and not form.exact:
            yield from self._seek_least_violation(np.inf)
        if self._diagnosis.conflict or (form.linear and level >= TINY_NOISE and not far_out):
            return None
        return (yield from self.unbounded())

    def _seek_least_violation(self, steps: float) -> Iterator[int]:
        while self._diagnosis.feasibility is None and steps > 0:
            try:
                steps -= (taken := next(self._search))
                yield taken
            except StopIteration as end:
                self._diagnosis.feasibility = end.value

    def unbounded(self, direction: Array | None = None) -> Generator[int, None, Solution | None]:
        if factorable(self._form, self._process):
            boxed = np.isfinite(self._form.upper - self._form.lower).all()
            found = None if boxed or not self._diagnosis.finds_a_ray() else self._diagnosis.ray
        else:
            found = None if direction is None else self._ray_along(direction)
        if found is not None:
            yield from self._seek_least_violation(np.inf)
        return found

    def _ray_along(self, direction: Array) -> Solution | None:
        scaled, direction = self._saddle.scaled, drift.receding(self._saddle, direction)
        for share in RAY_DIGITS:
            ray = np.zeros(self._form.size)
            ray[scaled.free] = scaled.columns * direction * (np.abs(direction) > share * peak(direction))
            if passed(ray_checks(self._form, ray)):
                return rays.along({"ray": ray / norm(ray)})
        return None
