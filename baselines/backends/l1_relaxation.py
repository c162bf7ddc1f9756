"""HiGHS's feasibility relaxation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from baselines.backends.formulations import reported, require_highs_s_range
from modeling.core.form import Form
from modeling.core.operators import peak
from modeling.protocol.optimality import row_errors
from modeling.protocol.solver import Budget, Solution, Status, require, require_no_integers_or_cones, with_entries

STATUSES = {
    "Optimal": Status.SOLVED,
    "Infeasible": Status.INFEASIBLE,
    "Primal infeasible or unbounded": Status.INFEASIBLE,
    "Unbounded": Status.UNBOUNDED,
    "Time limit reached": Status.LIMIT,
    "Iteration limit reached": Status.LIMIT,
}


@dataclass(frozen=True)
class L1Relaxation:
    """Solve with HiGHS. If the rows conflict, first move them by the least weighted sum of absolute changes."""

    def solve(self, form: Form, budget: Budget) -> Solution:
        require_no_integers_or_cones(form)
        require(form.quadratic and form.convex, "it takes LPs and convex QPs only")
        return with_entries(form, lambda explicit: _relaxed(explicit, budget)).replace(method="L1 relaxation (HiGHS)")


def _relaxed(form: Form, budget: Budget) -> Solution:
    require_highs_s_range(form)
    found = _optimum(form, budget)
    if found.status not in (Status.INFEASIBLE, Status.FAILED):
        return found
    highs = highs_model(form, budget, objective=False)
    # A negative penalty forbids the change.
    highs.feasibilityRelaxation(-1.0, -1.0, 1.0, None, None, np.where(form.hard, -1.0, form.weights))
    x = form.clip(np.array(highs.getSolution().col_value))
    budget.check()
    if peak(row_errors(form, x)[form.hard]) > 1e-6:
        return found
    best = _optimum(form.corrected_for(x), budget).with_evidence(least_absolute=True, witness=x)
    if not best.status.answered:
        status = best.status if best.status in (Status.UNBOUNDED, Status.LIMIT) else Status.INACCURATE
        return best.replace(x=x, status=status, message=f"The rows were relaxed to this point. Then {best.message}")
    message = "The rows conflict. This is the best point under a least sum of absolute changes."
    return best.replace(status=Status.CORRECTED, message=message)


def _optimum(form: Form, budget: Budget) -> Solution:
    highs = highs_model(form, budget)
    highs.run()
    said = highs.modelStatusToString(highs.getModelStatus())
    status, point = STATUSES.get(said, Status.FAILED), highs.getSolution()
    x, y = (np.array(point.col_value), -np.array(point.row_dual)) if status.answered else (None, None)
    return Solution(x, status, y, reported("HiGHS", status, said), backend_status=said)


def highs_model(form: Form, budget: Budget, objective: bool = True) -> Any:
    import highspy

    model, origin, A = highspy.HighsModel(), np.zeros(form.size), sp.csc_array(form.matrix)
    lp = model.lp_
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_ = form.objective.gradient(origin) * objective
    lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_ = form.lower, form.upper, form.row_lower, form.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    if objective and not form.linear:
        P, stored = sp.csc_array(sp.tril(form.objective.hessian(origin))), model.hessian_
        stored.dim_, stored.start_, stored.index_, stored.value_ = form.size, P.indptr, P.indices, P.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", budget.remaining)
    highs.passModel(model)
    return highs
