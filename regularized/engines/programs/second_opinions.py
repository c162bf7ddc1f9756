"""Second opinions, for an LP or a QP on which the path stalls: HiGHS's simplex method, and Clarabel."""

import numpy as np
import scipy.sparse as sp

from modeling.core import conic
from modeling.core.form import Form
from modeling.core.polyhedron import simplex
from modeling.protocol.solver import Budget, Solution, Status

TOLERANCE = 1e-10


def by_simplex(form: Form, budget: Budget) -> Solution:
    """A vertex that is optimal for the linear part of the objective."""
    costs, sides = form.objective.gradient(np.zeros(form.size)), (form.row_lower, form.row_upper)
    found = simplex(costs, sp.csr_array(form.matrix), *sides, form.lower, form.upper, budget.deadline)
    if found is None:
        return Solution(None, Status.FAILED)
    return Solution(
        found[0], multipliers=found[1], message="The optimum of the data as stated, by HiGHS.", parameter=0.0
    )


def by_clarabel(form: Form, budget: Budget) -> Solution:
    found = conic.by_clarabel(form, budget.deadline, tolerance=TOLERANCE)
    if not found.has_a_point:
        return Solution(None, Status.FAILED)
    message = "The optimum of the data as stated, by Clarabel."
    return Solution(
        found.x, Status.SOLVED, found.y, message, parameter=0.0, iterations=found.steps, backend_status=found.said
    )
