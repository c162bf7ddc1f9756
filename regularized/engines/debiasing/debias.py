"""From any stable method's regularized point to its answer: the boxsteps, the certificate and the uncertainty."""

from modeling.core.form import Form
from modeling.core.operators import Array, norm
from modeling.errors import OutOfTime
from modeling.protocol.iteration import with_last_row
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.debiasing.boxstep import boxsteps, takes_boxsteps
from regularized.engines.debiasing.uncertainty import effect_of_costs, qualified, swollen, with_uncertainty
from regularized.engines.programs.certified import point_of
from regularized.engines.programs.repair import within_noise

RAN_OUT = 1.5
"""x has run out if the boxsteps multiply the noise that it causes by this. A step to the box's edge doubles it."""
LARGEST_EFFECT_RATIO = 0.5
"""The point that is drawn back is taken if the noise's effect there is below this share of the other's."""
TIME_UP = "The time was up before the bias was taken out of this regularized point. Raise `time_limit`."
FAR_OPTIMA = (
    "The optimum can jump: the objective improves along a direction, but by less than the noise explains, and this "
    "point does not follow it. Bound the variables that can grow large, or run a study."
)


def debiased(form: Form, regularized: Solution, budget: Budget) -> Solution | None:
    """The last boxstep that passes the certificate; or else the regularized point, if that does."""
    try:
        answer = _by_boxsteps(form, regularized, budget) if takes_boxsteps(form, regularized) else None
        if answer is None:
            answer = within_noise(form, regularized, budget)
            return answer and qualified(form, answer)
        answer = with_uncertainty(form, answer, budget)
    except OutOfTime:
        return regularized.replace(status=Status.LIMIT, message=TIME_UP)
    return qualified(form, with_last_row(form, answer, budget))


def _by_boxsteps(form: Form, regularized: Solution, budget: Budget) -> Solution | None:
    """Along a direction that costs nothing, the noise alone can make it pay to go far. Then x is drawn back."""
    step, method = boxsteps(form, regularized, budget), "boxstep"
    if step is None or _ran_out(form, regularized, step.pair[0]):
        near = boxsteps(form, regularized, budget, drawn_back=True)
        if near is not None and _prefers_the_near_point(form, near, step or regularized):
            step, method = near.replace(warnings=(FAR_OPTIMA,)), "boxstep from the origin"
    if step is None:
        return None
    return regularized.replace(
        x=step.x,
        multipliers=step.multipliers,
        evidence=step.evidence,
        status=Status.SOLVED,
        iterations=(regularized.iterations or 0) + (step.iterations or 0),
        warnings=(*regularized.warnings, *step.warnings),
        method=f"{method} ({step.method})" if step.method else method,
    ).after(regularized.method)


def _prefers_the_near_point(form: Form, near: Solution, far: Solution) -> bool:
    """Whether the noise acts much less on the near point, and is likely to explain what the far one gains."""
    x, y = far.pair
    gain = form.objective.value(near.pair[0]) - form.objective.value(x)
    explained = norm(y * point_of(form, x).even_noise) + effect_of_costs(form, x)
    return gain <= explained and form.errors.effect(*near.pair) < LARGEST_EFFECT_RATIO * form.errors.effect(x, y)


def _ran_out(form: Form, regularized: Solution, x: Array) -> bool:
    start, y = regularized.pair
    return swollen(form, x) or form.errors.effect(x, y) > RAN_OUT * form.errors.effect(start, y)


def debiased_if_noisy(form: Form, claim: Solution, budget: Budget) -> Solution:
    """For a method that stops by the noise on the whole, and also takes equations and exact data."""
    if form.fit or form.exact or not form.explicit or not claim.status.answered:
        return claim
    return debiased(form, claim, budget) or claim
