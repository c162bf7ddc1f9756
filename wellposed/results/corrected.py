"""A corrected program that other solvers find feasible too."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from modeling.certificates.point import Point
from modeling.certificates.tolerances import Tolerances
from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.core.polyhedron import highs_with
from modeling.problems.linear_program import MatrixProgram

ROOMS = (1e-12, 1e-10, 1e-8, 1e-6)
"""Shares of a variable's reach, and of a row's terms."""


def with_room(problem: MatrixProgram, x: Array) -> MatrixProgram:
    """Under the least correction the rows only just meet. Where HiGHS stumbles on that, they give a little more."""
    least = problem.corrected(x)
    beyond_highs = not (problem.form.quadratic and problem.form.explicit) or problem.form.integer is not None
    if beyond_highs or not problem.form.violations(x).any() or accepted(least.form):
        return least
    form, point = problem.form, Point(problem.form, x, Tolerances.proof())
    reach = np.minimum(np.maximum(np.abs(x), point.reach(np.ones(form.row_count, bool))), form.upper - form.lower)
    inward = reach * (1.0 * (x == form.lower) - (x == form.upper))
    roomier = (problem.corrected(x + room * inward, room * point.terms) for room in ROOMS)
    return next((one for one in roomier if accepted(one.form)), least)


def accepted(form: Form) -> bool:
    """By HiGHS at its defaults, with the costs and without."""
    sides = form.row_lower, form.row_upper, form.lower, form.upper

    def meets(costs: Array) -> bool:
        highs: Any = highs_with(costs, sp.csr_array(form.matrix), *sides, {})
        highs.run()
        return highs.modelStatusToString(highs.getModelStatus()) in ("Optimal", "Unbounded")

    origin = np.zeros(form.size)
    return meets(origin) and (not form.linear or meets(form.objective.gradient(origin)))
