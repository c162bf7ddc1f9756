"""The first-order LP solvers of HiGHS and OR-Tools, without presolve.

OR-Tools brings a HiGHS of its own, and the two cannot share a process. So it has an environment of its own, which
`make bench` builds, and runs this file as a script.
"""

import json
import pickle
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

OR_TOOLS = Path(sys.prefix, "ortools", "bin", "python")


class Outcome(NamedTuple):
    seconds: float
    said: str
    objective: float | None
    """If it claimed an optimum."""


def by_highs(form: Any, time_limit: float, **options: Any) -> Outcome:
    from baselines.backends.l1_relaxation import highs_model
    from modeling.protocol.solver import Budget

    highs = highs_model(form, Budget(time.perf_counter() + time_limit))
    for name, value in options.items():
        highs.setOptionValue(name, value)
    started = time.perf_counter()
    highs.run()
    spent, said = time.perf_counter() - started, highs.modelStatusToString(highs.getModelStatus())
    x = np.array(highs.getSolution().col_value)
    return Outcome(spent, said.lower(), form.stated_value(x) if said == "Optimal" else None)


def widened(form: Any, x: Any) -> Any:
    """Oettli and Prager's rows, without those that bound nothing. `x` sizes the variables that may take either sign."""
    from modeling.core.widening import oettli_prager

    wide = oettli_prager(form, x)
    kept = np.isfinite(wide.row_lower) | np.isfinite(wide.row_upper)
    return wide.replace(
        **{name: getattr(wide, name)[kept] for name in ("matrix", "row_lower", "row_upper", "weights", "hard")}
    )


def by_highs_pdlp(form: Any, time_limit: float, tolerance: float, solver: str = "pdlp") -> Outcome:
    return by_highs(form, time_limit, solver=solver, presolve="off", kkt_tolerance=tolerance)


def by_or_tools(form: Any, time_limit: float, tolerance: float, threads: int = 1) -> Outcome:
    origin = np.zeros(form.size)
    program = {
        "objective_vector": form.objective.gradient(origin),
        "objective_offset": form.objective.value(origin),
        "constraint_matrix": sp.csc_matrix(form.matrix),
        "constraint_lower_bounds": form.row_lower,
        "constraint_upper_bounds": form.row_upper,
        "variable_lower_bounds": form.lower,
        "variable_upper_bounds": form.upper,
    }
    request = pickle.dumps((program, time_limit, tolerance, threads))
    spent, said, x = json.loads(subprocess.check_output([OR_TOOLS, "-P", __file__], input=request))
    return Outcome(spent, said, form.stated_value(np.array(x)) if said == "optimal" else None)


def _serve() -> None:
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    parts, time_limit, tolerance, threads = pickle.load(sys.stdin.buffer)
    program, settings = pdlp.QuadraticProgram(), solvers_pb2.PrimalDualHybridGradientParams(num_threads=threads)
    for name, value in parts.items():
        setattr(program, name, value)
    settings.termination_criteria.time_sec_limit = time_limit
    criteria = settings.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tolerance
    started = time.perf_counter()
    found = pdlp.primal_dual_hybrid_gradient(program, settings)
    spent, said = (
        time.perf_counter() - started,
        solve_log_pb2.TerminationReason.Name(found.solve_log.termination_reason),
    )
    said = said.removeprefix("TERMINATION_REASON_").lower().replace("_", " ")
    print(json.dumps([spent, said, found.primal_solution.tolist()]))


if __name__ == "__main__":
    _serve()
