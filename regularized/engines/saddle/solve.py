"""An LP or a convex QP by a process: its optimum, or else the best point under the least correction, or its ray."""

from collections.abc import Callable

from modeling.core.form import Form
from modeling.core.operators import matrix_free
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.programs.corrected import corrected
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

    def followed(rows: Form, budget: Budget, outset: Outset) -> Solution:
        runs.append(found := Run(rows, method, budget, outset).follow())
        return choose(rows, found) if choose and found.status is Status.SOLVED else found

    found = followed(form, budget, outset)
    if found.status is Status.CORRECTED:
        again = Outset(found.x, centre=outset.centre, least=Solution(found.x))
        found = corrected(form, found, budget, lambda rows, budget: followed(rows, budget, again), face_first=True)
        if found.status is Status.LIMIT:
            found = found.replace(message=f"{found.message} {runs[-1].message}")
    return found.replace(iterations=sum(run.iterations or 0 for run in runs), history=runs[-1].history)
