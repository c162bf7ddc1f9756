"""Second opinions, for an LP or a QP on which the path stalls: HiGHS's simplex method, and Clarabel."""

import numpy as np

from modeling.core import conic
from modeling.core.form import Form
from modeling.core.operators import csr
from modeling.core.polyhedron import simplex
from modeling.protocol.solver import Budget, Solution, Status

TOLERANCE = 1e-10
MANY_ROWS, MANY_ENTRIES = 1000, 24_000
"""From these on, HiGHS's interior-point method and crossover reach the vertex sooner."""


def by_simplex(form: Form, budget: Budget, patient: bool = True) -> Solution:
    """A vertex that is optimal for the linear part of the objective. Unless `patient`, one way is tried."""
    costs, matrix, found = form.objective.gradient(np.zeros(form.size)), csr(form.matrix), None
    program = costs, matrix, form.row_lower, form.row_upper, form.lower, form.upper, budget.deadline
    if large := form.row_count >= MANY_ROWS and matrix.nnz >= MANY_ENTRIES:
        found = simplex(*program, pivots=form.row_count // 2, interior=True)
    if found is None and (patient or not large):
        found = simplex(*program)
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
