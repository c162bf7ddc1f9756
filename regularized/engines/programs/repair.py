"""From a point whose rows hold within the noise on the whole, to one where each row holds within its own."""

import numpy as np
import scipy.sparse as sp

from modeling.certificates import feasibility, search
from modeling.certificates.certificate import passed
from modeling.certificates.point import Point
from modeling.certificates.tolerances import Tolerances
from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.protocol.solver import Budget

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


def at_its_objective(form: Form, x: Array) -> Form:
    """With one more row, a hard one, that holds the objective to first order where it is at x."""
    gradient = form.objective.gradient(x)
    return form.replace(
        matrix=sp.vstack([sp.csr_array(form.matrix), sp.csr_array(gradient[None])], format="csr"),
        row_lower=np.append(form.row_lower, gradient @ x),
        row_upper=np.append(form.row_upper, gradient @ x),
        weights=np.append(form.weights, 1.0),
        hard=np.append(form.hard, True),
    )
