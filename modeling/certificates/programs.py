"""The claims of a program that has an answer: an optimum, or the solution of a regularized problem."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modeling.certificates import search
from modeling.certificates.certificate import Check, Claim, passed, worst
from modeling.certificates.curvature import improvable
from modeling.certificates.feasibility import hard_part, primal
from modeling.certificates.optimum import Face, optimality_checks
from modeling.certificates.point import Point
from modeling.certificates.tolerances import FARTHEST, PROOF, Tolerances
from modeling.certificates.verdict import Verdict
from modeling.core.form import Form
from modeling.core.functions import with_ridge
from modeling.core.operators import Array
from modeling.protocol.evidence import LOOSEST, Regularization

ROUGH_MULTIPLIERS = 1e-3
"""A solver's multipliers may be moved by this share of their worth, to make them balance the gradient."""
UNSETTLED = 1e-2
"""The share of the usual gap within which a backend's variables may be off their bounds."""
SENSITIVE = 1e-2
"""Under noise, any vertex of dependent rows is optimal for some data, with multipliers near 1 / noise. The search
keeps none that let the noise move the objective by more than this share of its worth, or 100 times the noise."""


def optimum(form: Form, x: Array, y: Array | None, tolerances: Tolerances, deadline: float) -> Verdict:
    point, checks = primal(form, x, tolerances)
    claim = Claim.OPTIMUM if form.exact else Claim.WITHIN_NOISE
    if not passed(checks):
        return Verdict(claim, tuple(checks), point.x, y)
    return optimal(claim, point, y, point.x - x, deadline).after(checks)


def optimal(claim: Claim, point: Point, y: Array | None, cleaning: Array, deadline: float) -> Verdict:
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
    point, checks = hard_part(form, x, tolerances)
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
