"""The least violation of the rows: the saddle point with no objective and the dual regularization 1 / weights."""

from collections.abc import Generator
from functools import partial

import numpy as np

from modeling.certificates.tolerances import PROOF, Tolerances
from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.operators import Array, peak
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.programs.diagnosis import hard_conflict, hard_rows_alone, judged, with_farkas
from regularized.engines.programs.effects import scaled_noise
from regularized.engines.saddle import finish
from regularized.engines.saddle.caps import caps
from regularized.engines.saddle.problem import Aim, Huber, Method, Saddle
from regularized.engines.saddle.testing import (
    AT_REST,
    LAST_DIGITS,
    RESTS,
    Schedule,
    claim,
    factorable,
    unsearched,
    versions,
)

FIRST_TEST, SEARCHED = 1e-2, 1e-4
"""The error at which the first test is made, and below which the checker may search for evidence."""
STIFFNESS = 100.0
"""Disturbed rows that conflict may meet far away. The force that holds x back reaches its cap within 1 / this."""


def least_violation(form: Form, method: Method, budget: Budget) -> Generator[int, None, Solution]:
    """Yields the steps as they are taken. The verdicts are those of `diagnosis.least_correction`."""
    form = form.on_the_same_matrix(objective=Quadratic(np.zeros(form.size)))
    if form.hard.any():
        alone = yield from _least(hard_rows_alone(form), method, budget)
        if alone.status is Status.CORRECTED:
            return hard_conflict(alone).with_evidence(farkas=alone.evidence.farkas)
        if form.hard.all():
            return alone
    return (yield from _least(form, method, budget))


def _least(form: Form, method: Method, budget: Budget) -> Generator[int, None, Solution]:
    saddle = Saddle(Scaled(form))
    dual = saddle.scaled.rows**2 / form.weights * ~form.hard
    unit = np.exp(np.log(dual[~form.hard]).mean())
    saddle.aim, saddle.dual = Aim.LEAST_VIOLATION, Huber.uncapped(dual / unit)
    process, schedule = method(saddle, saddle.centre, np.zeros(saddle.m), budget), Schedule(FIRST_TEST)
    noise, steps, rests = None if form.exact else scaled_noise(saddle.scaled), 0, 0
    if noise is not None:
        dearest = np.min(noise.dual[~form.hard] / saddle.dual.weight[~form.hard])
        saddle.primal = Huber.uncapped(noise.level * dearest * noise.primal)
        process.restart()
    while rests < RESTS:
        steps += (taken := process.advance())
        yield taken
        reading = saddle.read(process.x, process.y)
        met = peak(saddle.excess(reading.values))
        error = min(reading.error, met)
        if not schedule.due(error, steps):
            continue
        rests += error <= AT_REST
        if (
            error <= FIRST_TEST
            and (found := _verdict(saddle, process.x, process.y, error, factorable(form, process), unit, budget))
            is not None
        ):
            return found
        if noise is not None:
            force = caps(saddle, process.x, process.y)[0]
            saddle.primal = Huber(STIFFNESS * force, force)
            process.restart()
    return Solution(None, Status.INACCURATE)


def _verdict(
    saddle: Saddle, x: Array, y: Array, error: float, can_factor: bool, unit: float, budget: Budget
) -> Solution | None:
    """`unit` times the weights times the violations are the scaled problem's multipliers."""
    form, reading = saddle.form, saddle.read(x, y)

    def rough(x: Array, y: Array) -> Solution:
        found = claim(saddle, x, y)
        return found.with_evidence(farkas=y * saddle.scaled.rows / unit)

    if can_factor:
        found = rough(x, next(versions(y, error * peak(y))))
        found = with_farkas(form, found, budget) if form.exact else found
        return judged(form, found, budget) if error <= SEARCHED else unsearched(partial(judged, form, found))
    if (met := finish.meeting_rows(saddle, x, error, PROOF if form.exact else None)) is not None:
        return Solution(saddle.point(met))
    off = reading.rows * peak(saddle.dual.slope(y))
    if reading.costs > LAST_DIGITS * max(PROOF, Tolerances.of(form).level):
        return None
    x = np.clip(next(versions(x, off)), saddle.lower, saddle.upper)
    return next(
        filter(None, (unsearched(partial(judged, form, rough(x, v))) for v in versions(y, reading.costs * peak(y)))),
        None,
    )
