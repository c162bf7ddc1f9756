"""Whether a program's rows conflict, and their least correction."""

import numpy as np
import scipy.sparse as sp

from modeling.certificates import programs
from modeling.certificates.certificate import passed
from modeling.certificates.tolerances import PROOF, ROUNDING, Tolerances
from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.noise import Noise
from modeling.core.operators import Array, diagonal, peak
from modeling.core.spaces import Space
from modeling.protocol import optimality
from modeling.protocol.evidence import Evidence
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.interior_point.central_path import Path
from regularized.engines.interior_point.polish import polished
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.interior_point.stopping import begin, scaled_error, walk
from regularized.engines.programs.effects import effects, shapes
from regularized.engines.programs.repair import repaired

CLOSELY = 1e-14
"""Where a row only touches the points of least violation, their error is the square root of the walk's."""
PROXIMAL_STEPS = 40


def least_correction(form: Form, budget: Budget) -> Solution:
    """The point of least weighted violation: `corrected` if that is more than the noise explains, else `solved`.

    It is `infeasible` where the hard rows conflict among themselves, and `inaccurate` where nothing could be shown.
    """
    form = form.replace(objective=Quadratic(np.zeros(form.size)))
    found = _least_violation(form, budget) if not form.hard.all() else Solution(None, Status.INACCURATE)
    if found.status.answered or not form.hard.any():
        return found
    free = np.where(form.hard, 0, np.inf)
    sides = {"row_lower": form.row_lower - free, "row_upper": form.row_upper + free}
    alone = _least_violation(form.replace(**sides, hard=np.zeros_like(form.hard), noise=Noise.exact()), budget)
    if alone.status is Status.CORRECTED:
        message = "The hard rows and the bounds conflict among themselves. Take a row out of `hard`, or widen a bound."
        return Solution(None, Status.INFEASIBLE, message=message, evidence=Evidence(witness=alone.x))
    return alone if form.hard.all() else found


def conflict_near(form: Form, x: Array, budget: Budget) -> Solution | None:
    """On exact, linear rows: a point of least violation near x, if they conflict."""
    if not form.exact or form.curved or form.fit or form.hard.all() or not form.explicit:
        return None
    if passed(programs.primal(form, x, Tolerances.proof())[1]):
        return None
    least = _judged(form, _finished(form, Solution(x, multipliers=np.zeros(form.row_count)), budget), budget)
    return least if least is not None and least.status is Status.CORRECTED else None


def _least_violation(form: Form, budget: Budget) -> Solution:
    scaled = Scaled(form)
    cheapness = scaled.rows**2 / form.weights
    cheapness /= np.exp(np.log(cheapness[~form.hard]).mean())
    if form.exact:
        return _as_stated(scaled, cheapness, budget)
    found = _beyond_noise(scaled, cheapness, budget)
    if found.status.answered or form.curved:
        return found
    stated = _as_stated(Scaled(form.as_exact()), cheapness, budget)
    return _judged(form, stated, budget) or found


def _judged(form: Form, found: Solution, budget: Budget, at_rest: bool = True) -> Solution | None:
    """`solved` if the point meets the rows, `corrected` if it proves a conflict and needs the least correction."""
    if found.x is None:
        return None
    tolerances = Tolerances.proof() if form.exact else Tolerances.of(form)
    point, rows = programs.primal(form, found.x, tolerances)
    if passed(rows):
        return found.replace(x=point.x, status=Status.SOLVED, message="")
    if not at_rest:
        return None
    least = programs.least_violation(form, found.x, found.evidence, tolerances, budget.deadline)
    return found.replace(x=least.x, status=Status.CORRECTED, message="") if least.holds else None


def _as_stated(scaled: Scaled, cheapness: Array, budget: Budget) -> Solution:
    form, size, fallback = scaled.form, 1.0, None
    for _ in range(4):
        path = begin(scaled, 0.0, size * cheapness)
        found = walk(path, budget, _violation_error, CLOSELY)
        budget.check()
        if found.x is None:
            break
        if form.curved and (_rows_hold(form, found.x) or found.status.answered):
            return found.replace(status=Status.SOLVED if _rows_hold(form, found.x) else Status.CORRECTED, message="")
        if not form.curved and (judged := _judged(form, _finished(form, found, budget), budget)) is not None:
            return judged
        # The multipliers are the violations over `size`; the steps are most accurate where they are near 1.
        fallback, price = fallback or found, peak(path.point.y)
        size *= price if 1e-12 < price < 1e-2 or price > 1e2 else 1e-3
    rough = fallback or found
    conflict = rough.status.answered and rough.x is not None and not _rows_hold(form, rough.x)
    return rough.replace(status=Status.CORRECTED if conflict else Status.INACCURATE)


def _finished(form: Form, found: Solution, budget: Budget) -> Solution:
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
    x, y = polished(Scaled(elastic), np.append(found.x, excess), y, budget)
    return found.replace(x=x[:n]).with_evidence(farkas=y)


def _violation_error(path: Path) -> float:
    """Relative to the violation itself, however small that is; zero once the rows hold."""
    if peak(path.D * path.point.y) < 1e-6 and _rows_hold(path.scaled.form, path.answer()[0]):
        return 0.0
    return scaled_error(path, 1e-300)


def _rows_hold(form: Form, x: Array) -> bool:
    return peak(optimality.row_errors(form, x)) <= PROOF


def _beyond_noise(scaled: Scaled, cheapness: Array, budget: Budget) -> Solution:
    """Disturbed rows may meet far away. So x moves by proximal steps, and stops once noise explains what pulls it."""
    form, (_, R, D) = scaled.form, shapes(scaled)
    price, centre, pull = 1e-2 * np.min(D / cheapness), None, np.inf
    for _ in range(PROXIMAL_STEPS):
        path = begin(scaled, price * R, cheapness)
        path.centre = path.centre if centre is None else centre
        found = walk(path, budget, _violation_error, CLOSELY)
        budget.check()
        if found.x is None:
            break
        noise, rows, _ = effects(path)
        before, pull, centre = pull, float(np.abs(path.R * (path.x - path.centre)) @ np.abs(path.x)), path.x
        price *= 1.0 if pull < 0.1 * before else 0.03
        at_rest = pull <= max(noise, 1e-7 * rows) or not found.status.answered
        if rows <= 2 * noise or (form.curved and _rows_hold(form, found.x)):
            if form.curved or form.fit:
                return found.replace(status=Status.SOLVED, message="")
            break
        if (judged := _judged(form, found, budget, at_rest)) is not None:
            return judged
        if pull <= ROUNDING * rows or (not found.status.answered and pull > 0.1 * before):
            break
    x = None if found.x is None or form.curved else repaired(form, found.x, budget)
    return (
        found.replace(status=Status.INACCURATE) if x is None else found.replace(x=x, status=Status.SOLVED, message="")
    )
