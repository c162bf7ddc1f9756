"""ProxQP's closest-feasible mode, by Bambade, Schramm, El Kazdadi, Caron, Taylor and Carpentier."""

from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp

from baselines.backends.formulations import reported
from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.operators import norm, peak
from modeling.protocol.optimality import free_part, row_errors
from modeling.protocol.solver import (
    Budget,
    Solution,
    Status,
    check_settings,
    require,
    require_no_integers_or_cones,
    with_entries,
)

STATUSES = {
    "PROXQP_SOLVED": Status.SOLVED,
    "PROXQP_SOLVED_CLOSEST_PRIMAL_FEASIBLE": Status.SOLVED,
    "PROXQP_MAX_ITER_REACHED": Status.LIMIT,
    "PROXQP_PRIMAL_INFEASIBLE": Status.INFEASIBLE,
    "PROXQP_DUAL_INFEASIBLE": Status.UNBOUNDED,
}
HARD = 1e3
"""ProxQP may shift any row. Bounds and hard rows are scaled by this, so that shifting them is dear."""
DENSE_ENTRIES = 1_000_000


@dataclass(frozen=True)
class ClosestFeasible:
    """Solve the feasible QP whose rows are closest, in the Euclidean norm, to those given.

    `tolerance` is ProxQP's `eps_abs`. At its own default, 1e-5, it ends sooner, but can stop short of the closest rows.
    """

    tolerance: float = 1e-7

    def __post_init__(self) -> None:
        check_settings(self, tolerance=inputs.above_zero)

    def solve(self, form: Form, budget: Budget) -> Solution:
        require_no_integers_or_cones(form)
        require(form.quadratic and form.convex, "it takes LPs and convex QPs only")
        require(find_spec("proxsuite"), "ProxQP is not installed; run `pip install proxsuite`")
        return with_entries(form, partial(_solve, tolerance=self.tolerance)).replace(method="closest feasible (ProxQP)")


def _solve(form: Form, tolerance: float) -> Solution:
    found = _proxqp(form, tolerance, closest=False)
    if found.status in (Status.SOLVED, Status.UNBOUNDED):
        return found
    found = _proxqp(form, tolerance, closest=True)
    if found.x is None or not found.status.answered or peak(row_errors(form, found.x)) <= 1e-6:
        return found
    x = form.clip(found.x)
    pressure = form.weights * form.violations(x) * ~form.hard
    slope = free_part(form, x, form.pull_back(x, pressure), 1e-4 * (1 + peak(x)))
    if not form.hard.any() and norm(slope) > 1e-2 * norm(abs(form.matrix).T @ np.abs(pressure)):
        return found.replace(status=Status.INACCURATE, message=f"{found.message} But a smaller correction exists.")
    return found.replace(status=Status.CORRECTED, multipliers=None)


def _proxqp(form: Form, tolerance: float, closest: bool) -> Solution:
    from proxsuite import proxqp

    boxed, origin = np.flatnonzero(np.isfinite(form.lower) | np.isfinite(form.upper)), np.zeros(form.size)
    scales = np.append(np.where(form.hard, HARD, np.sqrt(form.weights)), np.full(len(boxed), HARD)) ** closest
    rows = sp.vstack([sp.csr_array(form.matrix), sp.eye_array(form.size, format="csr")[boxed]], format="csr")
    rows = sp.csr_array(rows * scales[:, None])
    low = np.maximum(scales * np.append(form.row_lower, form.lower[boxed]), -1e20)
    high = np.minimum(scales * np.append(form.row_upper, form.upper[boxed]), 1e20)
    equal, dense = low == high, form.size * (form.size + len(low)) <= DENSE_ENTRIES
    matrices = sp.csr_array(form.objective.hessian(origin)), rows[equal], rows[~equal]
    P, A, C = (matrix.toarray() if dense else sp.csc_matrix(matrix) for matrix in matrices)
    qp = (proxqp.dense if dense else proxqp.sparse).QP(form.size, A.shape[0], C.shape[0])
    qp.settings.primal_infeasibility_solving, qp.settings.eps_abs = closest, tolerance
    # Its preconditioner would change the norm in which the rows are closest.
    data = P, form.objective.gradient(origin), A, high[equal], C, low[~equal], high[~equal]
    qp.init(*data, compute_preconditioner=not closest)
    qp.solve()
    said, y = qp.results.info.status.name, np.zeros(len(low))
    status = STATUSES.get(said, Status.FAILED)
    y[equal], y[~equal] = qp.results.y, qp.results.z
    x = np.array(qp.results.x) if status in (Status.SOLVED, Status.LIMIT) else None
    message, steps = reported("ProxQP", status, said), qp.results.info.iter
    return Solution(x, status, (scales * y)[: form.row_count], message, iterations=steps, backend_status=said)
