"""Any solver that CVXPY drives."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from baselines.backends.cvxpy_cones import cone_constraints, cone_multipliers
from baselines.backends.formulations import (
    FORMULATIONS,
    Slack,
    on_its_word,
    reported,
    require_highs_s_range,
    sides,
    solve_with,
    suffix,
)
from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.functions import Function, Quadratic
from modeling.core.operators import Matrix
from modeling.errors import Unsupported
from modeling.formulas.function import Formula
from modeling.formulas.tree import ARITHMETIC, evaluate, leaves_and_names
from modeling.protocol.solver import Budget, Solution, Status, check_settings, require

STATUSES = {
    "optimal": Status.SOLVED,
    "optimal_inaccurate": Status.INACCURATE,
    "infeasible": Status.INFEASIBLE,
    "infeasible_inaccurate": Status.INFEASIBLE,
    "infeasible_or_unbounded": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "unbounded_inaccurate": Status.UNBOUNDED,
    "user_limit": Status.LIMIT,
}
TIME_OPTIONS = {
    "CLARABEL": "time_limit",
    "OSQP": "time_limit",
    "HIGHS": "time_limit",
    "SCS": "time_limit_secs",
    "SCIP": "limits/time",
    "GUROBI": "TimeLimit",
}


class _Unnamed(str):
    """The solver of a user who named none. On integers another takes its place."""


@dataclass(frozen=True)
class Cvxpy:
    """`solver` is any that CVXPY has installed, at its own defaults and without a warm start.

    "as-stated" takes the data as exact. "residual" minimizes the objective with the violations inside the noise.
    "widened" loosens each row by what entrywise noise can do to it.
    """

    solver: str = _Unnamed("CLARABEL")
    formulation: str = "as-stated"

    def __post_init__(self) -> None:
        check_settings(
            self,
            solver=lambda _, name: name if isinstance(name, _Unnamed) else str(name).upper(),
            formulation=inputs.choice(*FORMULATIONS),
        )

    @property
    def name(self) -> str:
        return f"Cvxpy({self.solver}{suffix(self.formulation)})"

    def prepare(self) -> None:
        """Load the backend, so that its import is not timed as a solve."""
        import cvxpy  # noqa: F401

    def solve(self, form: Form, budget: Budget) -> Solution:
        import cvxpy as cp

        if self.solver not in ("CLARABEL", "OSQP", "SCS", "HIGHS") and self.solver not in cp.installed_solvers():
            raise Unsupported(
                f"CVXPY has no solver {self.solver}; it has {', '.join(cp.installed_solvers())}. "
                f"If that is a solver's name, try: pip install 'cvxpy[{self.solver}]'"
            )
        require(form.convex, "the problem is not convex")
        if form.integer is not None and isinstance(self.solver, _Unnamed):
            linear = form.linear and self.formulation != "residual"
            return replace(self, solver="HIGHS" if linear else "SCIP").solve(form, budget)
        return solve_with(self._backend, self.formulation, form, budget).replace(
            method=f"{self.formulation} ({self.solver}, through CVXPY)"
        )

    def _backend(self, form: Form, slack: Slack | None, budget: Budget) -> Solution:
        import cvxpy as cp

        if self.solver == "HIGHS":
            require_highs_s_range(form)
        budget.check()
        root = _root(form) if slack is not None and not slack.minimized else None
        x, problem, duals, cones = _model(form, slack, root)
        require(problem.is_dcp(), "a formula is not convex by CVXPY's rules")
        timed = self.solver in TIME_OPTIONS and np.isfinite(budget.remaining)
        options = {TIME_OPTIONS[self.solver]: max(budget.remaining, 1e-3)} if timed else {}
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.solve(solver=self.solver, warm_start=False, **options)
        except cp.SolverError as error:
            require(
                "cannot solve" not in str(error) and "support" not in str(error) and "MIP" not in str(error),
                str(error).rstrip("."),
            )
            budget.check()
            return Solution(None, Status.FAILED, message=f"{self.solver} failed.", backend_status="solver_error")
        status = STATUSES.get(problem.status, Status.FAILED)
        said = problem.status
        if self.solver == "SCS" and "reached" in (own := problem.solver_stats.extra_stats["info"]["status"]):
            status, said = Status.LIMIT, own  # CVXPY passes on SCS's last guess as if it were a finding.
        y = None
        if x.value is not None and form.integer is None and all(row.dual_value is not None for _, _, row in duals):
            y = np.zeros(form.row_count)
            for at, sign, row in duals:
                y[at] += sign * np.ravel(row.dual_value) * (1.0 if root is None else problem.value)
        steps = problem.solver_stats.num_iters
        found = Solution(
            x.value,
            status,
            y,
            reported(self.solver, status, said),
            iterations=None if steps is None or steps < 0 else int(steps),
            backend_status=said,
        )
        if y is not None and form.cones is not None and all(one.dual_variables[0].value is not None for one in cones):
            return found.with_evidence(cone_multipliers=cone_multipliers(form.cones, cones))
        return on_its_word(form, found, self.solver)


def _root(form: Form) -> Matrix | None:
    """F, where an equation's objective is |Fx|^2 / 2. Under a ball, Clarabel minimizes |Fx| in about half the time."""
    objective = form.objective
    if not form.fit or not isinstance(objective, Quadratic) or objective.P is None or objective.c.any():
        return None
    if objective.factor is not None:
        return objective.factor
    P = sp.csr_array(objective.P)
    return P.sqrt() if P.count_nonzero() == np.count_nonzero(P.diagonal()) else None


def _model(
    form: Form, slack: Slack | None, root: Matrix | None
) -> tuple[Any, Any, list[tuple[Any, float, Any]], list[Any]]:
    """The variable, the problem, (rows, sign, constraint) for reading the multipliers, and the cones."""
    import cvxpy as cp

    x, linear = (
        cp.Variable(form.size, integer=False if form.integer is None else (np.flatnonzero(form.integer),)),
        form.matrix.shape[0],
    )
    low, high = np.flatnonzero(np.isfinite(form.lower)), np.flatnonzero(np.isfinite(form.upper))
    constraints = [x[low] >= form.lower[low]] if low.size else []
    constraints += [x[high] <= form.upper[high]] if high.size else []
    entries = _signed_entries(form, x, constraints)
    t = None if slack is None else cp.Variable(form.row_count)

    def eased(values: Any, at: Any) -> Any:
        return values if t is None or slack is None else values - cp.multiply(slack.scales[at], t[at])

    duals: list[tuple[Any, float, Any]] = []
    for kind, indices in enumerate(sides(form)):
        if (at := indices[indices < linear]).size:
            values = eased(form.matrix[at] @ x, at)
            sign, side = (-1.0, form.row_lower[at]) if kind == 2 else (1.0, form.row_upper[at])
            duals.append((at, sign, values == side if kind == 0 else sign * values <= sign * side))
    for i, row in enumerate(form.curved, linear):
        duals.append(([i], 1.0, eased(_expression(row, x, entries), i) <= form.row_upper[i]))
    if slack is not None and slack.minimized:
        objective = cp.sum_squares(t)
    else:
        objective = _expression(form.objective, x, entries) + 0 * x[0] if root is None else cp.norm(root @ x)
        constraints += [] if t is None else [cp.norm(t) <= 1]
    cones = [] if form.cones is None else cone_constraints(form.cones, x)
    constraints += [row for _, _, row in duals] + cones
    return x, cp.Problem(cp.Minimize(objective), constraints or [cp.Variable() == 0]), duals, cones  # SCS needs a row.


def _signed_entries(form: Form, x: Any, constraints: list[Any]) -> list[Any]:
    """The entries of x for formulas, carrying the signs that CVXPY's rules need."""
    import cvxpy as cp

    if not any(isinstance(part, Formula) for part in (form.objective, *form.curved)):
        return []
    entries = [cp.Variable(nonneg=True) if low >= 0 else x[j] for j, low in enumerate(form.lower)]
    constraints += [entry == x[j] for j, entry in enumerate(entries) if form.lower[j] >= 0]
    return entries


def _expression(function: Function, x: Any, entries: list[Any]) -> Any:
    import cvxpy as cp

    if isinstance(function, Quadratic):
        total = function.c @ x + function.constant
        if function.factor is not None:
            return total + cp.sum_squares(function.factor @ x) / 2
        return total if function.P is None else total + cp.quad_form(x, cp.psd_wrap(sp.csc_array(function.P))) / 2
    if not isinstance(function, Formula):
        raise Unsupported("CVXPY cannot state this function")

    def power(base: Any, exponent: Any) -> Any:
        if not isinstance(exponent, float):
            require(isinstance(base, float) and base > 0, "a variable power of a variable is outside CVXPY's rules")
            return cp.exp(np.log(base) * exponent)
        # CVXPY would silently confine the base of such a power to positive values.
        confining = exponent.is_integer() and (exponent < 0 or exponent % 2) and exponent != 1
        require(not confining or base.is_nonneg(), f"CVXPY takes the power {exponent:g} of a nonnegative base only")
        return cp.power(base, exponent)

    operations = ARITHMETIC | {"**": power, "exp": cp.exp, "log": cp.log, "sqrt": cp.sqrt, "abs": cp.abs}
    operations["/"] = lambda top, bottom: top / bottom if isinstance(bottom, float) else top * power(bottom, -1.0)
    operations["log10"] = lambda u: cp.log(u) / np.log(10)
    operations["cosh"] = lambda u: (cp.exp(u) + cp.exp(-u)) / 2
    for name in {name for name in leaves_and_names(function.tree) if isinstance(name, str)} - operations.keys():
        raise Unsupported(f"CVXPY has no function {name}")
    with warnings.catch_warnings(action="ignore"):
        return evaluate(function.tree, entries, operations)
