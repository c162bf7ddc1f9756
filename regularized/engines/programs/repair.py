"""From a point whose rows hold within the noise on the whole, to one where each row holds within its own."""

from modeling.certificates import feasibility, search
from modeling.certificates.certificate import passed
from modeling.certificates.point import Point
from modeling.certificates.tolerances import Tolerances
from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.protocol.solver import Budget, Solution
from regularized.engines.programs.certified import certified

FAR = 10.0
"""A repair has gone far out if it multiplies a row's terms by this, until the noise is near the old violation."""


def repaired(form: Form, x: Array, budget: Budget) -> Array | None:
    """The least move, in the L1 norm, into the linear rows widened by twice their noise.

    Rows that conflict still meet within the noise where x is so large that the noise swallows the conflict.
    Such a point is no repair.
    """
    tolerances = Tolerances.of(form)
    before, rows = feasibility.primal(form, x, tolerances)
    if passed(rows):
        return before.x
    if (found := search.feasible_point(form, x, budget.deadline)) is None:
        return None
    after = Point(form, found, tolerances)
    swallowed = (before.violation > before.allowed) & (before.violation < FAR * after.noise)
    return None if (swallowed & (after.terms > FAR * before.terms) & (before.sides != 0)).any() else found


def within_noise(form: Form, claim: Solution, budget: Budget) -> Solution | None:
    """The claim, moved as little as brings each row within its noise; None if that point is not optimal."""
    if claim.x is None or (x := claim.x if form.cones else repaired(form, claim.x, budget)) is None:
        return None
    moved = abs(form.objective.value(x) - form.objective.value(claim.x))
    return certified(form, claim.replace(x=x, uncertainty=(claim.uncertainty or 0.0) + moved), budget)
