"""Which number is wrong."""

import time
from contextlib import suppress

import numpy as np

from modeling.core import inputs
from modeling.core.operators import matrix_free
from modeling.errors import InputError, OutOfTime
from modeling.problems.base import Problem, require_problem
from modeling.problems.program import Program
from modeling.protocol.solver import Budget, Status
from regularized.engines.programs.diagnosis import least_correction
from wellposed.auto.solver import Auto
from wellposed.explaining.explanation import Explanation
from wellposed.explaining.findings import Findings
from wellposed.explaining.infeasible import Inquiry
from wellposed.explaining.numbers import Numbers
from wellposed.explaining.plausibility import Ranking
from wellposed.explaining.simplex import Undecided
from wellposed.explaining.trials import Core, Trials
from wellposed.explaining.unbounded import Runaway

PATIENCE, OF_THE_LIMIT = 30.0, 0.75
"""A search that has something to show ends after these seconds, or this share of `time_limit` if there is one."""
CLOSER = 1e3
"""The magnification under which a point that barely meets the rows is sought again."""


def explain(problem: Problem, time_limit: float | None = None) -> Explanation:
    """Why a program is infeasible or unbounded, and which right-hand sides or bounds would mend it.

    At `time_limit`, in seconds, it returns what it has, and `missing` says what it lacks.
    """
    if not isinstance(require_problem(problem), Program):
        raise InputError(f"explain takes a program, such as wp.LinearProgram, not a {type(problem).__name__}.")
    assert isinstance(problem, Program)
    if matrix_free(problem.form.matrix):
        raise InputError("explain needs the rows' entries. Give matrices, not a LinearOperator.")
    if not problem.form.convex:
        raise InputError("explain takes convex programs, and this one is not. `solve` gives a local correction.")
    limit = np.inf if time_limit is None else inputs.above_zero("time_limit", time_limit)
    started, numbers, found = time.perf_counter(), Numbers(problem), Findings()
    patience = PATIENCE if time_limit is None else OF_THE_LIMIT * limit
    trials, ranking, enough = Trials(numbers, Budget(started + limit), patience), Ranking(numbers), started + patience
    with np.errstate(all="ignore"):
        try:
            if (core := _first_conflict(trials)) is None:
                _feasible(trials, found, enough)
            else:
                found.status, found.within_noise = "infeasible", _within_noise(problem, trials.budget)
                Inquiry(trials, ranking, found, enough).run(core)
        except OutOfTime:
            found.missing.append("The time was up before the model was solved.")
        except Undecided:
            found.missing.append("The solver could not decide the model. Try `solve`.")
        return Explanation.of(problem, ranking, found, time.perf_counter() - started)


def _first_conflict(trials: Trials) -> Core | None:
    sides = trials.numbers.sides
    if (core := trials.core(sides)) is not None or not trials.barely(sides):
        return core
    trials.magnify(CLOSER)
    with suppress(Undecided):
        core = trials.core(sides)
    if core is None:
        trials.magnify(1.0)
    return core


def _feasible(trials: Trials, found: Findings, enough: float) -> None:
    best = trials.best(trials.numbers.sides)
    if best.status is Status.UNBOUNDED:
        found.status = "unbounded"
        Runaway(trials, found, enough).run()
    elif best.x is not None:
        found.status, found.objective = "feasible", trials.numbers.form.stated_value(best.x)
    else:
        raise Undecided


def _within_noise(problem: Program, budget: Budget) -> bool:
    """As `solve` judges it."""
    if problem.form.exact:
        return False
    try:
        if problem.form.quadratic and problem.form.integer is None:
            return least_correction(problem.form, budget).status is Status.SOLVED
        return Auto().solve(problem.form, budget).status is Status.SOLVED
    except OutOfTime:
        return False
