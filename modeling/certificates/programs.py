"""The claims that can be made of a program, and the tests of each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modeling.certificates import search
from modeling.certificates.certificate import Check, Claim, passed, worst
from modeling.certificates.conflict import farkas_checks, least_shift_check, least_shift_gap, leeway, shift_range
from modeling.certificates.curvature import improvable
from modeling.certificates.optimum import Face, optimality_checks
from modeling.certificates.point import Point
from modeling.certificates.ray import hessians, ray_checks
from modeling.certificates.tolerances import NEAR, PROOF, ROUNDING, Tolerances
from modeling.certificates.verdict import Verdict
from modeling.core.form import Form
from modeling.core.functions import with_ridge
from modeling.core.operators import Array
from modeling.protocol.evidence import LOOSEST, Evidence, Regularization

ROUGH_MULTIPLIERS = 1e-3
"""A solver's multipliers may be moved by this share of their worth, to make them balance the gradient."""
FARTHEST = 1e-2
"""An interior-point backend stops this far inside a bound whose multiplier is small."""
UNSETTLED = 1e-2
SENSITIVE = 1e-2
"""Under noise, any vertex of dependent rows is optimal for some data, with multipliers near 1 / noise. The search
keeps none that let the noise move the objective by more than this share of its worth, or 100 times the noise."""


def primal(form: Form, given: Array, tolerances: Tolerances, moved: Array | None = None) -> tuple[Point, list[Check]]:
    """The point to certify, and the tests of its bounds and of the rows that are not marked as `moved`.

    An interior-point method leaves 1e-10 where it means 0, and a row of such entries is all violation. So where the
    rows fail, the negligible entries are set to zero, and that point is tested and reported.
    """

    def tested(x: Array) -> tuple[Point, list[Check]]:
        point = Point(form, x, tolerances)
        errors = point.violation if moved is None else point.violation * ~moved
        return point, point.rows_within("rows", errors) if form.row_count else []

    point, rows = tested(form.clip(given))
    if not passed(rows):
        for share in tolerances.rows * np.array([1e-3, 0.1, 1.0]):
            cleaned = tested(np.where(_last_digits(point, share), 0.0, point.x))
            if passed(cleaned[1]):
                point, rows = cleaned
                break
        else:
            if moved is None and (mended := _mended(point)) is not None and passed((cleaned := tested(mended))[1]):
                point, rows = cleaned
    if not form.bounded:
        return point, rows
    outside = np.abs(given - form.clip(given))
    if outside.any():
        outside *= ~_last_digits(Point(form, given, tolerances), NEAR)
    return point, [worst("bounds", "variable", outside, NEAR * np.abs(given), np.abs(given)), *rows]


def _mended(point: Point) -> Array | None:
    """The nearest point that meets the rows, if no variable that counts and no row with a scale feels the move."""
    form, share = point.form, point.tolerances.rows
    negligible = _last_digits(point, share)
    scaled = (point.magnitudes @ ~negligible > 0) | (point.sides != 0)
    if (
        form.curved
        or share < LOOSEST
        or not negligible.any()
        or (point.violation > FARTHEST * point.terms)[point.sides != 0].any()
    ):
        return None
    found = search.feasible_point(form, point.x * ~negligible, np.inf)
    if found is None:
        return None
    move = np.abs(found - point.x)
    felt = scaled & (point.magnitudes @ move > FARTHEST * point.terms)
    return None if felt.any() or (move > 10 * share * np.abs(point.x))[~negligible].any() else found


def _last_digits(point: Point, share: float) -> Array:
    """Negligible variables. A block that has nothing else offers no scale, so there they must be small as written."""
    negligible, size = point.negligible(share), np.abs(point.x)
    slack = np.minimum(point.above, point.below) > NEAR * point.terms
    parts = point.blocks(~slack)
    scaled = parts.column_sums(~negligible) + parts.row_sums(~slack & (point.sides != 0)) > 0
    weight = np.abs(point.gradient) + np.ones(point.form.row_count) @ point.magnitudes
    return negligible & (
        scaled[parts.of_column] | (weight * size <= min(share, point.tolerances.rows) * point.unit(weight))
    )


def optimum(form: Form, x: Array, y: Array | None, tolerances: Tolerances, deadline: float) -> Verdict:
    point, checks = primal(form, x, tolerances)
    claim = Claim.OPTIMUM if form.exact else Claim.WITHIN_NOISE
    if not passed(checks):
        return Verdict(claim, tuple(checks), point.x, y)
    return _optimal(claim, point, y, point.x - x, deadline).after(checks)


def _optimal(claim: Claim, point: Point, y: Array | None, cleaning: Array, deadline: float) -> Verdict:
    """Whether a point that meets the rows is the best of those that do."""
    form = point.form
    if not np.isfinite(form.objective.value(point.x)):
        return Verdict(claim, (Check("objective is defined", "", np.inf, 0.0),), point.x, y)
    if not form.smooth:
        better = Check("a better point nearby", "", float(improvable(form, point.x)), 0.0)
        unchecked = "A formula has a corner, so optimality was tested by a search nearby and is not proved."
        return Verdict(claim, (better,), point.x, y, unchecked)
    best = None
    for face, found, searched in _candidates(point, y, deadline):
        checks = optimality_checks(face, found, cleaning)
        if y is not None and (found != y).any():
            checks.append(_change_of_multipliers(face, y, found))
        if y is None and searched and not form.exact:
            checks.append(_sensitivity(face, found))
        if passed(checks):
            verdict = Verdict(claim, tuple(checks), point.x, found if y is not None or form.row_count else None)
            return _with_cancellation(verdict, point, found)
        if best is None or not searched or sum(one.passed for one in checks) > sum(one.passed for one in best):
            best = checks
    refuted = Verdict(claim, tuple(best or ()), point.x, y)
    if y is None or not form.quadratic or point.tolerances.point < LOOSEST:
        return refuted
    return _by_the_gap(refuted, point, y, cleaning, deadline) or refuted


def _by_the_gap(refuted: Verdict, point: Point, y: Array, cleaning: Array, deadline: float) -> Verdict | None:
    """An interior-point backend leaves variables with tiny reduced costs off their bounds. With its own multipliers,
    any bound may then take one up, if the gap that this opens is far below the usual."""
    form = point.form
    face = replace(Face.at(point, FARTHEST), lower=np.isfinite(form.lower), upper=np.isfinite(form.upper))
    for found in search.multipliers(face, face.admissible(y), deadline):
        columns, gap = optimality_checks(face, found, cleaning)
        checks = columns, gap._replace(allowed=gap.allowed * UNSETTLED), _change_of_multipliers(face, y, found)
        if passed(checks):
            shown = refuted.checks[0]._replace(check="unsettled variable").shown_only()
            return replace(refuted, checks=(*checks, shown), multipliers=found).warned(
                "The objective is right, but some variables that cost next to nothing have not settled on their "
                "bounds. The default method finishes them."
            )
    return None


def _with_cancellation(verdict: Verdict, point: Point, y: Array) -> Verdict:
    """Far out, a row's terms grow until a share of them swallows its side."""
    off, sides = np.abs(point.values - point.sides), np.abs(point.sides)
    off *= (sides > 0) & (off > PROOF * point.terms) & ((point.violation > 0) | (y != 0))
    if (
        verdict.claim is Claim.LEAST_CORRECTION
        or (check := worst("rows over their sides", "row", off, sides, sides)).passed
    ):
        return verdict
    return replace(verdict, checks=(*verdict.checks, check.shown_only())).warned(
        "A row is off by more than its right-hand side, which only its large, cancelling terms excuse. The "
        "certificate names it. Bound its variables, or give its data with more digits."
    )


def _candidates(point: Point, y: Array | None, deadline: float) -> Iterator[tuple[Face, Array, bool]]:
    """Faces and multipliers to try, the cheapest first, and whether those were searched for."""
    start, near = np.zeros(point.form.row_count) if y is None else y, point.tolerances.near
    plain = Face.at(point, near, with_negligible=False)
    yield plain, plain.admissible(start), False
    wide = Face.at(point, near)
    yield wide, wide.admissible(start), False
    if not wide.rows.any():
        return
    if y is None and point.noisy_in_norm:
        start = search.least_squares_multipliers(wide)
        yield wide, start, True
    if y is None and (exact := search.exact_multipliers(Face.at(point, PROOF), deadline)) is not None:
        yield wide, exact, True
    # A multiplier on a row that only nearly binds opens a gap. Then a narrower face may do, if it has any.
    for share in (near, point.tolerances.rows, PROOF):
        face = wide if share == near else Face.at(point, share)
        if not (found := list(search.multipliers(face, face.admissible(start), deadline))):
            break
        yield from ((wide, one, True) for one in found)
    if point.tolerances.point == LOOSEST and near < FARTHEST:
        face = Face.at(point, FARTHEST)
        yield from ((face, one, True) for one in search.multipliers(face, face.admissible(start), deadline))


def _change_of_multipliers(face: Face, given: Array, found: Array) -> Check:
    point, parts = face.point, face.point.blocks(np.ones(len(given), bool))
    change = np.abs(found - given) * point.terms
    worth = parts.row_sums(np.abs(found) * point.terms) + parts.column_sums(
        (point.costs + point.curvature_terms) * face.reach
    )
    vanishing = parts.column_sums((point.costs + point.curvature_terms) * ~face.negligible) == 0
    worth = (worth + vanishing * point.unit(parts.column_sums(point.costs)))[parts.of_row]
    share = max(ROUGH_MULTIPLIERS, 10 * point.tolerances.curvature if not point.form.exact else 0.0)
    return worst("multipliers", "row", change, share * worth, worth)


def _sensitivity(face: Face, y: Array) -> Check:
    point = face.point
    effect = face.blocks.row_sums(np.abs(y) * point.noise)
    needed = passed(optimality_checks(replace(face, point=Point(point.form.as_exact(), point.x, point.tolerances)), y))
    share = np.max(effect / np.where(face.worth > 0, face.worth, np.inf))
    allowed = np.inf if needed or point.noisy_in_norm else max(SENSITIVE, 100 * point.tolerances.level)
    return Check("effect of the noise on the objective", "", float(share), allowed)


def least_correction(
    form: Form, x: Array, y: Array | None, evidence: Evidence, tolerances: Tolerances, deadline: float
) -> Verdict:
    """The shift is that of the witness, where the solver names one, and else that of x itself."""
    least = least_violation(form, x if evidence.witness is None else evidence.witness, evidence, tolerances, deadline)
    if least.holds and least.x is not None and evidence.witness is not None:
        point, checks = _hard_part(form, x, tolerances)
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
    return _optimal(Claim.LEAST_CORRECTION, shifted, y, shifted.x - x, deadline).after(least.checks)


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
        residue = _last_digits(point, share)
        if not point.violation[(point.magnitudes @ ~residue == 0) & (point.sides == 0)].any():
            continue
        if (cleaned := _least_at(form, point.x * ~residue, evidence, tolerances, deadline)).holds:
            return cleaned
    return verdict


def _least_at(form: Form, x: Array, evidence: Evidence, tolerances: Tolerances, deadline: float) -> Verdict:
    point, checks = _hard_part(form, x, tolerances)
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


def _hard_part(form: Form, x: Array, tolerances: Tolerances) -> tuple[Point, list[Check]]:
    """The tests of the bounds and the hard rows."""
    point, checks = primal(form, x, tolerances, moved=~form.hard)
    named = (one._replace(check=f"hard {one.check}") if "rows" in one.check else one for one in checks)
    return point, [one for one in named if form.hard.any() or "rows" not in one.check]


def _conflict_checks(point: Point, v: Array | None, deadline: float | None, rows: Array | None = None) -> list[Check]:
    checks = farkas_checks(point, np.zeros(point.form.row_count) if v is None else v)
    if not passed(checks) and deadline is not None and (found := search.farkas(point, deadline, rows)) is not None:
        return farkas_checks(point, found)
    return checks


def conflict(form: Form, x: Array, evidence: Evidence, tolerances: Tolerances, deadline: float) -> list[Check]:
    """That the rows conflict beyond the noise, for a run whose point is not claimed to be the least correction."""
    point = Point(form, form.clip(x if evidence.witness is None else evidence.witness), tolerances)
    return _conflict_checks(point, evidence.farkas, deadline)


def infeasible(form: Form, evidence: Evidence, tolerances: Tolerances, deadline: float) -> Verdict:
    """No point meets the rows as they are stated."""
    stated = form.as_exact()
    start = form.clip(np.zeros(form.size) if evidence.witness is None else evidence.witness)
    if not form.row_count:
        return Verdict(Claim.INFEASIBLE, (Check("a feasible point exists", "", 1.0, 0.0),))
    point = Point(stated, start, tolerances)
    # Tangents prove nothing about rows that are not convex, and the linear rows may conflict alone.
    usable = np.isfinite(point.terms) & (form.convex | (np.arange(form.row_count) < form.matrix.shape[0]))
    if not np.isfinite(point.terms).all():
        return Verdict(Claim.INFEASIBLE, unchecked="The conflict was not checked: a formula is undefined at zero.")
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


def ridged(form: Form, regularization: Regularization) -> Form:
    if not regularization.rho:
        return form
    objective = with_ridge(form.objective, 2 * regularization.rho * form.space.weights)
    return form.on_the_same_matrix(objective=objective)


def penalized(form: Form, x: Array, y: Array, regularization: Regularization, tolerances: Tolerances) -> Verdict:
    """x minimizes the regularized problem exactly if it is optimal, with multipliers y, for rows moved by 2 alpha y."""
    shift = 2 * regularization.alpha * y / form.weights * ~form.hard
    moved = ridged(form, regularization).as_exact().shifted(shift)
    return replace(optimum(moved, x, y, Tolerances.of(moved, tolerances.point), np.inf), claim=Claim.REGULARIZED)


def distance(form: Form, x: Array, tolerances: Tolerances) -> Verdict:
    """For a run that did as it was asked: its bounds and hard rows are judged, and the other rows are shown."""
    point, checks = _hard_part(form, x, tolerances)
    checks.append(Check("objective is defined", "", 0.0 if np.isfinite(form.objective.value(point.x)) else np.inf, 0.0))
    rows = point.row_checks()
    shown = [one.shown_only() for one in rows[:1]]
    if point.noise.any():
        over = worst("rows over their noise", "row", point.violation * (point.noise > 0), point.noise, point.noise)
        shown.append(rows[1].shown_only() if len(rows) > 1 else over.shown_only())
    verdict = Verdict(Claim.REGULARIZED, (*checks, *shown), point.x)
    if passed(rows):
        return verdict
    return verdict.warned(
        f"At this setting a row is off by {rows[0].measured:.2g} of its terms, which the noise does not explain. "
        "Leave the setting out to have it chosen."
    )
