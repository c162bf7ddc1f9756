"""Any solver that Pyomo drives."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from baselines.backends.formulations import (
    FORMULATIONS,
    Slack,
    on_its_word,
    reported,
    require_highs_s_range,
    solve_with,
    suffix,
)
from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.functions import Function, Quadratic
from modeling.core.operators import Array
from modeling.errors import Unsupported
from modeling.formulas.tree import ARITHMETIC, FUNCTIONS, evaluate, leaves_and_names
from modeling.protocol.solver import Budget, Solution, Status, check_settings, require

STATUSES = {
    "optimal": Status.SOLVED,
    "locallyOptimal": Status.SOLVED,
    "globallyOptimal": Status.SOLVED,
    "feasible": Status.INACCURATE,
    "infeasible": Status.INFEASIBLE,
    "infeasibleOrUnbounded": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "maxTimeLimit": Status.LIMIT,
    "maxIterations": Status.LIMIT,
}
INSTALL = {"pounce": "pip install pyomo-pounce", "scip_direct": "pip install pyscipopt", "highs": "pip install highspy"}
ALIASES = {"appsi_highs": "highs", "scip": "scip_direct"}
WITHOUT_DUALS = ("scip_direct", "scip_persistent")
LOCAL = ("ipopt", "pounce")


@dataclass(frozen=True)
class Pyomo:
    """`solver` is a name for Pyomo's SolverFactory: "highs" for LPs and QPs; "ipopt", "pounce" or "scip_direct"
    for curved rows, which the "residual" formulation has too.
    """

    solver: str = "highs"
    formulation: str = "as-stated"

    def __post_init__(self) -> None:
        check_settings(self, solver=lambda _, name: ALIASES.get(str(name).lower(), str(name).lower()))
        check_settings(self, formulation=inputs.choice(*FORMULATIONS))

    @property
    def name(self) -> str:
        return f"Pyomo({self.solver}{suffix(self.formulation)})"

    def prepare(self) -> None:
        """Load the backend, so that its import is not timed as a solve."""
        available(self.solver)

    def solve(self, form: Form, budget: Budget) -> Solution:
        advice = f"run `{INSTALL[self.solver]}`" if self.solver in INSTALL else "install it and put it on the PATH"
        require(available(self.solver), f"Pyomo does not find the solver {self.solver!r}; {advice}")
        require(form.cones is None, "Pyomo has no cones that its open solvers take; use Cvxpy")
        require(form.integer is None or self.solver not in LOCAL, "it takes no integers; use 'highs' or 'scip_direct'")
        with _quiet():
            claim = solve_with(self._backend, self.formulation, form, budget)
        return claim.replace(method=f"{self.formulation} ({self.solver}, through Pyomo)")

    def _backend(self, form: Form, slack: Slack | None, budget: Budget) -> Solution:
        import pyomo.environ as pyo

        if self.solver == "highs":
            flat = form.quadratic and form.convex and (slack is None or slack.minimized)
            require(flat, "HiGHS takes no curved rows, balls or formulas; use 'ipopt', 'pounce' or 'scip_direct'")
            require(form.integer is None or form.linear, "HiGHS takes integers in linear programs; use 'scip_direct'")
            require_highs_s_range(form)
        model = _model(form, slack)
        if model is None:
            return Solution(None, Status.INFEASIBLE, message="A row without variables cannot hold.")
        if self.solver not in WITHOUT_DUALS and form.integer is None:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        budget.check()
        options: dict[str, Any] = {}
        if np.isfinite(left := budget.remaining):
            options = {"options": {"max_cpu_time": left}} if self.solver in LOCAL else {"timelimit": left}
            if self.solver == "glpk":  # It takes whole seconds only.
                options = {"timelimit": int(np.ceil(left))}
        if self.solver.startswith("scip"):
            # SCIP holds the interpreter while it prints, so a long log blocks Pyomo's pipe for good.
            options["options"] = {"display/verblevel": 0, "limits/gap": 1e-8}
        results = pyo.SolverFactory(self.solver).solve(model, load_solutions=False, **options)
        said = str(results.solver.termination_condition)
        status, x, y = STATUSES.get(said, Status.FAILED), None, None
        if status in (Status.SOLVED, Status.INACCURATE, Status.LIMIT) and len(results.solution):
            model.solutions.load_from(results)
            x = np.array([variable.value for variable in model.x.values()], dtype=float)
            if hasattr(model, "dual") and len(model.dual):
                y = np.zeros(form.row_count)
                for i, row in model.rows.items():
                    y[i] = -model.dual.get(row, 0.0)
        return on_its_word(
            form, Solution(x, status, y, reported(self.solver, status, said), backend_status=said), self.solver
        )


def available(solver: str) -> bool:
    import pyomo.environ as pyo

    with _quiet():
        try:
            if solver == "pounce":
                import pyomo_pounce  # noqa: F401
            return bool(pyo.SolverFactory(solver).available(exception_flag=False))
        except Exception:
            return False


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs to standard output, where results go."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _model(form: Form, slack: Slack | None) -> Any:
    """The model, or None if a row without variables is violated."""
    import pyomo.environ as pyo

    model, A = pyo.ConcreteModel(), sp.csr_array(form.matrix)
    inside = np.minimum((form.upper - form.lower) / 2, 0.0 if form.quadratic else 1.0)
    start = np.clip(0.0, form.lower + inside, form.upper - inside) if form.start is None else form.clip(form.start)
    model.x = pyo.Var(range(form.size))
    x = list(model.x.values())
    for variable, low, high, value in zip(x, form.lower, form.upper, start):
        variable.bounds, variable.value = (_side(low), _side(high)), float(value)
    for j in () if form.integer is None else np.flatnonzero(form.integer):
        x[j].domain, x[j].value = pyo.Integers, round(x[j].value)
    bodies = [_linear(x, A.indices[a:b], A.data[a:b]) for a, b in zip(A.indptr, A.indptr[1:])]
    bodies += [_expression(row, x) for row in form.curved]
    objective = _expression(form.objective, x)
    if slack is not None:
        soft = np.flatnonzero(slack.scales).tolist()
        model.t = pyo.Var(soft, initialize=0.0)
        for i in soft:
            bodies[i] = bodies[i] - float(slack.scales[i]) * model.t[i]
        size = pyo.quicksum(model.t[i] ** 2 for i in soft)
        if slack.minimized:
            objective = size
        elif soft:
            model.ball = pyo.Constraint(expr=size <= 1)
    model.rows = pyo.Constraint(pyo.Any)
    for i, (body, low, high) in enumerate(zip(bodies, form.row_lower, form.row_upper)):
        if isinstance(body, float):
            if not low <= body <= high:
                return None
        elif np.isfinite(low) or np.isfinite(high):
            model.rows[i] = body == float(high) if low == high else (_side(low), body, _side(high))
    model.objective = pyo.Objective(expr=objective)
    return model


def _side(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _linear(x: list[Any], columns: Array, values: Array) -> Any:
    from pyomo.core.expr.numeric_expr import LinearExpression

    if not len(columns):
        return 0.0
    return LinearExpression(constant=0.0, linear_coefs=values.tolist(), linear_vars=[x[j] for j in columns])


def _expression(function: Function, x: list[Any]) -> Any:
    import pyomo.environ as pyo

    if isinstance(function, Quadratic):
        total = _linear(x, np.flatnonzero(function.c), function.c[function.c != 0]) + function.constant
        if function.P is None:
            return total
        P = sp.coo_array(sp.triu(function.P))
        halves = np.where(P.row == P.col, P.data / 2, P.data).tolist()
        return total + pyo.quicksum(value * x[i] * x[j] for i, j, value in zip(P.row, P.col, halves))
    if not hasattr(function, "tree"):
        raise Unsupported("Pyomo cannot state this function")
    require("erf" not in leaves_and_names(function.tree), "Pyomo has no function erf")
    operations = ARITHMETIC | {name: getattr(pyo, name, abs) for name in FUNCTIONS}
    return evaluate(function.tree, x, operations)
