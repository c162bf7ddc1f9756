"""The claims of a program with cones. Each rests on weak duality, with multipliers z moved into the dual cone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from modeling.certificates.certificate import Check, Claim, passed, worst
from modeling.certificates.conic_point import ConicPoint
from modeling.certificates.optimum import column_check, column_noise, column_radius
from modeling.certificates.programs import ridged
from modeling.certificates.ray import recession_cone
from modeling.certificates.tolerances import COSTS, NEAR, NOISE_MULTIPLE, PROOF, Tolerances
from modeling.certificates.verdict import Verdict
from modeling.core.conic import Conic, by_clarabel
from modeling.core.elastic import elastic
from modeling.core.form import Form
from modeling.core.functions import Quadratic, with_ridge
from modeling.core.operators import Array, peak
from modeling.protocol.evidence import Evidence
from modeling.protocol.solver import Solution, Status

VANISHING_OBJECTIVE = 10.0
"""Times the tolerance: the share of its reach that a variable counts for in an objective that vanishes."""
OF_THE_GAP = 0.1
"""A reduced cost passes if a move over its variable's whole reach gains less than this share of the gap allowed."""
OF_THE_CONFLICT = 1e-5
"""A Farkas column passes if a move over its variable's reach recovers less than this share of the conflict."""
HELD = 1e-6
RESCALED = 1e-2, 1e-2, 1.0, 1e-2, 1e-4
"""Shares of the reach that are tried as the least unit of a variable."""


def verify(form: Form, solution: Solution, deadline: float) -> Verdict:
    x, y, evidence = solution.x, solution.multipliers, solution.evidence
    tolerances = Tolerances.of(form, evidence.tolerance)
    if solution.status is Status.INFEASIBLE:
        return replace(infeasible(form, deadline), x=x)
    if solution.status is Status.UNBOUNDED:
        return unbounded(form, solution, tolerances, deadline)
    if x is None or not solution.status.answered:
        return Verdict(Claim.NONE, x=x, multipliers=y)
    claim, z = Claim.OPTIMUM if form.exact else Claim.WITHIN_NOISE, evidence.cone_multipliers
    if (given := evidence.regularization) is not None and y is not None:
        shift = 2 * given.alpha * y / form.weights * ~form.hard
        moved = ridged(form, given).as_exact().shifted(shift)
        return optimum(Claim.REGULARIZED, moved, x, y, z, tolerances, deadline)
    if solution.status is not Status.CORRECTED:
        return optimum(claim, form, x, y, z, tolerances, deadline)
    least = least_violation(form, x, evidence, tolerances, deadline)
    if not least.holds:
        return replace(least, multipliers=y)
    best = optimum(Claim.LEAST_CORRECTION, form.corrected_for(form.clip(x)), x, y, z, tolerances, deadline)
    return replace(best, checks=tuple({one.check: one for one in (*best.checks, *least.checks)}.values()))


def attempts(form: Form, deadline: float) -> Iterator[Conic]:
    """Clarabel's answers: as written, and then in those of its own point."""
    found = by_clarabel(form, deadline)
    yield found
    for share in RESCALED:
        x = found.x if found.has_a_point else form.clip(np.zeros(form.size))
        yield (found := by_clarabel(form, deadline, at(form, x).scaling(share if found.has_a_point else 1.0)))


def at(form: Form, x: Array) -> ConicPoint:
    return ConicPoint(form, x, Tolerances.of(form))


def primal(
    form: Form, given: Array, tolerances: Tolerances, rows: Array | bool = True
) -> tuple[ConicPoint, list[Check]]:
    """The tests of the bounds, the marked rows and the cones."""
    point = ConicPoint(form, form.clip(given), tolerances)
    checks = [worst("bounds", "variable", np.abs(given - point.x), NEAR * point.sizes, point.sizes)] * form.bounded
    checks += point.rows_within("rows", point.violation * rows) if form.row_count else []
    return point, [*checks, point.cone_check()]


def optimum(
    claim: Claim, form: Form, x: Array, y: Array | None, z: Array | None, tolerances: Tolerances, deadline: float
) -> Verdict:
    point, checks = primal(form, x, tolerances)
    if not passed(checks):
        return Verdict(claim, tuple(checks), point.x, y)
    if z is not None:
        y = np.zeros(form.row_count) if y is None else y
        return Verdict(claim, (*checks, *_optimality(point, y, z)), point.x, y)
    tests = [Check("multipliers exist", "", 1.0, 0.0)]
    for found in attempts(form.as_exact().widened(point.even_noise).corrected_for(point.x), deadline):
        if found.has_a_point and passed(tests := _optimality(point, found.y, found.z)):
            return Verdict(claim, (*checks, *tests), point.x, found.y)
    return Verdict(claim, (*checks, *tests), point.x, y)


def _admissible(point: ConicPoint, y: Array, z: Array) -> tuple[Array, Array]:
    sided = np.isfinite(np.where(y > 0, point.form.row_upper, point.form.row_lower))
    return y * sided, point.cones.into_the_dual(z)


def _room(point: ConicPoint, slope: Array) -> Array:
    """How far each variable can move down this slope."""
    return np.where(slope > 0, point.x - point.form.lower, point.form.upper - point.x)


def _optimality(point: ConicPoint, y: Array, z: Array) -> list[Check]:
    form, share, (parts, of_cone), reach = point.form, point.tolerances.point, point.parts, point.spans
    worth = point.worth(VANISHING_OBJECTIVE * share)
    y, z = _admissible(point, y * (worth > 0)[parts.of_row], z * (worth > 0)[of_cone][point.cones.owner])
    reduced = point.gradient + y @ point.jacobian + z @ point.cones.matrix
    terms = point.costs + point.curvature_terms + np.abs(y) @ point.magnitudes + np.abs(z) @ point.cone_magnitudes
    effect = form.errors.effect(point.x, y) if point.noisy_in_norm else parts.row_sums(np.abs(y) * point.noise)
    allowed_gap = share * worth + 2 * NOISE_MULTIPLE * effect

    room, noise, radius = _room(point, reduced), NOISE_MULTIPLE * column_noise(point, y), column_radius(point, y, True)
    allowed = point.tolerances.curvature * terms + noise + OF_THE_GAP * allowed_gap[parts.of_column] / reach
    columns = column_check("reduced costs", point, np.abs(reduced) * (room > reach), allowed, terms, radius)
    unexplained = np.maximum(np.abs(reduced) - noise - NOISE_MULTIPLE * radius, 0.0)
    slack = np.where(y == 0, 0.0, np.abs(np.where(y > 0, point.below, point.above)))
    gap = (
        parts.row_sums(np.abs(y) * slack)
        + point.cone_sums(z)
        + parts.column_sums(unexplained * np.minimum(room, reach))
    )
    return [columns, worst("gap", "row", gap, allowed_gap, worth)._replace(where="")]


def _farkas(point: ConicPoint, v: Array, z: Array) -> tuple[list[Check], Array, Array]:
    """The tests that v and z prove a conflict beyond the noise; what it comes to in each block; and v."""
    form, (parts, of_cone), (v, z) = point.form, point.parts, _admissible(point, v, z)
    combined, noise = v @ point.jacobian + z @ point.cones.matrix, NOISE_MULTIPLE * column_noise(point, v)
    noise += NOISE_MULTIPLE * column_radius(point, v, with_costs=False)
    room, unexplained = _room(point, combined), np.maximum(np.abs(combined) - noise, 0.0)
    excess = np.where(v == 0, 0.0, np.where(v > 0, -point.below, -point.above))
    conflict = parts.row_sums(np.abs(v) * excess) - np.bincount(
        of_cone, point.cones.sums(z * point.entries), parts.number
    )
    far = point.spans / OF_THE_CONFLICT
    slight = unexplained * far <= np.maximum(conflict, 0.0)[parts.of_column]
    recoverable = unexplained * np.where(slight, np.minimum(room, point.spans), np.minimum(room, far))
    conflict -= parts.column_sums(recoverable)
    doubt = parts.row_sums(np.abs(v) * (PROOF * point.terms + point.even_noise * ~form.hard))
    shares = np.divide(doubt, conflict, out=np.full(parts.number, np.inf), where=conflict > 0)
    return [Check("noise and rounding over the conflict", "", float(shares.min()), 1.0)], conflict, v


def violations_alone(form: Form) -> Form:
    return form.replace(objective=Quadratic(np.zeros(form.size)))


def least_violations(form: Form, deadline: float, size: float = 1.0) -> Iterator[Conic]:
    """Points of least weighted violation, whose multipliers are a Farkas certificate. `size` is a guess of its norm.

    A solver's absolute gap would lose a small violation, so it is sought again in its own units.
    """
    scales = ~form.hard / np.sqrt(form.weights)
    first = by_clarabel(elastic(form, (size or 1.0) * scales), deadline)
    yield (first := first._replace(x=first.x[: form.size]))
    size = (form.data_norm(form.violations(first.x)) if first.has_a_point else size) or 1.0
    for found in attempts(elastic(form, size * scales), deadline):
        yield found._replace(x=found.x[: form.size])


def nearest_the_origin(form: Form, deadline: float) -> Array:
    """A point of about the least violation, held from running off."""
    held = form.replace(objective=with_ridge(form.objective, np.full(form.size, HELD)))
    found = next(least_violations(held, deadline))
    return found.x if found.has_a_point else form.clip(np.zeros(form.size))


def least_violation(form: Form, x: Array, evidence: Evidence, tolerances: Tolerances, deadline: float) -> Verdict:
    """The rows conflict beyond the noise, and no shift much smaller than the point's violations makes them meet."""
    form = violations_alone(form)
    point, checks = primal(form, x, tolerances, form.hard)
    checks, parts = [one._replace(check=one.check.replace("rows", "hard rows")) for one in checks], point.parts[0]
    soft = form.weights * ~form.hard
    size, excused = (
        np.sqrt(parts.row_sums(soft * part**2))
        for part in (point.excess, NOISE_MULTIPLE * point.noise + COSTS * point.terms)
    )

    def tested(v: Array, z: Array) -> list[Check]:
        proof, conflict, v = _farkas(point, v, z)
        price = np.sqrt(parts.row_sums(v**2 / form.weights * ~form.hard))
        least = np.divide(conflict, price, out=np.zeros(parts.number), where=(price > 0) & (conflict > 0))
        gap = worst("gap of the correction", "row", np.maximum(size - least, 0.0), NEAR * size + excused, size)
        return [*proof, gap._replace(where="")]

    tests = [Check("noise and rounding over the conflict", "", np.inf, 1.0)]
    if evidence.farkas is not None and evidence.cone_farkas is not None:
        tests = tested(evidence.farkas, evidence.cone_farkas)
    elif passed(checks):
        for found in least_violations(form, deadline):
            if found.has_a_point and passed(tests := tested(found.y, found.z)):
                break
    return Verdict(Claim.LEAST_CORRECTION, (*checks, *tests), point.x)


def infeasible(form: Form, deadline: float, rows: Array | bool = True) -> Verdict:
    """The marked rows and the bounds conflict if they need a correction when all may give way.

    A Farkas ray alone would not do: away from any point, nothing says which of its residuals are small.
    """
    bounded, form = np.flatnonzero(np.isfinite(form.lower) | np.isfinite(form.upper)), violations_alone(form.as_exact())
    low, high = np.where(rows, form.row_lower, -np.inf), np.where(rows, form.row_upper, np.inf)
    count, free = form.row_count + len(bounded), np.full(form.size, np.inf)
    soft = form.replace(
        matrix=sp.vstack([form.matrix, sp.eye_array(form.size, format="csr")[bounded]], format="csr"),
        row_lower=np.append(low, form.lower[bounded]),
        row_upper=np.append(high, form.upper[bounded]),
        lower=-free,
        upper=free,
        weights=np.ones(count),
        hard=np.zeros(count, bool),
        own=None,
    )
    tests = [Check("noise and rounding over the conflict", "", np.inf, 1.0)]
    for found in (one for one in least_violations(soft, deadline) if one.has_a_point):
        if passed(primal(soft, found.x, Tolerances.proof())[1]):
            return Verdict(Claim.INFEASIBLE, (Check("a feasible point exists", "", 1.0, 0.0),))
        point, cones = primal(soft, found.x, Tolerances.of(soft), soft.hard)
        if passed(cones) and passed(tests := _farkas(point, found.y, found.z)[0]):
            break
    return Verdict(Claim.INFEASIBLE, tuple(tests))


def _directions(form: Form) -> Form:
    assert form.cones is not None
    return recession_cone(form).replace(cones=replace(form.cones, offset=0 * form.cones.offset))


def steepest_ray(form: Form, deadline: float) -> Array | None:
    """The best direction within the unit box that keeps the rows and the cones, and that no Hessian bends."""
    cone, P = _directions(form), sp.csr_array(form.objective.hessian(form.lower))
    P = P[np.flatnonzero(np.diff(P.indptr))]
    sides = {name: np.pad(getattr(cone, name), (0, P.shape[0])) for name in ("row_lower", "row_upper")}
    box = {"lower": np.maximum(cone.lower, -1.0), "upper": np.minimum(cone.upper, 1.0)}
    found = by_clarabel(cone.replace(matrix=sp.vstack([cone.matrix, P], "csr"), **sides, **box), deadline)
    return found.x if found.has_a_point and peak(found.x) > 1 - NEAR else None


def ray_checks(form: Form, ray: Array) -> list[Check]:
    along, checks = primal(_directions(form), ray / (np.abs(ray).max() or 1.0), Tolerances(10 * COSTS, 10 * COSTS))
    P, gains = form.objective.hessian(ray), -along.gradient * along.x
    terms = abs(P) @ along.sizes
    checks = [one._replace(check=f"ray keeps the {one.check}") for one in checks]
    checks.append(worst("ray keeps the gradient", "variable", np.abs(P @ along.x), NEAR * terms, terms))
    doubt = max(NEAR, along.tolerances.level) * along.costs @ along.sizes + form.errors.objective * form.space.norm(
        along.x
    )
    return [
        *checks,
        Check("noise and rounding over the gain", "", doubt / gains.sum() if gains.sum() > 0 else np.inf, 1.0),
    ]


def unbounded(form: Form, solution: Solution, tolerances: Tolerances, deadline: float) -> Verdict:
    """With a point x, the claim is made of the rows under their least correction."""
    x, ray, start = solution.x, solution.details.get("ray"), solution.evidence.witness
    ray = steepest_ray(form, deadline) if ray is None else ray
    if ray is None:
        return Verdict(Claim.UNBOUNDED, (Check("no ray was found", "", 1.0, 0.0),), x)
    checks, details = ray_checks(form, ray), {"ray": ray / np.linalg.norm(ray)}
    if x is not None and (least := least_violation(form, x, solution.evidence, tolerances, deadline)).holds:
        return Verdict(Claim.UNBOUNDED, (*least.checks, *checks), x, details=details)
    if start is None:
        start = by_clarabel(violations_alone(form), deadline).x
    point, rows = primal(form, start, tolerances)
    return Verdict(Claim.UNBOUNDED, (*rows, *checks), x, details=details | {"feasible_point": point.x})
