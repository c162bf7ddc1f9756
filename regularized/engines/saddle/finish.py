"""From an iterate to an answer that the checker passes.

Where factoring is affordable, the point is finished on its active set, or by boxsteps under noise, long before the
iteration alone would get there. Elsewhere it must pass as it is.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from modeling.certificates.certificate import passed
from modeling.certificates.point import Point
from modeling.certificates.tolerances import Tolerances
from modeling.core.operators import Array, peak
from modeling.protocol.solver import Budget, Solution
from regularized.engines.debiasing.uncertainty import likely_effect
from regularized.engines.exact import may_hide_a_ray
from regularized.engines.interior_point.polish import polished
from regularized.engines.programs.certified import STRICT, certified
from regularized.engines.saddle.problem import Aim, Saddle
from regularized.engines.saddle.testing import claim, unsearched, versions

WARM_PIVOTS, GROWN = 25, 10.0
"""The changes that an earlier active set may take, and the growth of its multipliers that marks a bare conflict."""


def to_rounding(saddle: Saddle, x: Array, y: Array, budget: Budget, steps: int) -> tuple[Solution | None, Solution]:
    """The optimum if the active set gives it exactly, and the polished point in any case."""
    found = _polished(saddle, x, y, budget, steps)[0]
    return unsearched(lambda none: certified(saddle.form, found, none, STRICT)), found


def from_an_earlier_answer(saddle: Saddle, x: Array, y: Array, budget: Budget) -> Solution | None:
    """The optimum, if a few changes of the earlier active set lead to it.

    An LP's point that holds to rounding in each row and column, with multipliers of the earlier size, leaves the
    checker nothing to refuse. It is checked once in any case, and a second check would be a fifth of the time.
    """
    found, rounding = _polished(saddle, x, y, budget, WARM_PIVOTS)
    assert found.x is not None and found.multipliers is not None
    grown = peak(saddle.coordinates(found.x, found.multipliers)[1]) > GROWN * peak(y)
    if saddle.form.linear and rounding <= STRICT and not grown:
        return found.with_evidence(tolerance=None)
    exact = unsearched(lambda none: certified(saddle.form, found, none, STRICT))
    return None if exact is None or may_hide_a_ray(saddle.form, exact) else exact


def _polished(saddle: Saddle, x: Array, y: Array, budget: Budget, steps: int) -> tuple[Solution, float]:
    x, y, rounding = polished(saddle.scaled, *saddle.answer(x, y * (saddle.aim is Aim.OPTIMUM)), budget, steps)
    return Solution(x, multipliers=y), rounding


def as_it_is(saddle: Saddle, x: Array, y: Array, error: float, tolerance: float | None = None) -> Solution | None:
    met = meeting_rows(saddle, x, error, tolerance)
    return None if met is None else with_multipliers(saddle, met, y, error, tolerance)


def meeting_rows(saddle: Saddle, x: Array, error: float, tolerance: float | None) -> Array | None:
    """x with or without its last digits, if that meets the rows. The checker takes far longer to say no."""
    form, tolerances = saddle.form, Tolerances.of(saddle.form, tolerance)
    points = (np.clip(one, saddle.lower, saddle.upper) for one in versions(x, error))
    return next((one for one in points if passed(Point(form, saddle.point(one), tolerances).row_checks())), None)


def with_multipliers(saddle: Saddle, x: Array, y: Array, error: float, tolerance: float | None) -> Solution | None:
    for version in _multipliers(saddle, x, y, error):
        found = unsearched(partial(certified, saddle.form, claim(saddle, x, version), tolerance=tolerance))
        if found is not None:
            return with_uncertainty(saddle, x, y, found).with_evidence(tolerance=tolerance)
    return None


def rough(saddle: Saddle, x: Array, y: Array, error: float) -> Solution:
    """The iterate as a claim that is yet to be tested."""
    return with_uncertainty(saddle, x, y, claim(saddle, x, next(_multipliers(saddle, x, y, error))))


def _multipliers(saddle: Saddle, x: Array, y: Array, error: float) -> Iterator[Array]:
    """Those that only answer the primal regularization are last digits too."""
    return versions(y * (saddle.aim is Aim.OPTIMUM), max(error, peak(saddle.primal.slope(x - saddle.centre))))


def with_uncertainty(saddle: Saddle, x: Array, y: Array, found: Solution) -> Solution:
    """What the noise can do to the objective, twice what the regularizations did, and what is unfinished."""
    form = saddle.form
    if form.exact:
        return found
    assert found.x is not None and found.multipliers is not None
    moved = x - saddle.centre
    bias = y @ saddle.dual.slope(y) + moved @ saddle.primal.slope(moved)
    unfinished = saddle.read(x, y).gap * (1 + np.abs(saddle.c @ x) + x @ (saddle.P @ x))
    own = 0.0 if saddle.aim is Aim.ANY_POINT else saddle.scaled.cost * float(2 * bias + unfinished)
    return found.replace(uncertainty=likely_effect(form, found.x, found.multipliers) + own)
