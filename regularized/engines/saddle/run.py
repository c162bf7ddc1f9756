"""Follows a process until the checker passes an answer, or a conflict or a ray is proved."""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from modeling.certificates.tolerances import PROOF, Tolerances
from modeling.core.form import Form
from modeling.core.operators import Array, peak
from modeling.protocol.evidence import LOOSEST
from modeling.protocol.iteration import iterate
from modeling.protocol.solver import Budget, Solution, State, Status
from regularized.engines.debiasing.debias import debiased
from regularized.engines.debiasing.uncertainty import qualified
from regularized.engines.driver import NO_OPTIMUM, Diagnosis
from regularized.engines.exact import may_hide_a_ray
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.programs.certified import OPTIMAL, certified
from regularized.engines.programs.effects import FAR_OUT, scaled_noise
from regularized.engines.saddle import finish, sides
from regularized.engines.saddle.caps import caps
from regularized.engines.saddle.problem import Huber, Method, Saddle
from regularized.engines.saddle.testing import (
    AT_REST,
    LAST_DIGITS,
    RESTS,
    Schedule,
    affords_boxsteps,
    factorable,
    pivots,
    unsearched,
)
from regularized.engines.saddle.watch import Watch

FIRST_TEST, CLOSE = 3e-4, 1e-5
"""The errors at which a point is first polished, and first tested as it is."""
PRIMAL_SHARE, DUAL_SHARE = 0.01, 0.1
"""The regularizations over the relative noise, in scaled units."""
SETTLED, LOWERING = 1e-3, 0.1
"""Where the error is this share of the noise and the point still fails, the regularizations fall by the second."""
PATIENCE = 1e9
"""Multiplications. Until then, exact data that cannot be polished are held to the tolerance of a proof."""
STALLED, NEARLY_AT_REST = 1e-6, 1e-8
"""An error that stops falling below the first may be a faint ray's. Below the second it counts as rest."""


class Outset(NamedTuple):
    """In the user's units. With multipliers the start is warm, and its active set is tried before any step."""

    x: Array | None = None
    y: Array | None = None
    centre: Array | None = None


class Run:
    def __init__(self, form: Form, method: Method, budget: Budget, outset: Outset, diagnosis: Diagnosis) -> None:
        self._form, self._method, self._budget, self._warm = form, method, budget, outset.y is not None
        self._saddle = saddle = Saddle(Scaled(form))
        y, self._level = np.zeros(saddle.m) if outset.y is None else outset.y, 0.0
        if outset.centre is not None:
            saddle.centre = saddle.coordinates(outset.centre, y)[0]
        if not form.exact:
            self._level, primal, dual = scaled_noise(saddle.scaled)
            saddle.primal = Huber.uncapped(PRIMAL_SHARE * self._level * primal)
            saddle.dual = Huber.uncapped(DUAL_SHARE * self._level * dual * ~form.hard)
        start = (saddle.centre, y) if outset.x is None else saddle.coordinates(outset.x, y)
        self._process = method(saddle, *start, budget)
        self._diagnosis, self._watch = diagnosis, Watch(saddle, self._process, method, budget, diagnosis)
        self._found: Solution | None = None
        self._capped = False

    def follow(self, steps: float | None = None) -> Solution:
        """If a conflict was found, only the count and the history mean anything."""
        steps = steps or (self._process.step_limit if np.isinf(self._budget.deadline) else np.inf)
        ended = iterate(self._states(), self._budget, steps)
        found = self._found or ended.replace(message=ended.message if ended.x is None else self._how_far(ended))
        regularization = {"parameter": self._alpha, "regularized": not self._form.exact}
        return found.replace(iterations=ended.iterations, history=ended.history, **regularization)

    def _how_far(self, ended: Solution) -> str:
        rows, costs, gap = self._reading[:3]
        if ended.status is not Status.LIMIT:
            cause, remedy = "It came to rest where some row or column is off for its own size", "Try another method."
        elif self._budget.remaining:
            cause, remedy = "It had not converged", "Give a `time_limit` to let it run for that long."
        else:
            cause, remedy = "The time was up", "Raise `time_limit`."
        return (
            f"{cause} after {ended.iterations:,} steps. The relative errors had reached {rows:.1e} in the rows, "
            f"{costs:.1e} in the reduced costs and {gap:.1e} in the gap. {remedy}"
            + " If the data are rounded, declare that with `noise`."
            * (self._form.exact and rows < FIRST_TEST)
        )

    @property
    def _alpha(self) -> float:
        """Of the dual regularization alpha |y|^2, in scaled units."""
        return peak(self._saddle.dual.weight) / 2

    def _look(self, x: Array, y: Array) -> None:
        saddle, scaled = self._saddle, self._saddle.scaled
        self._reading = reading = saddle.read(x, y)
        measures = {
            "violation": self._form.data_norm(saddle.excess(reading.values) / scaled.rows),
            "complementarity": scaled.cost * float(y @ np.where(y != 0, reading.values - saddle.sides(y), 0.0)),
            "objective": (-1 if self._form.maximize else 1) * scaled.cost * reading.objective,
            "alpha": self._alpha,
            "residual": reading.error,
        }
        self._seen = *saddle.answer(x, y), measures

    def _states(self) -> Iterator[State]:
        """While another problem is being worked on, the states repeat this one's last point."""
        work = self._work()
        while True:
            try:
                steps = next(work)
            except StopIteration as end:
                self._found = found = end.value
                break
            yield State(*self._seen, steps=steps)
        if found is not None and found.x is not None and found.multipliers is not None:
            self._look(*self._saddle.coordinates(found.x, found.multipliers))
        if found is not None:
            yield State(*self._seen, converged=True, steps=0)

    def _work(self) -> Generator[int, None, Solution | None]:
        """The answer, the verdict on a conflict, or None at rest."""
        form, process, watch, diagnosis = self._form, self._process, self._watch, self._diagnosis
        if (
            self._warm
            and form.exact
            and (found := finish.from_an_earlier_answer(self._saddle, process.x, process.y, self._budget))
        ):
            return found.replace(message=OPTIMAL)
        schedule, steps, rests = Schedule(FIRST_TEST), 0, 0
        while rests < RESTS:
            steps += (taken := process.advance())
            self._look(process.x, process.y)
            yield taken
            if not schedule.due(error := self._reading.error, steps):
                continue
            found = yield from watch.from_the_drift(steps // 2 + 1)
            if found is None and not (diagnosis.conflict or watch.drifts_along_a_ray) and error <= FIRST_TEST:
                found = yield from self._answer(error, schedule.slow)
            if found is None and schedule.slow and (error <= STALLED or peak(process.x) > FAR_OUT):
                found = yield from watch.unbounded()
            if found is not None or diagnosis.conflict:
                return NO_OPTIMUM if diagnosis.conflict else found
            rests = rests + 1 if self._resting(error, schedule.slow) else 0
            if error <= FIRST_TEST and not form.exact and self._regularize(error):
                schedule.error, rests = FIRST_TEST, 0
        return None

    def _resting(self, error: float, slow: bool) -> bool:
        return slow and error <= NEARLY_AT_REST and not self._watch.undecided

    def _regularize(self, error: float) -> bool:
        """Renew the caps. True if the weights were lowered as well."""
        saddle, process = self._saddle, self._process
        (force, shift), settled = caps(saddle, process.x, process.y), max(SETTLED * self._level, AT_REST)
        if not force.any() and not factorable(self._form, process):
            settled = min(settled, PROOF)  # Noise in the sides alone excuses no reduced cost.
        lowered = self._capped and error <= settled and self._alpha > AT_REST
        factor = LOWERING if lowered else 1.0
        saddle.primal = Huber(factor * saddle.primal.weight, force)
        saddle.dual = Huber(factor * saddle.dual.weight, shift)
        self._capped = True
        process.restart()
        return lowered

    def _answer(self, error: float, slow: bool) -> Generator[int, None, Solution | None]:
        """The dearer routes wait until the error is `slow` to fall."""
        form, saddle, budget, x, y = self._form, self._saddle, self._budget, self._process.x, self._process.y
        can_factor = factorable(form, self._process) or (not form.exact and affords_boxsteps(form))
        found = None
        close, message = error <= max(CLOSE, LAST_DIGITS * self._level), OPTIMAL
        if can_factor and form.exact:
            found, polished = finish.to_rounding(saddle, x, y, budget, pivots(form, self._process))
            if found is not None and not may_hide_a_ray(form, found):
                return found.replace(message=OPTIMAL)
            if found is None and slow:
                found = unsearched(lambda none: certified(form, polished, none))
            if found is None and slow and close:
                found = certified(form, finish.rough(saddle, x, y, error), budget)
        elif can_factor and close:
            found = debiased(form, finish.rough(saddle, x, y, error), budget)
        elif not can_factor and form.exact and self._process.work < PATIENCE and not self._resting(error, slow):
            found = finish.as_it_is(saddle, x, y, error, PROOF) if error <= PROOF else None
        elif not can_factor and (close or (slow and error <= LOOSEST)):
            tolerance = LOOSEST if slow and form.exact and error > STALLED else None
            found = finish.as_it_is(saddle, x, y, error, tolerance)
            if found is None and (slow or error <= max(CLOSE, self._level)):
                found = yield from sides.finished(saddle, x, y, error, tolerance, self._method, budget)
            share = Tolerances.of(form, tolerance).point
            message = (
                f"The rows and the gap hold to {share:g} of their terms. A fainter conflict or ray would not show."
            )
        if found is None:
            return None
        if (ray := (yield from self._watch.behind(found, self._level))) is not None:
            return ray
        if form.exact:
            return found.replace(message=message)
        return found if can_factor else qualified(form, found)
