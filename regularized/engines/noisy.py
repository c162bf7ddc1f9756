"""A program with noisy data: balance the regularization, rule out a conflict and a ray, and take the bias out."""

from functools import partial

import numpy as np

from modeling.certificates.tolerances import COSTS
from modeling.core.form import Form
from modeling.errors import OutOfTime
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.conic.balance import ConicSearch
from regularized.engines.debiasing.debias import debiased
from regularized.engines.debiasing.uncertainty import noise_multiple, unless_barely_determined
from regularized.engines.driver import NO_OPTIMUM, Diagnosis, drive
from regularized.engines.programs.balance import MAX_DECADES, Balancing, Search, Trial
from regularized.engines.programs.effects import far_out

GROWTH = 5.0
"""A bias that grows this much while its regularization falls tenfold is the mark of a conflict, or of a ray."""
NO_EFFECT = 1e-9
"""An estimate below this, in scaled units, is rounding: the noise does not act on the objective."""
TINY_NOISE = 10 * COSTS
"""Below this noise, and on any nonlinear program, the test of the reduced costs can miss a ray, so one is sought."""
TIME_UP = "The time was up before the regularization was chosen. Raise `time_limit`."
UNCERTIFIED = "No point was found that passes its checks. Bound the variables that can grow large."


def solve_noisy(form: Form, budget: Budget, refine: bool = True, tied: bool = False) -> Solution:
    """`tied` moves both regularizations as one parameter. Without `refine` they stop once they are in balance."""
    claim = drive(form, budget, partial(_optimum, refine=refine, tied=tied))
    return claim if claim.method else claim.replace(method=(Search if form.cones is None else ConicSearch).method)


def _optimum(form: Form, budget: Budget, diagnosis: Diagnosis, refine: bool, tied: bool) -> Solution:
    search: Balancing = Search(form, budget, tied) if form.cones is None else ConicSearch(form, budget)
    try:
        if (trial := _descend(search, diagnosis)) is None:
            return NO_OPTIMUM
        best = trial if trial.balanced else search.best
        if trial.balanced and refine:
            best = search.refined(trial)
        regularized = search.solution(best, noise_multiple(form))
        if form.fit and (trial.balanced or best.estimate < NO_EFFECT):
            return regularized.replace(uncertainty=None, message="The fit is in line with the noise.")

        if form.polishable and not best.converged:
            # Its multipliers may be of any size, and a box around them would hold nothing back.
            regularized = regularized.replace(multipliers=np.zeros(form.row_count))
        answer = debiased(form, regularized, budget)
        if answer is None:
            diagnosis.finds_a_cause()
            return regularized.replace(status=Status.INACCURATE, message=UNCERTIFIED)
        if not trial.balanced:
            answer = unless_barely_determined(answer)
        if answer.status is Status.INACCURATE:
            diagnosis.finds_a_conflict()
        return answer
    except OutOfTime:
        return Solution(search.last_point, Status.LIMIT, message=TIME_UP)


def _descend(search: Balancing, diagnosis: Diagnosis) -> Trial | None:
    """Lower the regularizations until they are in balance. None if a conflict or a ray is found on the way."""
    trial = search.first
    for _ in range(MAX_DECADES):
        if trial.balanced:
            break
        before, trial = trial, search.lowered(trial)
        dual_grows = trial.too_strong.dual and trial.effects.dual_bias > GROWTH * before.effects.dual_bias
        primal_grows = trial.too_strong.primal and trial.effects.primal_bias > GROWTH * before.effects.primal_bias
        ray_suspected = primal_grows or not trial.converged
        if (dual_grows or ray_suspected) and diagnosis.finds_a_conflict():
            return None
        if ray_suspected and diagnosis.finds_a_ray():
            return None
        if not (trial.converged or before.converged):
            break
    doubtful = not trial.balanced or far_out(search.form, search.scaled, search.last_point)
    may_hide_a_ray = not search.form.linear or search.noise.level < TINY_NOISE
    if doubtful and diagnosis.finds_a_conflict():
        return None
    if (doubtful or may_hide_a_ray) and diagnosis.finds_a_ray():
        return None
    return trial
