"""Finishes x and y each on its own, by iteration, for a program that is too large to factor.

Where rows conflict within their noise, the iteration shares that out evenly, so that a row with small terms gets more
than it can take, and the multipliers drift. On the face that it has found, x and y each solve a feasibility problem,
and those converge fast. That is the feasibility polishing of Applegate and others' PDLP.
"""

from collections.abc import Generator, Iterator

import numpy as np
import scipy.sparse as sp

from modeling.certificates.point import Point
from modeling.certificates.tolerances import Tolerances
from modeling.core.operators import Array
from modeling.protocol.solver import Budget, Solution
from regularized.engines.saddle import finish
from regularized.engines.saddle.caps import caps
from regularized.engines.saddle.problem import Aim, Huber, Method, Saddle
from regularized.engines.saddle.testing import AT_REST, Schedule

SPURIOUS = 100.0
"""A variable within this many times the error of its bound may be there only to take up the conflict."""
ROOM = 0.5
"""The share of the tolerance that exact rows and columns are given."""
STIFFNESS = 1e12
"""The force on a variable reaches its cap within 1 / this."""
PATIENCE, LEAST_STEPS = 0.8, 200
"""After so many steps, a problem whose error stays above this share of what it was is taken to have no solution."""


def finished(
    saddle: Saddle, x: Array, y: Array, error: float, tolerance: float | None, method: Method, budget: Budget
) -> Generator[int, None, Solution | None]:
    """Yields its steps."""
    form, tolerances = saddle.form, Tolerances.of(saddle.form, tolerance)
    plain = x * (np.abs(x) > SPURIOUS * error)
    force, room = caps(saddle, plain, y)
    point, scaled, reduced = (
        Point(form, saddle.point(plain), tolerances),
        saddle.scaled,
        np.abs(saddle.reduced_costs(x, y)),
    )
    terms = (point.costs + np.abs(scaled.multipliers(y)) @ point.magnitudes)[scaled.free] * scaled.columns / scaled.cost
    force = np.maximum(force, ROOM * tolerances.costs * terms)
    room = np.maximum(
        room * ~form.hard / np.sqrt(saddle.m if point.noisy_in_norm else 1),
        ROOM * tolerances.rows * point.terms * scaled.rows,
    )
    del point

    if (met := finish.meeting_rows(saddle, x, error, tolerance)) is None:
        moving = np.flatnonzero(((saddle.lower < x) & (x < saddle.upper)) | (reduced <= force / 2))
        x, part = x.copy(), _primal(saddle, x, moving, room)
        for steps, trial, _, left in _trials(part, x[moving], np.zeros(part.m), error, method, budget):
            yield steps
            x[moving] = trial
            if left is not None and (met := finish.meeting_rows(saddle, x, left, tolerance)) is not None:
                break
        else:
            return None
        if (found := finish.with_multipliers(saddle, met, y, error, tolerance)) is not None:
            return found

    near = np.flatnonzero(reduced <= SPURIOUS**2 * error)
    binding = np.flatnonzero((y != 0) | (saddle.row_lower == saddle.row_upper))
    y, part = y.copy(), _dual(saddle, met, y, near, binding, force, SPURIOUS * error)
    for steps, _, trial, left in _trials(part, part.centre, y[binding], error, method, budget):
        yield steps
        y[binding] = trial
        if left is not None and (found := finish.with_multipliers(saddle, met, y, left, tolerance)) is not None:
            return found
    return None


def _primal(saddle: Saddle, x: Array, columns: Array, room: Array) -> Saddle:
    """The widened rows, with no objective."""
    part = _bare(saddle.part(columns, np.arange(saddle.m), x))
    part.row_lower, part.row_upper = part.row_lower - room, part.row_upper + room
    part.c, part.aim = np.zeros(part.n), Aim.ANY_POINT
    return part


def _dual(saddle: Saddle, x: Array, y: Array, columns: Array, rows: Array, force: Array, margin: float) -> Saddle:
    """The gradient at x, over the directions that what binds there allows. Its multipliers balance that gradient."""
    part = _bare(saddle.part(columns, rows, x))
    part.c, part.centre = (saddle.c + saddle.P @ x)[columns], np.zeros(part.n)
    part.primal = Huber(STIFFNESS * force[columns], force[columns])
    part.lower = np.where(x[columns] - part.lower <= margin, 0.0, -np.inf)
    part.upper = np.where(part.upper - x[columns] <= margin, 0.0, np.inf)
    both = part.row_lower == part.row_upper
    part.row_lower, part.row_upper = (np.where(both | (sign * y[rows] > 0), 0.0, sign * np.inf) for sign in (-1, 1))
    return part


def _bare(part: Saddle) -> Saddle:
    part.P = sp.csr_array((part.n, part.n))
    part.primal, part.dual = Huber.uncapped(np.zeros(part.n)), Huber.uncapped(np.zeros(part.m))
    return part


def _trials(
    part: Saddle, x: Array, y: Array, error: float, method: Method, budget: Budget
) -> Iterator[tuple[int, Array, Array, float | None]]:
    """The steps taken, the point, and its error where that is worth a test."""
    process, schedule, spent, earlier = method(part, x, y, budget), Schedule(error), 0, np.inf
    while True:
        spent += (taken := process.advance())
        reading = part.read(process.x, process.y)
        left = reading.rows if part.aim is Aim.ANY_POINT else reading.costs
        due = schedule.due(left, spent)
        yield taken, process.x, process.y, left if (due and not schedule.slow) or left <= AT_REST else None
        if left <= AT_REST or (due and spent > LEAST_STEPS and left > PATIENCE * earlier):
            return
        earlier = min(left, earlier) if due else earlier
