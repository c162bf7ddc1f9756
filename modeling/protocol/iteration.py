"""Drives any iteration: the step limit, the time limit, the history and the callback live here, once."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.errors import OutOfTime
from modeling.protocol.solver import Budget, Solution, State, Status, watching

FULLY_RECORDED_STEPS = 1000
TRACED_VARIABLES = 12


def traced(x: Array) -> dict[str, float]:
    """A small problem's history also holds its point."""
    return {f"x[{j}]": value for j, value in enumerate(x)} if len(x) <= TRACED_VARIABLES else {}


def with_last_row(form: Form, solution: Solution, budget: Budget, **parameters: float) -> Solution:
    """The history ends at the point that is returned. A column that the point does not determine keeps its value."""
    if solution.x is None or not solution.history:
        return solution
    x, y = solution.x, solution.multipliers
    measures: dict[str, Any] = {
        "iteration": solution.iterations,
        "objective": form.stated_value(x),
        "violation": form.data_norm(form.violations(x)),
        "uncertainty": solution.uncertainty,
    }
    if y is not None:
        values = form.rows(x)
        measures["complementarity"] = float(y @ np.where(y != 0, values - form.nearer_sides(values), 0.0))
    known = measures | traced(x) | parameters
    row = {name: known.get(name, column[-1]) for name, column in solution.history.items()}
    if budget.callback is not None:
        budget.callback(State(x, y, row))
    return solution.replace(history={name: np.append(column, row[name]) for name, column in solution.history.items()})


def iterate(states: Iterable[State], budget: Budget, limit: float) -> Solution:
    """Take states until one has converged, they end, or a limit is met.

    Past the first thousand steps the history thins to a hundred rows for each doubling or so.
    """
    rows: list[dict[str, Any]] = []
    last: State | None = None
    count, due, watcher = 0, 0.0, watching.get()
    status, message = Status.INACCURATE, "The iteration stalled before it met its tolerance."
    try:
        for state in states:
            if not np.isfinite(state.x).all():
                status, message = Status.FAILED, f"The iteration diverged after {count} steps."
                break
            last, count = state, count + state.steps
            if count >= due:
                rows.append({"iteration": count, **state.measures})
                due = count * 1.007 if count >= FULLY_RECORDED_STEPS else 0
            if watcher is not None:
                watcher(count, state)
            if budget.callback is not None:
                budget.callback(state)
            if state.converged:
                status, message = Status.SOLVED, ""
                break
            if count >= limit:
                status, message = Status.LIMIT, f"It had not converged after {count} steps. Raise `iterations`."
                break
            budget.check()
    except OutOfTime:
        status, message = Status.LIMIT, f"The time was up after {count} steps. Raise `time_limit`."
    if last is None:
        return Solution(None, status, message=message, iterations=0)
    if rows[-1]["iteration"] != count:
        rows.append({"iteration": count, **last.measures})
    history = {name: np.array([row.get(name, np.nan) for row in rows]) for name in rows[-1]}
    x = None if status is Status.FAILED else last.x
    return Solution(x, status, last.multipliers, message, iterations=count, history=history)
