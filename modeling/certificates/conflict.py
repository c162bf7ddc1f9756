"""Farkas certificates: multipliers v under which the rows add up to one that no point within the bounds can meet."""

import numpy as np

from modeling.certificates.certificate import Check, Place, worst
from modeling.certificates.optimum import Face, column_check, column_noise, column_radius
from modeling.certificates.point import Point
from modeling.certificates.tolerances import NEAR, NOISE_MULTIPLE, PROOF, ROUNDING
from modeling.core.operators import Array, matrix_free


def cancellation(point: Point, v: Array, curved: bool) -> tuple[Array, Array, Array, float]:
    """A'v, the terms of each entry, how far from zero it may be, and the same in norm where the noise is so stated."""
    terms = np.abs(v) @ point.magnitudes + _vanished_gradients(point, v)
    # The gradient of a curved row moves with x, so it is known only as well as x is.
    share = point.tolerances.curvature if curved else PROOF
    allowed = share * terms + NOISE_MULTIPLE * column_noise(point, v)
    return v @ point.jacobian, terms, allowed, column_radius(point, v, with_costs=False)


def _vanished_gradients(point: Point, v: Array) -> Array | float:
    """A curved row that cannot hold even alone has no gradient where it is least violated. The slope that its
    curvature needs to change it by its own terms stands in."""
    form, first = point.form, point.form.matrix.shape[0]
    total: Array | float = 0.0
    for row, weight, terms in zip(form.curved, v[first:], point.terms[first:]):
        if weight and not matrix_free(hessian := row.hessian(point.x)):
            total += abs(weight) * np.sqrt(np.abs(hessian.diagonal()) * terms)
    return total


def farkas_checks(point: Point, v: Array) -> list[Check]:
    """Whether v proves a conflict beyond the noise. Curved rows are convex, so their tangents at the point serve."""
    form, x = point.form, point.x
    v = np.where(np.isfinite(np.where(v > 0, form.row_upper, form.row_lower)), v, 0.0)
    combined, terms, allowed, radius = cancellation(point, v, curved=bool(v[form.matrix.shape[0] :].any()))
    room = np.where(combined > 0, x - form.lower, form.upper - x)
    within_noise = NOISE_MULTIPLE * radius * form.space.roots
    cancelled = np.isinf(room) | (np.abs(combined) <= allowed + within_noise)
    columns = column_check("Farkas columns", point, np.abs(combined) * cancelled, allowed, terms, radius)
    recoverable = np.abs(combined) * np.where(cancelled, np.minimum(room, np.abs(x)), room)

    parts = point.blocks(v != 0)
    excess = np.where(v == 0, 0.0, np.where(v > 0, -point.below, -point.above))
    conflict = parts.row_sums(np.abs(v) * excess) - parts.column_sums(recoverable)
    doubt = parts.row_sums(np.abs(v) * ROUNDING * point.terms)
    if point.noisy_in_norm:
        doubt += np.sqrt(parts.row_sums((v * point.noise * ~form.hard) ** 2))
    else:
        noise = np.abs(v) * point.noise * ~form.hard
        # A standard deviation is no bound.
        scatter = NOISE_MULTIPLE * np.sqrt(parts.row_sums(noise**2)) * bool(form.noise and form.noise.sigma)
        doubt += np.maximum(parts.row_sums(noise), scatter)
    shares = np.divide(doubt, conflict, out=np.full(parts.number, np.inf), where=conflict > 0)
    plainest = int(np.argmin(shares))
    row = int(np.argmax(np.abs(v) * (point.terms + point.violation) * (parts.of_row == plainest)))
    return [columns, Check("noise and rounding over the conflict", Place("row", row), float(shares[plainest]), 1.0)]


def leeway(point: Point, shifted: Point) -> Array:
    """How far each row's correction may be off: little beside the row's terms, and beside the correction too."""
    form = point.form
    parts = point.blocks(np.ones(form.row_count, bool))
    size = np.sqrt(parts.row_sums(form.weights * point.excess**2)[parts.of_row] / form.weights)
    noise = NOISE_MULTIPLE * np.maximum(point.noise, shifted.noise)
    return np.minimum(point.tolerances.rows * point.terms, NEAR * size + PROOF * point.terms) + noise + PROOF * size


def shift_range(point: Point, shifted: Face, least_absolute: bool) -> tuple[Array, Array]:
    """The values of v that go with the point's violations: their gradient, under the norm that is to be least."""
    form, room = point.form, leeway(point, shifted.point)
    if least_absolute:
        moved = point.violation > room
        low, high = (form.weights * np.where(moved, np.sign(point.excess), side) for side in (-1.0, 1.0))
    else:
        low, high = (form.weights * form.excess(point.values + side * room) for side in (-1.0, 1.0))
    low, high = np.where(form.hard, -np.inf, low), np.where(form.hard, np.inf, high)
    return np.where(shifted.row_lower, low, np.maximum(low, 0)), np.where(shifted.row_upper, high, np.minimum(high, 0))


def least_shift_check(shifted: Face, v: Array) -> Check:
    """The Kuhn-Tucker conditions of the least violation, for a v within `shift_range`."""
    combined, terms, allowed, radius = cancellation(shifted.point, v, curved=bool(shifted.point.form.curved))
    errors = np.abs(shifted.unbalanced(combined))
    return column_check("a smaller correction", shifted.point, errors, allowed, terms, radius)


def least_shift_gap(point: Point, shifted: Face, v: Array) -> Check:
    """What the correction could still shrink by, were the bounds and rows that only nearly bind to bind."""
    form, x, moved, parts = point.form, point.x, shifted.point, point.blocks(v != 0)
    combined, _, allowed, _ = cancellation(moved, v, curved=bool(form.curved))
    room = np.where(combined > 0, x - form.lower, form.upper - x)
    held = (np.abs(combined) > allowed) & (shifted.unbalanced(combined) == 0)
    slack = np.where(v == 0, 0.0, np.abs(np.where(v > 0, moved.below, moved.above)))
    gap = parts.column_sums(np.abs(combined) * np.where(held, room, 0.0)) + parts.row_sums(np.abs(v) * slack)
    size = parts.row_sums(np.abs(v) * point.violation)
    excused = parts.row_sums(np.abs(v) * (PROOF * point.terms + NOISE_MULTIPLE * point.noise))
    return worst("gap of the correction", "row", gap, NEAR * size + excused, size)._replace(where="")
