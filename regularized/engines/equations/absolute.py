"""Total variation and sparsity: the search for the weight, and the answer."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from modeling.certificates.tolerances import NOISE_MULTIPLE
from modeling.core.form import Form
from modeling.core.operators import norm
from modeling.protocol.evidence import Evidence, Regularization
from modeling.protocol.solver import Budget, Solution, Status, require
from regularized.engines.equations import residuals
from regularized.engines.equations.conic import Penalized
from regularized.engines.equations.family import CHARGE, EXACT, FINAL, STRIDE, Family, Trial
from regularized.engines.equations.rules import VISIBLE_NOISE, Choice

DECADES = 12.0
"""How far below the top the search may go."""
SWING = 2.0
"""The factor that "far smaller" stands for."""
MARGIN = 15.0
"""The search ends where the criterion has risen this far above its least."""
CUT_SHORT = (
    "A few rows are far larger than the rest, and the search for alpha may have ended before the rest were fitted. "
    "Bring the rows to one scale, or declare each one's noise with Noise.gaussian(sigma)."
)


def fit(form: Form, alpha: float | None, rule: str | None, budget: Budget) -> Solution:
    require(rule in (None, "evidence", "discrepancy"), f"the rule {rule!r} is for quadratic penalties")
    if not form.rhs.any() and not form.clip(origin := np.zeros(form.size)).any():
        return Solution(origin, message="There is nothing to fit, so x is zero.", parameter=0.0)
    family = Family(form, budget)
    too_few = form.noise is None and family.rows < VISIBLE_NOISE and family.rows <= form.size
    if alpha == 0 or (alpha is None and rule is None and (form.exact or too_few)):
        return _limit(family)
    if alpha is not None:
        if not family.iterative:  # This gives the second solve its scale.
            family.solved(alpha, FINAL)
        return _solution(family, family.solved(alpha, FINAL), Choice(alpha, "given"))
    best = _meeting_the_noise(family) if rule == "discrepancy" else _least_score(family)
    if rule != "discrepancy" and family.is_correlated(best):
        family.allow_for_correlation()
        best = _least_score(family)
    if form.errors.rhs and best.misfit > NOISE_MULTIPLE * form.errors.rhs:  # x is far from sparse, or from flat.
        best, rule = _meeting_the_noise(family), "discrepancy"
    found = family.solved(best.alpha, FINAL, best.found.x) if family.iterative else best.found
    trials = [family.trials[decades] for decades in sorted(family.trials)]
    scores = np.array([one.score for one in trials])
    curve = {
        "parameter": np.array([one.alpha for one in trials]),
        "criterion": np.exp(np.nan_to_num(scores - scores.min(), nan=0.0, posinf=np.inf) / family.rows),
        "residual": np.array([one.misfit for one in trials]),
        "norm": np.array([family.penalty.norm(one.found.x) for one in trials]),
    }
    deviation = best.misfit / np.sqrt(max(family.rows - best.freedom, 1)) if form.noise is None else None
    lags = best.correlation ** np.arange(family.rows) if family.is_correlated(best) else None
    name = "discrepancy" if rule == "discrepancy" and best.misfit <= NOISE_MULTIPLE * form.errors.rhs else "information"
    return _solution(family, found, Choice(best.alpha, name, curve, deviation=deviation, autocorrelation=lags))


def _least_score(family: Family) -> Trial:
    def best() -> float:
        return min(sorted(family.trials, reverse=True), key=lambda decades: family.trials[decades].score)

    def beyond(trial: Trial) -> bool:
        """Correlated residuals may only show that the fit has not begun. An iteration begins near the noise."""
        least = family.trials[best()]
        if not family.iterative and trial.alpha < least.alpha and family.is_correlated(trial):
            return False
        return trial.score > least.score + MARGIN

    first, top = family.first(), family.top()
    _walk(family, first, top - DECADES, lambda one: beyond(one) or one.misfit <= EXACT * norm(family.rhs))
    if best() == first:
        _walk(family, first, top, beyond)
    centre = best()
    lower, upper = (family.trials.get(centre + way * STRIDE) for way in (-1, 1))
    if not family.iterative:
        for way in (-1, 1):
            family.trial(centre + way * STRIDE / 2)
    elif lower and upper:
        family.trial(centre + (1 if upper.score < lower.score else -1) * STRIDE / 2)
    return _simplest(family, family.trials[best()])


def _simplest(family: Family, best: Trial) -> Trial:
    """Where the operator is faint, a large swing of x buys one degree of freedom's worth of noise. A far smaller x
    that scores nearly as well is safer."""
    size = family.penalty.norm(best.found.x)
    close = (one for one in family.trials.values() if one.score <= best.score + 3 * CHARGE)
    smaller = [one for one in close if SWING * family.penalty.norm(one.found.x) < size and one.freedom > 1]
    return _simplest(family, min(smaller, key=lambda one: one.score)) if smaller else best


def _walk(family: Family, start: float, end: float, enough: Callable[[Trial], bool]) -> float:
    """Toward `end`, until a trial is `enough`. Returns the last one's place."""
    while not enough(family.trial(start)) and abs(end - start) >= STRIDE:
        start += np.sign(end - start) * STRIDE
    return start


def _meeting_the_noise(family: Family) -> Trial:
    """Morozov: the residual equals the error in the right-hand side."""
    require(family.form.noise is not None, "the rule 'discrepancy' needs the noise; declare noise=")
    error, top = family.form.errors.rhs, family.top()
    within = _walk(family, top, top - DECADES, lambda one: one.misfit <= error)
    if family.trial(within).misfit > error:
        return _least_score(family)
    if within == top:
        return family.trial(top)
    above = min(decades for decades in family.trials if decades > within)
    return family.trial(brentq(lambda decades: family.trial(decades).misfit - error, within, above, xtol=1e-3))


def _limit(family: Family) -> Solution:
    """For exact data, alpha falls until the misfit is the solver's own, or until the solver fails."""
    top, exact = family.top(), EXACT * norm(family.rhs)
    _walk(family, top, top - DECADES, lambda one: one.misfit <= exact or not one.found.converged)
    best = min(family.trials.values(), key=lambda one: (not one.found.converged, one.alpha))
    found = family.solved(best.alpha, FINAL, best.found.x) if family.iterative else best.found
    note = "The data were taken as exact, so the weight is the least that could be solved for."
    return _solution(family, found, Choice(best.alpha, "limit", note=note)).with_evidence(noise_radius=exact)


def _cut_short(family: Family) -> bool:
    """The search reached its floor, and that floor was set by a few rows."""
    least = min(family.trials)
    at_floor = family.trials[least].misfit <= EXACT * norm(family.rhs) or least < family.top() - DECADES + STRIDE
    return at_floor and family.led_by_a_few_rows()


def _solution(family: Family, found: Penalized, choice: Choice) -> Solution:
    form, residual = family.form, family.residual(found.x)
    notes, details = residuals.noise_found(form, choice)
    notes += ["The solve at this alpha did not converge. Give a larger alpha."] * (not found.converged)
    status = Status.SOLVED if found.converged else Status.LIMIT
    if found.converged and choice.rule not in ("given", "discrepancy") and _cut_short(family):
        status, notes = Status.INACCURATE, [CUT_SHORT]
    return Solution(
        found.x,
        status,
        multipliers=2 * np.sqrt(form.weights) * residual / choice.alpha,
        message=" ".join(filter(None, notes)) or "The regularized problem was solved.",
        regularized=True,
        parameter=choice.alpha,
        iterations=family.steps,
        rule=choice.rule,
        curve=choice.curve,
        details=details,
        warnings=tuple(residuals.doubts(form, choice, found.x, (residual, residual), choice.rule == "information")),
        evidence=Evidence(
            regularization=Regularization(choice.alpha / 4, subgradient=found.subgradient),
            as_asked=choice.rule == "given",
            noise_radius=choice.deviation * np.sqrt(form.row_count) if choice.deviation else form.errors.rhs,
        ),
    )
