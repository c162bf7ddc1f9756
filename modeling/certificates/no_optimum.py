"""The claims of a program that has no optimum: a least correction, infeasible, or unbounded."""

from dataclasses import replace

import numpy as np

from modeling.certificates import search
from modeling.certificates.certificate import Check, Claim, passed, worst
from modeling.certificates.conflict import farkas_checks, least_shift_check, least_shift_gap, leeway, shift_range
from modeling.certificates.feasibility import hard_part, last_digits, primal
from modeling.certificates.optimum import Face
from modeling.certificates.point import Point
from modeling.certificates.programs import optimal
from modeling.certificates.ray import hessians, ray_checks
from modeling.certificates.tolerances import ROUNDING, Tolerances
from modeling.certificates.verdict import Verdict
from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.protocol.evidence import Evidence


def least_correction(
    form: Form, x: Array, y: Array | None, evidence: Evidence, tolerances: Tolerances, deadline: float
) -> Verdict:
    """The shift is that of the witness, where the solver names one, and else that of x itself."""
    least = least_violation(form, x if evidence.witness is None else evidence.witness, evidence, tolerances, deadline)
    if least.holds and least.x is not None and evidence.witness is not None:
        point, checks = hard_part(form, x, tolerances)
        moved = Point(form.corrected_for(least.x), point.x, tolerances)
        checks = [
            *checks,
            worst("shifted rows", "row", moved.violation * ~form.hard, leeway(point, moved), point.terms),
        ]
        least = replace(least, x=point.x, checks=(*checks, *(one for one in least.checks if not _is_hard(one))))
    if not least.holds or least.x is None:
        if evidence.witness is not None:
            return least_correction(form, x, y, replace(evidence, witness=None), tolerances, deadline)
        return replace(least, multipliers=y)
    shifted = Point(form.corrected_for(least.x), least.x, tolerances)
    return optimal(Claim.LEAST_CORRECTION, shifted, y, shifted.x - x, deadline).after(least.checks)


def _is_hard(check: Check) -> bool:
    return check.check.startswith(("hard", "bounds"))


def least_violation(form: Form, x: Array, evidence: Evidence, tolerances: Tolerances, deadline: float) -> Verdict:
    """The rows conflict beyond the noise, and no shift smaller than the point's violations makes them meet."""
    verdict = _least_at(form, x, evidence, tolerances, deadline)
    if verdict.holds or verdict.x is None:
        return verdict
    # A row of last digits is all violation, and no part of the conflict.
    point = Point(form, verdict.x, tolerances)
    for share in (ROUNDING, tolerances.rows):
        residue = last_digits(point, share)
        if not point.violation[(point.magnitudes @ ~residue == 0) & (point.sides == 0)].any():
            continue
        if (cleaned := _least_at(form, point.x * ~residue, evidence, tolerances, deadline)).holds:
            return cleaned
    return verdict


def _least_at(form: Form, x: Array, evidence: Evidence, tolerances: Tolerances, deadline: float) -> Verdict:
    point, checks = hard_part(form, x, tolerances)
    if not passed(checks):
        return Verdict(Claim.LEAST_CORRECTION, tuple(checks), point.x)
    shifted = Point(form.corrected_for(point.x), point.x, tolerances)
    face = Face.at(shifted, tolerances.near)
    low, high = shift_range(point, face, evidence.least_absolute)
    slope = np.sign(point.excess) if evidence.least_absolute else point.excess
    v = np.clip(form.weights * slope if evidence.farkas is None else evidence.farkas, low, high)
    if (
        not least_shift_check(face, v).passed
        and (found := search.least_shift(face, v, low, high, deadline)) is not None
    ):
        v = found
    checks += [least_shift_check(face, v), least_shift_gap(point, face, v)]
    checks += _conflict_checks(point, v, deadline if passed(checks) else None)
    return Verdict(Claim.LEAST_CORRECTION, tuple(checks), point.x)


def _conflict_checks(point: Point, v: Array | None, deadline: float | None, rows: Array | None = None) -> list[Check]:
    checks = farkas_checks(point, np.zeros(point.form.row_count) if v is None else v)
    if not passed(checks) and deadline is not None and (found := search.farkas(point, deadline, rows)) is not None:
        return farkas_checks(point, found)
    return checks


def conflict(form: Form, x: Array, evidence: Evidence, tolerances: Tolerances, deadline: float) -> list[Check]:
    """That the rows conflict beyond the noise, for a run whose point is not claimed to be the least correction."""
    if (
        evidence.witness is not None
        and (least := least_violation(form, evidence.witness, evidence, tolerances, deadline)).holds
    ):
        return [one for one in least.checks if not _is_hard(one)]
    point = Point(form, form.clip(x if evidence.witness is None else evidence.witness), tolerances)
    return _conflict_checks(point, evidence.farkas, deadline)


def infeasible(form: Form, evidence: Evidence, tolerances: Tolerances, deadline: float) -> Verdict:
    """No point meets the rows as they are stated."""
    stated = form.as_exact()
    start = form.clip(np.zeros(form.size) if evidence.witness is None else evidence.witness)
    if not form.row_count:
        return Verdict(Claim.INFEASIBLE, (Check("a feasible point exists", "", 1.0, 0.0),))
    point = Point(stated, start, tolerances)
    if not np.isfinite(point.terms).all():
        return Verdict(Claim.INFEASIBLE, unchecked="The conflict was not checked: a formula is undefined at zero.")
    # Tangents prove nothing about rows that are not convex, and the linear rows may conflict alone.
    usable = form.convex | (np.arange(form.row_count) < form.matrix.shape[0])
    v = None if evidence.farkas is None else evidence.farkas * usable
    checks = _conflict_checks(point, v, deadline if v is None else None, usable)
    if passed(checks) or v is not None and form.convex:
        return Verdict(Claim.INFEASIBLE, tuple(checks))
    found = search.feasible_point(stated, start, deadline)
    if found is not None and form.curved and form.convex:
        found = search.by_cutting_planes(stated, found, deadline)
    if found is not None and passed(Point(stated, found, Tolerances.proof()).row_checks()):
        return Verdict(Claim.INFEASIBLE, (Check("a feasible point exists", "", 1.0, 0.0),))
    if form.curved:
        return Verdict(Claim.INFEASIBLE, unchecked="The conflict involves curved rows, and was not checked.")
    return Verdict(Claim.INFEASIBLE, tuple(checks))


def unbounded(
    form: Form, x: Array | None, ray: Array | None, evidence: Evidence, tolerances: Tolerances, deadline: float
) -> Verdict:
    """With a point x, and no witness beside it, the claim is made of the rows under their least correction."""
    provable = hessians(form) is not None
    if provable and ray is None:
        ray = search.ray(form, deadline)
    # Curved rows can open out like a parabola, with no ray. A convex function has a limit within a box.
    if not provable or (ray is None and form.curved):
        if np.isfinite(form.upper - form.lower).all() and form.convex:
            return Verdict(Claim.UNBOUNDED, (Check("no ray was found", "", 1.0, 0.0),), x)
        unchecked = "No ray was checked: it can be proved only for a convex quadratic objective with entries."
        return Verdict(Claim.UNBOUNDED, (), x, unchecked=unchecked)
    if ray is None:
        return Verdict(Claim.UNBOUNDED, (Check("no ray was found", "", 1.0, 0.0),), x)
    checks, start = ray_checks(form, ray), x if evidence.witness is None else evidence.witness
    details = {"ray": ray / (np.linalg.norm(ray) or 1.0)}
    origin = form.clip(np.zeros(form.size)) if start is None else start
    point, rows = primal(form, origin, tolerances)
    if not passed(rows) and start is not None:
        least = least_violation(form, start, evidence, tolerances, deadline)
        if least.holds:
            return Verdict(Claim.UNBOUNDED, (*least.checks, *checks), x, details=details)
    if not passed(rows) and (found := search.feasible_point(form, origin, deadline)) is not None:
        point, rows = primal(form, found, tolerances)
    if not passed(rows) and form.curved and start is None:
        unchecked = "No feasible point was found to start the ray from, as some rows are curved."
        return Verdict(Claim.UNBOUNDED, tuple(checks), x, unchecked=unchecked, details=details)
    return Verdict(Claim.UNBOUNDED, (*rows, *checks), x, details=details | {"feasible_point": point.x})
