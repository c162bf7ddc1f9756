"""Whether a program's rows conflict, and their least correction:

    minimize sum(weights r^2) / 2 over the box and the hard rows, where r are the other rows' violations.

That is the central path's problem with no objective and the dual regularization 1 / weights. Its multipliers are
weights r, and are a Farkas certificate where r is not zero.
"""

import numpy as np
import scipy.sparse as sp

from modeling.certificates import feasibility, no_optimum
from modeling.certificates.certificate import passed
from modeling.certificates.point import Point
from modeling.certificates.tolerances import POINT, PROOF, ROUNDING, Tolerances
from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.noise import Noise
from modeling.core.operators import Array, diagonal, peak
from modeling.core.spaces import Space
from modeling.protocol import optimality
from modeling.protocol.evidence import Evidence
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.interior_point.central_path import CentralPath
from regularized.engines.interior_point.polish import polished
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.interior_point.stopping import follow_central_path, scaled_error, start_path
from regularized.engines.programs.effects import effects, scaled_noise
from regularized.engines.programs.repair import repaired

CLOSELY = 1e-14
"""Where a row only touches the points of least violation, their error is the square root of the path's."""
FIRST_PROXIMAL, PROXIMAL_FALL = 1e-2, 0.03
"""The proximal weight at first, over that of the dearest row, and its fall after a slow step."""
FAST_FALL = 0.1
"""A proximal step is fast if it brings its own term below this share of the last."""
AT_REST = 1e-7
"""A proximal term below this share of the violation, or below the noise's effect, no longer moves the point."""
PROXIMAL_STEPS = 40
"""A safeguard: with the weight falling, far fewer steps reach rounding."""
RESCALINGS = 4
"""Enough to move the multipliers by twelve decades."""
NEAR_ONE, VANISHED, BLIND_RESCALING = (1e-2, 1e2), 1e-12, 1e-3
"""Multipliers within the first, or below the second, do not say how to rescale. Then the third is tried."""
SMALL_SHIFT = 1e-6
"""Until the scaled violations are below this, the dearer test of the rows cannot pass, and is skipped."""


def least_correction(form: Form, budget: Budget) -> Solution:
    """The point of least weighted violation: `corrected` if that is more than the noise explains, else `solved`.

    It is `infeasible` where the hard rows conflict among themselves, and `inaccurate` where nothing could be shown.
    """
    form = form.replace(objective=Quadratic(np.zeros(form.size)))
    found = _least_violation(form, budget) if not form.hard.all() else Solution(None, Status.INACCURATE)
    if found.status.answered or not form.hard.any():
        return found
    alone = _least_violation(hard_rows_alone(form), budget)
    if alone.status is Status.CORRECTED:
        return hard_conflict(alone)
    return alone if form.hard.all() else found


def hard_rows_alone(form: Form) -> Form:
    """The hard rows, exact and free to give way. The others lose their sides."""
    free = np.where(form.hard, 0, np.inf)
    sides = {"row_lower": form.row_lower - free, "row_upper": form.row_upper + free}
    return form.replace(**sides, hard=np.zeros_like(form.hard), noise=Noise.exact())


def hard_conflict(alone: Solution) -> Solution:
    message = "The hard rows and the bounds conflict among themselves. Take a row out of `hard`, or widen a bound."
    return Solution(None, Status.INFEASIBLE, message=message, evidence=Evidence(witness=alone.x))


def conflict_near(form: Form, x: Array, budget: Budget) -> Solution | None:
    """On exact, linear rows: a point of least violation near x, if they conflict."""
    if not form.exact or form.curved or form.fit or form.hard.all() or not form.explicit:
        return None
    point, rows = feasibility.primal(form, x, Tolerances.proof())
    if passed(rows) and not _excused_by_cancellation(point):
        return None
    least = judged(form, with_farkas(form, Solution(x, multipliers=np.zeros(form.row_count)), budget), budget)
    return least if least is not None and least.status is Status.CORRECTED else None


def _least_violation(form: Form, budget: Budget) -> Solution:
    scaled = Scaled(form)
    dual = scaled.rows**2 / form.weights
    dual /= np.exp(np.log(dual[~form.hard]).mean())
    if form.exact:
        return _as_stated(scaled, dual, budget)
    found = _beyond_noise(scaled, dual, budget)
    if found.status.answered or form.curved:
        return found
    return judged(form, _as_stated(Scaled(form.as_exact()), dual, budget), budget) or found


def judged(form: Form, found: Solution, budget: Budget, at_rest: bool = True) -> Solution | None:
    """`solved` if the point meets the rows, `corrected` if it proves a conflict and needs the least correction."""
    if found.x is None:
        return None
    tolerances = Tolerances.proof() if form.exact else Tolerances.of(form)
    point, rows = feasibility.primal(form, found.x, tolerances)
    met = found.replace(x=point.x, status=Status.SOLVED, message="") if passed(rows) else None
    if not at_rest or (met is not None and not _excused_by_cancellation(point)):
        return met
    least = no_optimum.least_violation(form, found.x, found.evidence, tolerances, budget.deadline)
    return found.replace(x=least.x, status=Status.CORRECTED, message="") if least.holds else met


def _excused_by_cancellation(point: Point) -> bool:
    """Far from the origin, as with times since 1970, violations can be small beside the terms and not the sides."""
    off = point.violation * (point.violation > ROUNDING * point.terms)
    return point.form.exact and not point.form.curved and bool(off @ off > POINT * (off @ np.abs(point.sides)) > 0)


def _as_stated(scaled: Scaled, dual: Array, budget: Budget) -> Solution:
    """A multiple of the dual regularization has the same least violation, with multipliers over that multiple.

    The steps are most accurate where the multipliers are near 1, so a solve that fails is repeated in their units.
    """
    form, multiple, first = scaled.form, 1.0, None
    for _ in range(RESCALINGS):
        path = start_path(scaled, dual=multiple * dual)
        found = follow_central_path(path, budget, _violation_error, CLOSELY)
        budget.check()
        if found.x is None:
            break
        verdict = _unproved(form, found) if form.curved else judged(form, with_farkas(form, found, budget), budget)
        if verdict is not None:
            return verdict
        first, size = first or found, peak(path.iterate.y)
        uninformative = NEAR_ONE[0] <= size <= NEAR_ONE[1] or not size > VANISHED
        multiple *= BLIND_RESCALING if uninformative else size
    rough = first or found
    return _unproved(form, rough) or rough.replace(status=Status.INACCURATE)


def _unproved(form: Form, found: Solution) -> Solution | None:
    """The path's own verdict, where there is no active set to finish on."""
    if found.x is None:
        return None
    if _rows_hold(form, found.x):
        return found.replace(status=Status.SOLVED, message="") if form.curved else None
    return found.replace(status=Status.CORRECTED, message="") if found.status.answered else None


def with_farkas(form: Form, found: Solution, budget: Budget) -> Solution:
    """Polish the violations as variables of their own. Their multipliers are then a Farkas certificate."""
    assert found.x is not None and found.multipliers is not None
    soft, n = np.flatnonzero(~form.hard), form.size
    excess, free = form.violations(found.x)[soft], np.full(len(soft), np.inf)
    elastic = form.replace(
        objective=Quadratic(np.zeros(n + len(soft)), diagonal(np.append(np.zeros(n), form.weights[soft]))),
        matrix=sp.hstack([sp.csr_array(form.matrix), -sp.eye_array(form.row_count, format="csr")[:, soft]], "csr"),
        lower=np.append(form.lower, -free),
        upper=np.append(form.upper, free),
        space=Space(np.ones(n + len(soft))),
        start=None,
    )
    y = found.multipliers * peak(form.weights[soft] * excess) / (peak(found.multipliers[soft]) or 1.0)
    y[soft] = form.weights[soft] * excess
    x, y, _ = polished(Scaled(elastic), np.append(found.x, excess), y, budget)
    return found.replace(x=x[:n]).with_evidence(farkas=y)


def _violation_error(path: CentralPath) -> float:
    """Relative to the violation itself, however small that is; zero once the rows hold."""
    if peak(path.row_shift) < SMALL_SHIFT and _rows_hold(path.scaled.form, path.answer()[0]):
        return 0.0
    return scaled_error(path, least_objective=optimality.TINY)


def _rows_hold(form: Form, x: Array) -> bool:
    return peak(optimality.row_errors(form, x)) <= PROOF


def _beyond_noise(scaled: Scaled, dual: Array, budget: Budget) -> Solution:
    """Disturbed rows that conflict may still meet far away. So x moves by Rockafellar's proximal point method, and
    stops as soon as the noise explains the violation, or what is left of its gradient."""
    form, noise = scaled.form, scaled_noise(scaled)
    weight, centre, proximal_term = FIRST_PROXIMAL * np.min(noise.dual / dual), None, np.inf
    for _ in range(PROXIMAL_STEPS):
        path = start_path(scaled, weight * noise.primal, dual)
        path.centre = path.centre if centre is None else centre
        found = follow_central_path(path, budget, _violation_error, CLOSELY)
        budget.check()
        if found.x is None:
            return found.replace(status=Status.INACCURATE)
        noise_effect, violation, _ = effects(path)
        explained = violation <= 2 * noise_effect or (form.curved and _rows_hold(form, found.x))
        if explained and (form.curved or form.fit):
            return found.replace(status=Status.SOLVED, message="")
        if explained:
            break

        last, proximal_term = proximal_term, float(np.abs(path.proximal_force) @ np.abs(path.x))
        fast, stalled = proximal_term < FAST_FALL * last, not found.status.answered
        at_rest = stalled or proximal_term <= max(noise_effect, AT_REST * violation)
        if (verdict := judged(form, found, budget, at_rest)) is not None:
            return verdict
        exhausted = proximal_term <= ROUNDING * violation or (stalled and not fast)
        if exhausted:
            break
        weight, centre = weight * (1.0 if fast else PROXIMAL_FALL), path.x

    assert found.x is not None
    x = None if form.curved else repaired(form, found.x, budget)
    if x is None:
        return found.replace(status=Status.INACCURATE)
    return found.replace(x=x, status=Status.SOLVED, message="")
