"""The solvers ask the checker, so that they can try another route while an answer would be refused."""

from dataclasses import replace

from modeling.certificates import conic
from modeling.certificates.checker import verify
from modeling.certificates.point import Point
from modeling.certificates.tolerances import Tolerances
from modeling.core.form import Form, Goal
from modeling.core.operators import Array
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.interior_point.polish import polished
from regularized.engines.interior_point.scaling import Scaled

INTERIOR_POINT = "dual regularization, interior point"
OPTIMAL = "The optimum of the data as stated."
STRICT = 1e-11
"""A polished optimum holds to rounding. One that holds less well may hide a bare conflict or a faint ray."""


def certified(
    form: Form, found: Solution, budget: Budget, tolerance: float | None = None, final: bool = False
) -> Solution | None:
    """The claim, with the point and the multipliers that bear it out; None if it does not hold.

    A `final` one keeps its tolerance, so that this verdict serves for the result.
    """
    if found.x is None and found.status.answered:
        return None
    claim = found.with_evidence(tolerance=tolerance)
    verdict = verify(replace(form, goal=Goal.MINIMIZE) if form.fit else form, claim, budget.deadline)
    if not verdict.holds:
        return None
    claim = claim.replace(x=verdict.x, multipliers=verdict.multipliers)
    return claim if final or tolerance is None else claim.with_evidence(tolerance=None)


def polish(scaled: Scaled, found: Solution, budget: Budget) -> Solution:
    """For an LP or a convex QP: the point finished on its active set, as a claim that is yet to be tested."""
    if found.x is None or found.multipliers is None:
        return found
    x, y, _ = polished(scaled, found.x, found.multipliers, budget)
    return found.replace(x=x, multipliers=y, status=Status.SOLVED)


def point_of(form: Form, x: Array) -> Point:
    """The program at x, as the checker sees it."""
    return Point(form, x, Tolerances.of(form)) if form.cones is None else conic.at(form, x)
