"""An exact program, solved by a library: HiGHS for an LP, and Clarabel for the rest."""

import numpy as np

from modeling.core import conic
from modeling.core.form import Form
from modeling.core.operators import csr
from modeling.core.polyhedron import simplex
from modeling.protocol.solver import Budget, Solution, Status

TOLERANCE = 1e-10
"""Clarabel goes this far, so that its point shows which rows and bounds bind."""
MANY_ROWS = 1000
"""With this many rows and MANY_ENTRIES, HiGHS's interior-point method and crossover reach the vertex sooner."""
MANY_ENTRIES = 24_000
"""The nonzeros that go with MANY_ROWS."""
SIMPLEX = "simplex (HiGHS)"
CROSSOVER = "interior point and crossover (HiGHS)"
CLARABEL = "interior point (Clarabel)"


def by_highs(form: Form, budget: Budget) -> Solution:
    """A vertex that is optimal for the linear part of the objective."""
    costs, matrix = form.objective.gradient(np.zeros(form.size)), csr(form.matrix)
    program = costs, matrix, form.row_lower, form.row_upper, form.lower, form.upper, budget.deadline
    large = form.row_count >= MANY_ROWS and matrix.nnz >= MANY_ENTRIES
    if large and (vertex := simplex(*program, pivots=form.row_count // 2, interior=True)) is not None:
        return Solution(vertex[0], multipliers=vertex[1], method=CROSSOVER)
    if (vertex := simplex(*program)) is not None:
        return Solution(vertex[0], multipliers=vertex[1], method=SIMPLEX)
    return Solution(None, Status.FAILED, message="HiGHS found no optimum.", method=SIMPLEX)


def by_clarabel(form: Form, budget: Budget) -> Solution:
    run = conic.by_clarabel(form, budget.deadline, tolerance=TOLERANCE)
    if not run.has_a_point:
        return Solution(None, Status.FAILED, message="Clarabel found no optimum.", method=CLARABEL)
    return Solution(run.x, Status.SOLVED, run.y, iterations=run.steps, backend_status=run.said, method=CLARABEL)
