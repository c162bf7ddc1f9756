"""The claims that can be made of an equation: a least-squares solution, or a regularized one that fits the noise."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from modeling.certificates import programs
from modeling.certificates.certificate import Check, Claim, passed, worst
from modeling.certificates.penalized import solves_penalized
from modeling.certificates.point import Point
from modeling.certificates.tolerances import COSTS, NEAR, NOISE_MULTIPLE, PROOF, ROUNDING, Tolerances
from modeling.certificates.verdict import Verdict
from modeling.core.equilibration import blocks
from modeling.core.form import Form, Goal
from modeling.core.operators import EPS, Array, matrix_free, norm, peak, scaled
from modeling.protocol.evidence import Evidence, Regularization

DENSE_ENTRIES = 500_000
"""A sparse matrix up to this size is tested as a dense one. A larger one gets Krylov steps, which see less."""
KRYLOV_STEPS = 100
RESOLVED = 1e-11
"""Singular values below this share of the largest are left out of a trial step: rounding would make up their gain."""
NULL, CLEAR = 1e-14, 1e-6
"""A null space is plain to see if no singular value lies between these shares of the largest."""
DISTANCE = 1e-3
"""How far, for its size, a point may provably be from the regularized problem's solution."""
MOST_UNEXPLAINED, HELD = 0.3, 0.03
"""Shares of the data that bounds may keep from being fitted, and of that misfit which regularizing may add."""
MOST_MISFIT = 10.0
"""Times the noise. A stated noise leaves out the model's own error, so up to this a misfit only brings a warning."""
GRID_ERROR = 1e-3
"""A share of the data that a grid may leave unfitted within the bounds, even if the data have no noise."""
SIGNIFICANT = 9.0
"""A fit explains something if it takes this many variances of one sample off the data's squared norm."""


def _in_bounds(form: Form, given: Array) -> tuple[Array, list[Check]]:
    """The point within its bounds, and the test that this changed the fit by next to nothing."""
    x = form.clip(given)
    if not form.bounded:
        return x, []
    outside = np.abs(given - x)
    if matrix_free(form.matrix) or not outside.any():
        size = np.full(form.size, peak(given))
    else:
        lengths = np.sqrt(form.weights @ (form.matrix * form.matrix))
        size = np.abs(given) + np.divide(form.data_norm(form.rhs), lengths, out=0 * lengths, where=lengths > 0)
    return x, [worst("bounds", "variable", outside, NEAR / 10 * size, size)]


def _movable(form: Form, x: Array, gradient: Array) -> Array:
    """The variables that no bound holds against the gradient."""
    return np.where(gradient > 0, x > form.lower, x < form.upper)


def _entries(form: Form) -> Array | None:
    if isinstance(form.matrix, np.ndarray):
        return form.matrix
    return form.matrix.toarray() if sp.issparse(form.matrix) and form.row_count * form.size <= DENSE_ENTRIES else None


def _best_step(form: Form, residual: Array, movable: Array, weights: Array) -> Array:
    """The least-squares step in the marked variables, with the columns scaled alike so that units hide none."""
    entries, roots, step = _entries(form), np.sqrt(weights), np.zeros(form.size)
    if entries is None:
        units = movable / form.space.roots
        if sp.issparse(form.matrix):
            lengths = np.sqrt(weights @ (form.matrix * form.matrix))
            units = np.divide(1.0 * movable, lengths, out=0 * lengths, where=lengths > 0)
        return units * lsqr(scaled(form.matrix, roots, units), -roots * residual, 0, 0, 0, 0, KRYLOV_STEPS)[0]
    columns = roots[:, None] * entries[:, movable]
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1.0
    if columns.size:
        step[movable] = la.lstsq(columns / lengths, -roots * residual, RESOLVED, check_finite=False)[0] / lengths
    return step


def _better_fit(form: Form, x: Array, residual: Array, weights: Array) -> Array:
    """The change of A x on the way to a better fit, as far as the bounds allow."""
    gradient = form.matrix.T @ (weights * residual)
    movable = _movable(form, x, gradient)
    steps = [_best_step(form, residual, movable, weights)]
    if form.bounded:
        # A variable just off its bound would cut the step short, and a step in the others alone may be blocked too.
        room = np.minimum(x - form.lower, form.upper - x)
        steps.append(_best_step(form, residual, room > NEAR * np.abs(steps[0]), weights))
        steps.append(-gradient * movable * peak(steps[0]) / (peak(gradient * movable) or 1.0))
    changes = []
    for step in steps:
        for length in (1.0, 0.1, 1e-3) if form.bounded else (1.0,):
            change = form.matrix @ (form.clip(x + length * step) - x)
            best = -(weights * residual) @ change / ((weights * change) @ change or np.inf)
            changes.append(change * np.clip(best, 0.0, 1.0))
    return min(changes, key=lambda change: (weights * change) @ (2 * residual + change))


def least_squares(form: Form, given: Array, y: Array | None, tolerances: Tolerances, deadline: float) -> Verdict:
    """No point within the bounds fits better, in any row, and none that fits as well is shorter."""
    x, checks = _in_bounds(form, given)
    residual, data = form.violations(x), form.data_norm(form.rhs)
    change, share = _better_fit(form, x, residual, form.weights), 2 * tolerances.point
    if matrix_free(form.matrix):
        checks.append(Check("a better fit", "", form.data_norm(change) / (data or 1.0), share))
    else:
        checks += _row_by_row(Point(form.as_exact(), x, tolerances), change, share)
    # Beside a large offset, a small share of the data can be far more than their scatter.
    least = form.data_norm(residual + change)
    scatter = max(least, form.errors.radius(x))
    if form.errors.radius(x) or least > PROOF * data:
        allowed = scatter + (ROUNDING if form.errors.radius(x) else COSTS) * data
        checks.append(Check("a better fit, over the scatter", "", form.data_norm(change) / (allowed or 1.0), 1.0))
    verdict = Verdict(Claim.OPTIMUM, tuple(checks), x, y)
    if not verdict.holds:
        return verdict
    verdict = _shortest(form, verdict, tolerances, deadline)
    if data and form.bounded and form.data_norm(residual) >= data:
        return verdict.warned("No point within the bounds explains any of the data. Check their sign and the bounds.")
    return verdict


def _row_by_row(point: Point, change: Array, share: float) -> list[Check]:
    form, parts = point.form, blocks(point.jacobian)

    def block_norms(values: Array) -> Array:
        return np.sqrt(parts.row_sums(form.weights * values**2))[parts.of_row]

    def by_row(change: Array) -> Check:
        found = worst("a better fit of a row", "row", np.abs(change), share * point.terms, point.terms)
        if found.passed:
            return found
        vanishing = (point.magnitudes @ ~point.negligible(share) == 0) & (form.rhs == 0)
        return worst("a better fit of a row", "row", np.abs(change) * ~vanishing, share * point.terms, point.terms)

    if (np.abs(point.excess) <= ROUNDING * point.terms).all():  # Each row holds, so the step is its own rounding.
        change = 0 * change
    sizes = block_norms(form.rhs) + block_norms(point.values)
    allowed = share * np.where(block_norms(form.rhs) > 0, sizes, sizes + 1) + 16 * EPS * block_norms(point.terms)
    checks = [worst("a better fit", "row", block_norms(change), allowed, sizes), by_row(change)]
    # Rows far smaller than the rest are lost in that step. If all rows can hold at once, their weights do not matter.
    if passed(checks) and not by_row(point.excess).passed and _entries(form) is not None:
        weights = np.divide(1.0, point.terms**2, out=np.zeros(form.row_count), where=point.terms > 0)
        change = _better_fit(form, point.x, point.excess, weights)
        if (np.abs(point.excess + change) <= ROUNDING * point.terms).all():
            checks[1] = by_row(change)
    return checks


def _shortest(form: Form, verdict: Verdict, tolerances: Tolerances, deadline: float) -> Verdict:
    """The least norm can be told only where the matrix has a plain null space."""
    entries, x = _entries(form), verdict.x
    assert x is not None
    if entries is None:
        return replace(verdict, unchecked="The fit was tested by Krylov steps, and its norm was not tested.")
    even = entries / np.maximum(np.linalg.norm(entries, axis=0), 1e-300)
    even /= np.maximum(np.linalg.norm(even, axis=1, keepdims=True), 1e-300)
    values = la.svdvals(even, check_finite=False)
    rank = int((values > NULL * values[0]).sum())
    if rank == form.size or (rank and values[rank - 1] < CLEAR * values[0]):
        return verdict
    if form.penalty is not None and (form.penalty.absolute or ((x <= form.lower) | (x >= form.upper)).any()):
        return replace(
            verdict, unchecked="Other points fit as well, and whether this one's penalty is least was not tested."
        )
    # The gradient of the objective must be a combination of the rows, but for what the bounds take up.
    gradient, inside = form.objective.gradient(x), (x > form.lower) & (x < form.upper)
    normals = (entries / form.space.roots)[:, inside].T
    lengths = np.maximum(np.linalg.norm(normals, axis=0), 1e-300)
    aim = -(gradient / form.space.roots)[inside]
    y = la.lstsq(normals / lengths, aim, NULL, check_finite=False)[0] / lengths if inside.any() else 0 * form.rhs
    reduced = gradient + entries.T @ y
    rounding = 0.0 if form.penalty is None else PROOF * abs(form.objective.hessian(x)) @ np.abs(x)
    slope = norm(reduced * _movable(form, x, reduced) / form.space.roots)
    slope /= norm((np.abs(gradient) + rounding) / form.space.roots) or 1.0
    check = Check("a shorter solution", "", slope, 100 * tolerances.point)
    if not check.passed and not inside.all():
        fitted = replace(form.as_exact().shifted(form.violations(x)), goal=Goal.MINIMIZE)
        found = programs.optimum(fitted, x, None, tolerances, deadline)
        if found.holds:
            check = found.checks[-2]._replace(check=check.check)
    return replace(verdict, checks=(*verdict.checks, check))


def regularized(form: Form, given: Array, y: Array | None, evidence: Evidence) -> Verdict:
    """x solves the regularized problem, where one is named; unless the user fixed it, x also fits the noise."""
    x, checks = _in_bounds(form, given)
    residual = form.matrix @ x - form.rhs
    if evidence.regularization is not None:
        exact = x if evidence.witness is None else evidence.witness
        solves = _solves_tikhonov if form.penalty is None else solves_penalized
        checks += solves(form, exact, form.matrix @ exact - form.rhs, evidence.regularization)
        if evidence.witness is not None:
            apart = form.space.norm(x - exact) / (form.space.norm(exact) or 1.0)
            checks.append(Check("distance from the regularized solution", "", apart, DISTANCE))
    misfit, data = form.data_norm(residual), form.data_norm(form.rhs)
    stated = 0.0 if form.noise is None else form.errors.radius(x)
    radius = max(stated, evidence.noise_radius or 0.0)
    against_noise = Check("misfit over the noise", "", misfit / (radius + 10 * PROOF * data or 1.0), NOISE_MULTIPLE)
    unexplained = Check("share of the data left unexplained", "", misfit / (data or 1.0), _significance(form))
    if evidence.as_asked:
        checks += [Check("misfit is finite", "", 0.0 if np.isfinite(misfit) else np.inf, 0.0), unexplained.shown_only()]
        verdict = Verdict(Claim.REGULARIZED, (*checks, *[against_noise.shown_only()] * bool(radius)), x, y)
        if against_noise.passed if radius else unexplained.measured <= MOST_UNEXPLAINED:
            return verdict
        found = f"is {misfit / radius:.3g} times the noise" if radius else f"is {unexplained.measured:.0%} of the data"
        return verdict.warned(f"The misfit {found}. Regularize less, or leave the parameter to be chosen.")
    held = False
    if not against_noise.passed:
        # What no x can fit is a conflict among the rows, and least squares is what an equation asks for. So is what
        # the bounds keep from being fitted, while that is a small part of the data.
        free = np.ones(form.size, bool)
        gain = form.data_norm(_reducible(form, residual, free)) / (radius + 10 * PROOF * data)
        if held := form.bounded and gain > NOISE_MULTIPLE and unexplained.measured <= MOST_UNEXPLAINED:
            free = (x > form.lower) & (x < form.upper)
            within = _reducible(form, residual, free), _better_fit(form, x, residual, form.weights)
            gain = max(map(form.data_norm, within)) / (radius + 10 * PROOF * data + HELD * misfit)
        against_noise = Check("misfit beyond the least, over the noise", "", gain, MOST_MISFIT)
    if form.noise is not None and form.noise.kind != "gaussian" and form.errors.rhs >= data:
        verdict = Verdict(Claim.REGULARIZED, (*checks, against_noise, unexplained.shown_only()), x, y)
        return verdict.warned("The stated noise is as large as the data, so even x = 0 fits. Check the noise.")
    verdict = Verdict(Claim.REGULARIZED, (*checks, against_noise, unexplained), x, y)
    if held and verdict.holds and not stated and unexplained.measured <= GRID_ERROR and radius <= COSTS * data:
        return verdict
    if held and verdict.holds:
        return verdict.warned(
            f"The bounds hold the misfit at {misfit / radius:.3g} times the noise. Check them, and for an offset."
        )
    if not stated and against_noise.measured > NOISE_MULTIPLE and verdict.holds:
        return verdict.warned(f"The misfit is {misfit / radius:.3g} times the estimated noise. Try another rule.")
    if stated and misfit > stated * (1 + 2 / np.sqrt(form.row_count)) and verdict.holds:
        return verdict.warned(
            f"The misfit is {misfit / stated:.3g} times the stated noise. Check the noise, and the model."
        )
    return verdict


def _significance(form: Form) -> float:
    return float((1 + min(SIGNIFICANT / form.row_count, 0.01)) ** -0.5)


def _reducible(form: Form, residual: Array, free: Array) -> Array:
    """The part of the residual that the operator reaches by more than its own noise, in the marked variables."""
    roots, damping = np.sqrt(form.weights), NOISE_MULTIPLE * form.errors.operator
    matrix = form.standard if free.all() else scaled(form.matrix, roots, free / form.space.roots)
    return matrix @ lsqr(matrix, roots * residual, damping, 0, 0, 0, KRYLOV_STEPS)[0] / roots


def _solves_tikhonov(form: Form, x: Array, residual: Array, regularization: Regularization) -> list[Check]:
    """|A x - b|^2 + alpha |x|^2 is strongly convex, so its gradient over alpha bounds the distance to its minimum."""
    alpha, shift = 4 * regularization.alpha * (1 + regularization.rho), regularization.shift
    residual = residual if shift is None else residual - shift
    gradient = form.matrix.T @ (form.weights * residual) + alpha * form.objective.gradient(x) / 2
    slope, size = form.space.dual_norm(gradient * _movable(form, x, gradient)), form.space.norm(x)
    allowed, data = DISTANCE * alpha * size, form.data_norm(form.rhs)
    if not slope <= allowed:
        allowed += ROUNDING * form.operator_norm * (form.operator_norm * size + data)
        allowed += 16 * EPS * alpha * form.space.dual_norm(abs(form.objective.hessian(x)) @ np.abs(x))
    plain = form.clip(np.zeros(form.size))
    level = form.data_norm(residual + (form.matrix @ (plain - x))) ** 2 + alpha * form.space.norm(plain) ** 2
    value = form.data_norm(residual) ** 2 + alpha * size**2
    terms = alpha * size or allowed or 1.0
    return [
        Check("gradient of the regularized problem", "", slope / terms, allowed / terms),
        Check("its value over that at zero", "", value / level if level else float(value > 0), 1 + PROOF),
    ]
