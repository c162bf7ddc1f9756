"""From any stable method's regularized point to its answer: the boxsteps, the certificate and the uncertainty."""

from modeling.core.form import Form
from modeling.errors import OutOfTime
from modeling.protocol.iteration import with_last_row
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.programs.boxstep import boxsteps, takes_boxsteps
from regularized.engines.programs.repair import within_noise
from regularized.engines.programs.subproblems import library_of
from regularized.engines.programs.uncertainty import qualified, with_uncertainty

TIME_UP = "The time was up before the bias was taken out of this regularized point. Raise `time_limit`."


def debiased(form: Form, regularized: Solution, budget: Budget, after_correction: bool = False) -> Solution | None:
    """The last boxstep that passes the certificate; or else the regularized point, if that does."""
    try:
        steps = list(boxsteps(form, regularized, budget)) if takes_boxsteps(form, regularized) else []
        if not steps:
            answer = within_noise(form, regularized, budget)
            return answer and qualified(form, answer)
        last = steps[-1]
        answer = regularized.replace(
            x=last.x,
            multipliers=last.multipliers,
            status=Status.SOLVED,
            evidence=last.evidence,
            iterations=(regularized.iterations or 0) + len(steps),
            method=f"boxstep{library_of(form)}",
        ).after(regularized.method)
        answer = with_uncertainty(form, answer, budget, after_correction)
    except OutOfTime:
        return regularized.replace(status=Status.LIMIT, message=TIME_UP)
    return qualified(form, with_last_row(form, answer, budget))


def debiased_if_noisy(form: Form, claim: Solution, budget: Budget) -> Solution:
    """For a method that stops by the noise on the whole, and also takes equations and exact data."""
    if form.fit or form.exact or not form.explicit or not claim.status.answered:
        return claim
    return debiased(form, claim, budget) or claim
