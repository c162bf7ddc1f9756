"""Solving a problem once, and the solvers that are compared on it by default."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any

from threadpoolctl import threadpool_limits

import regularized
from modeling.core import inputs
from modeling.core.noise import Noise
from modeling.core.operators import matrix_free
from modeling.errors import InputError
from modeling.problems.base import Problem, require_problem
from modeling.problems.elliptic.discretization import EllipticModel
from modeling.problems.equation import Equation
from modeling.protocol.solver import Solver, State, label
from regularized.dual.solver import DualRegularization
from regularized.feedback.solver import Feedback
from wellposed.auto.routes import stable_method
from wellposed.auto.solver import Auto
from wellposed.packages import explaining_shadows
from wellposed.results.assessment import require_solver, run
from wellposed.results.result import Result
from wellposed.running import progress
from wellposed.running.guard import needs_guard, prepare
from wellposed.running.runs import Runs

DEFAULT_TIME_LIMIT = 60.0
"""For each run of a comparison or a study, in seconds."""
SMALL = 500
"""Up to this many unknowns, threads cost more than they save."""


def solve(
    problem: Problem,
    solver: Solver | None = None,
    time_limit: float | None = None,
    *,
    callback: Callable[[State], object] | None = None,
) -> Result:
    """Solve with `solver`, or else with `Auto`, and check the answer.

    `time_limit` is in seconds; to hold it, a backend or a solver of your own runs in a worker process.
    `callback` gets each state of an iteration, with its `x` and `measures`.
    """
    solver = Auto() if solver is None else solver
    if time_limit is None or callback is not None or not needs_guard(solver):
        if time_limit:  # Loading compiled code must not use up a short limit.
            prepare([_first_to_load(problem, solver, inputs.above_zero("time_limit", time_limit))])
        with progress.solving(label(solver)) if callback is None else nullcontext():
            return run(problem, solver, time_limit, callback)
    guarded = Runs(require_problem(problem), named(solver), inputs.above_zero("time_limit", time_limit))
    return next(iter(guarded.results().values()))


def _first_to_load(problem: Problem, solver: Solver, time_limit: float) -> Solver:
    return stable_method(require_problem(problem).form, time_limit) if isinstance(solver, Auto) else solver


def solve_each(problem: Problem, data: Any, solver: Solver | None = None) -> list[Result]:
    """The equation's result for each row of `data`, which takes the place of its own. It is factored once."""
    if not isinstance(require_problem(problem), Equation):
        raise InputError(f"solve_each takes an equation, such as wp.Fredholm, not a {type(problem).__name__}.")
    assert isinstance(problem, Equation)
    rows, count = inputs.array("data", data, imaginary=True), problem.samples
    if rows.ndim < 2 or rows[:1].size != count * bool(len(rows)):
        turn = " Transpose it." * (rows.ndim == 2 and len(rows) == count)
        raise InputError(f"data has shape {rows.shape}, but needs a row of {count} values for each measurement.{turn}")
    problems, solver = [problem.with_data(row.reshape(-1)) for row in rows], solver or Auto()
    with threadpool_limits(1 if problem.form.size <= SMALL else None):
        return [run(one, solver) for one in problems]


def limit_per_run(time_limit: float | None) -> float:
    return DEFAULT_TIME_LIMIT if time_limit is None else inputs.above_zero("time_limit", time_limit)


def default_rivals(problem: Problem, noises: list[Noise], all_methods: bool) -> list[Solver]:
    """The baselines that suit the problem, then `Auto`, then the stable method that it would use, or all that apply.

    A convex program gets them all in any case, unless it is too large to factor.
    """
    with explaining_shadows():
        from baselines import Cvxpy, LeastSquares, Pyomo

    form, own, noisy = problem.form, stable_method(problem.form), bool(noises) and problem.form.own_part.row_count > 0
    entrywise = noisy and not form.fit and form.explicit and all(noise.level or noise.is_exact for noise in noises)
    formulations = ["as-stated", *["widened"] * entrywise]
    solvers: list[Solver] = [LeastSquares()] if form.fit else []
    if form.integer is not None:
        backends = ("HIGHS", "highs") if form.linear else ("SCIP", "scip_direct")
        by_pyomo = [Pyomo(backends[1], one) for one in formulations if form.cones is None]
        return [*(Cvxpy(backends[0], one) for one in formulations), *by_pyomo, Auto(), own]
    if form.convex and (form.explicit or form.lifted):
        solvers += [Cvxpy(), *[Cvxpy(formulation="residual")] * noisy, *[Cvxpy(formulation="widened")] * entrywise]
    if form.cones is not None:
        return [*solvers, Auto(), own]
    if (all_methods or not form.convex) and (form.fit or not matrix_free(form.matrix)):
        solvers.append(Pyomo("highs" if form.fit or form.polishable else _nonlinear_backend()))
    solvers += [*[Pyomo("highs", "widened")] * (entrywise and form.polishable), Auto(), own]
    program = form.convex and not form.fit and form.structure is None
    if (all_methods or program) and form.penalty is None and not isinstance(own, regularized.Fejer):
        others: list[Solver] = (
            [DualRegularization(), regularized.SequentialKuhnTucker(), regularized.Fejer()] if form.convex else []
        )
        others += (
            [regularized.Uzawa(), regularized.PenalizedGradient()] if isinstance(form.structure, EllipticModel) else []
        )
        solvers += [solver for solver in (*others, Feedback()) if solver != own]
    return solvers


def _nonlinear_backend() -> str:
    from importlib.util import find_spec
    from shutil import which

    return "ipopt" if which("ipopt") else "pounce" if find_spec("pyomo_pounce") else "scip_direct"


def named(solvers: Any) -> dict[str, Solver]:
    """Solvers by distinct labels, from one solver, a list, or a dictionary with the user's own labels."""
    if isinstance(solvers, dict):
        pairs = [(str(name), solver) for name, solver in solvers.items()]
    else:
        listed = solvers if isinstance(solvers, Iterable) and not isinstance(solvers, str) else [solvers]
        pairs = [("", solver) for solver in listed]
    if not pairs:
        raise InputError("solvers is empty. Give at least one, or leave it out for the defaults.")
    found: dict[str, Solver] = {}
    for name, solver in pairs:
        require_solver(solver)
        name = name or label(solver)
        copies = (f"{name} #{k}" if k > 1 else name for k in range(1, len(pairs) + 1))
        found[next(copy for copy in copies if copy not in found)] = solver
    return found
