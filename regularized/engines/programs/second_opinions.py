"""Second opinions, for an LP or a QP on which the path stalls: HiGHS's simplex method, and Clarabel."""

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.core.polyhedron import simplex
from modeling.protocol.solver import Budget, Solution, Status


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
    import clarabel

    rows = sp.vstack([sp.csr_array(form.matrix), sp.eye_array(form.size)], format="csr")
    low, high = np.append(form.row_lower, form.lower), np.append(form.row_upper, form.upper)
    groups = [low == high, np.isfinite(high) & (low < high), np.isfinite(low) & (low < high)]
    equal, upper, lower = map(np.flatnonzero, groups)
    at, sign = np.concatenate([equal, upper, lower]), np.repeat([1.0, -1.0], [len(equal) + len(upper), len(lower)])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, budget.remaining
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-10
    origin = np.zeros(form.size)
    found = clarabel.DefaultSolver(
        sp.csc_matrix(sp.triu(form.objective.hessian(origin))),
        form.objective.gradient(origin),
        sp.csc_matrix(sp.diags_array(sign) @ rows[at]),
        sign * np.where(sign > 0, high[at], low[at]),
        [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(upper) + len(lower))],
        settings,
    ).solve()
    x: Array = form.clip(np.array(found.x))
    y = np.bincount(at, sign * np.array(found.z), len(low))[: form.row_count]
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return Solution(None, Status.FAILED)
    message, said = "The optimum of the data as stated, by Clarabel.", str(found.status)
    return Solution(x, Status.SOLVED, y, message, parameter=0.0, iterations=found.iterations, backend_status=said)
