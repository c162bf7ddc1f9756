"""An LP or a convex QP by a process."""

from collections.abc import Callable

from modeling.core.form import Form
from modeling.core.operators import matrix_free
from modeling.protocol.iteration import with_last_row
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.driver import Diagnosis, drive
from regularized.engines.saddle.problem import Method
from regularized.engines.saddle.run import Outset, Run

Choice = Callable[[Form, Solution], Solution]
"""Picks among a form's optima, given one of them."""


def takes(form: Form) -> bool:
    """Whether the form is an LP or a convex QP whose objective has entries."""
    program = form.polishable and not form.fit and form.integer is None
    return program and not matrix_free(form.objective.hessian(form.lower))


def solve_by(method: Method, form: Form, budget: Budget, outset: Outset, choose: Choice | None = None) -> Solution:
    runs: list[Solution] = []

    def followed(rows: Form, budget: Budget, diagnosis: Diagnosis) -> Solution:
        start = outset if diagnosis.corrected_at is None else Outset(diagnosis.corrected_at, centre=outset.centre)
        runs.append(claim := Run(rows, method, budget, start, diagnosis).follow())
        return choose(rows, claim) if choose and claim.status is Status.SOLVED else claim

    answer = drive(form, budget, followed, face_first=True)
    if answer.status is Status.LIMIT and len(runs) > 1:
        answer = answer.replace(message=f"{answer.message} {runs[-1].message}")
    answer = answer.replace(iterations=sum(run.iterations or 0 for run in runs), history=runs[-1].history)
    moved_since = answer.x is not None and runs[-1].x is not None and (answer.x != runs[-1].x).any()
    return with_last_row(form, answer, budget) if moved_since else answer
