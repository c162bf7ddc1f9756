"""Which tests a claim gets."""

from dataclasses import replace

import numpy as np

from modeling.certificates import conic, equations, integers, no_optimum, programs
from modeling.certificates.certificate import Claim
from modeling.certificates.tolerances import Tolerances
from modeling.certificates.verdict import Verdict
from modeling.core.form import Form
from modeling.protocol.evidence import NO_EVIDENCE, Evidence
from modeling.protocol.solver import Solution, Status

WITHIN_THE_NOISE = (
    "The rows were corrected as if they were exact, though the noise may explain their conflict. The answer may then "
    "be far off. Try DualRegularization."
)


def verify(form: Form, solution: Solution, deadline: float = np.inf) -> Verdict:
    """Test what the solution's status claims. `deadline` limits the search for evidence that it lacks."""
    earlier = form.last_verdict
    if earlier and earlier[0] is solution.evidence and _same_claim(solution, *earlier[1:]):
        return earlier[2]
    verdict = _verify(form, solution, deadline)
    if verdict.holds and solution.status.answered and solution.evidence is not NO_EVIDENCE:
        earlier[:] = solution.evidence, (solution.status, solution.regularized), verdict
    return verdict


def _same_claim(solution: Solution, claimed: tuple[Status, bool], verdict: Verdict) -> bool:
    """A solver that had its answer checked hands in the very point that passed."""
    pairs = (solution.x, verdict.x), (solution.multipliers, verdict.multipliers)
    return claimed == (solution.status, solution.regularized) and all(np.array_equal(a, b) for a, b in pairs)  # type: ignore[arg-type]


def _verify(form: Form, solution: Solution, deadline: float) -> Verdict:
    if form.integer is not None:
        return integers.verify(form, solution, deadline, verify)
    if form.cones is not None:
        return conic.verify(form, solution, deadline)
    x, y, status, evidence = solution.x, solution.multipliers, solution.status, solution.evidence
    tolerances = Tolerances.of(form, evidence.tolerance)
    if status is Status.INFEASIBLE:
        return replace(no_optimum.infeasible(form, evidence, tolerances, deadline), x=x)
    if status is Status.UNBOUNDED:
        verdict = no_optimum.unbounded(form, x, solution.details.get("ray"), evidence, tolerances, deadline)
        return replace(verdict, multipliers=y) if solution.rule == "given" else verdict  # That pair was asked for.
    if x is None or not status.answered:
        return Verdict(Claim.NONE, x=x, multipliers=y)
    if form.fit:
        if evidence.pilot is not None and form.measured.reweighted is not None:
            form = form.measured.reweighted(evidence.pilot)
        if solution.regularized:
            own = Evidence(as_asked=True) if evidence is NO_EVIDENCE else evidence
            return equations.regularized(form, x, y, own)
        return equations.least_squares(form, x, y, tolerances, deadline)

    regularization = evidence.regularization
    if regularization is not None and regularization.alpha and y is not None:
        verdict = programs.penalized(form, x, y, regularization, tolerances)
        shown = programs.distance(form, x, tolerances)
        verdict = verdict.after(one for one in shown.checks if np.isinf(one.allowed)).warned(*shown.warnings)
    elif evidence.as_asked:
        verdict = replace(programs.distance(form, x, tolerances), multipliers=y)
    else:
        form = form if regularization is None else programs.ridged(form, regularization)
        if status is Status.CORRECTED:
            verdict = no_optimum.least_correction(form, x, y, evidence, tolerances, deadline)
            if verdict.holds or form.exact or solution.backend_status is None:
                return verdict
            # A backend is told nothing of the noise, so it corrects whatever conflicts as stated.
            stated = no_optimum.least_correction(form.as_exact(), x, y, evidence, tolerances, deadline)
            return stated.warned(WITHIN_THE_NOISE) if stated.holds else verdict
        verdict = programs.optimum(form, x, y, tolerances, deadline)
        return verdict if regularization is None else replace(verdict, claim=Claim.REGULARIZED)
    if status is Status.CORRECTED:
        return verdict.after(no_optimum.conflict(form, x, evidence, tolerances, deadline))
    return verdict
