"""Looks for the evidence that a solver did not bring. Each kind is a point of a polyhedron.

Nothing here decides anything: what it finds is tested like a solver's own evidence. The searches need the rows'
entries, and find nothing without them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from modeling.certificates.optimum import Face, column_radius
from modeling.certificates.point import Point
from modeling.certificates.ray import hessians, recession_cone
from modeling.certificates.tolerances import NOISE_MULTIPLE, POINT, PROOF, ROUNDING, Tolerances
from modeling.core.form import Form
from modeling.core.operators import Array, Matrix, matrix_free, scaled, submatrix
from modeling.core.polyhedron import Polyhedron

CUTS = 100
AIM = 2 / 3
"""The search uses this much of an allowance, so that what it finds passes with room to spare."""


def _column_errors(point: Point, share: float) -> Matrix:
    """How far the entries of A' may be moved: by a share of themselves, and by their noise."""
    errors, form = share * point.magnitudes, point.form
    if form.errors.entries is not None:
        noise = sp.vstack([sp.csr_array(form.errors.entries), sp.csr_array((len(form.curved), form.size))])
        errors = errors + NOISE_MULTIPLE * noise
    return sp.csr_array(AIM * errors.T)


def _balancing(
    face: Face, slope: Array, give: Array | float, errors: Matrix | None, low: Array, high: Array
) -> Polyhedron:
    """The y between `low` and `high` for which the face's bounds take up slope + A'y."""
    floor, ceiling = np.where(face.upper, -np.inf, -slope - give), np.where(face.lower, np.inf, -slope + give)
    return Polyhedron(sp.csr_array(face.point.jacobian.T), floor, ceiling, low, high, errors)


def _spread_in_norm(face: Face, y: Array, with_costs: bool) -> Array:
    """Noise bounded in norm, shared out evenly among the columns."""
    form = face.point.form
    return AIM * NOISE_MULTIPLE * column_radius(face.point, y, with_costs) * form.space.roots / np.sqrt(form.size)


def _signs(face: Face) -> tuple[Array, Array]:
    return np.where(face.row_lower, -np.inf, 0.0), np.where(face.row_upper, np.inf, 0.0)


def exact_multipliers(face: Face, deadline: float) -> Array | None:
    """The least that balance the gradient to rounding."""
    if matrix_free(face.point.jacobian):
        return None
    balancing = _balancing(face, face.point.gradient, ROUNDING * face.point.curvature_terms, None, *_signs(face))
    return balancing.nearest(np.zeros(face.point.form.row_count), PROOF, deadline)


def least_squares_multipliers(face: Face) -> Array:
    """Those that balance the gradient best in the variables that no bound holds."""
    point, y = face.point, np.zeros(face.point.form.row_count)
    rows, free = np.flatnonzero(face.rows), np.flatnonzero(~(face.lower | face.upper))
    if free.size:
        y[rows] = lsqr(submatrix(point.jacobian, rows, free).T, -point.gradient[free], atol=ROUNDING, btol=ROUNDING)[0]
    return face.admissible(y)


def multipliers(face: Face, start: Array, deadline: float) -> Iterator[Array]:
    """Those nearest to `start` that balance the gradient within the allowances."""
    point, tolerances = face.point, face.point.tolerances
    if matrix_free(point.jacobian):
        return
    share = tolerances.curvature if point.form.curved else tolerances.costs
    for used in (1e-3, 1.0) if point.curvature_terms.any() else (1.0,):
        give = AIM * (share * point.costs + used * tolerances.curvature * point.curvature_terms)
        give += AIM * face.residue + _spread_in_norm(face, start, with_costs=True)
        loose = _balancing(face, point.gradient, give, _column_errors(point, share), *_signs(face))
        if (found := replace(loose, nearby=bool(start.any())).nearest(start, PROOF, deadline)) is not None:
            yield found


def least_shift(face: Face, start: Array, low: Array, high: Array, deadline: float) -> Array | None:
    """Multipliers between `low` and `high` under which no move lessens the violation."""
    point = face.point
    if matrix_free(point.jacobian):
        return None
    errors = _column_errors(point, point.tolerances.curvature if point.form.curved else PROOF)
    give = _spread_in_norm(face, start, with_costs=False)
    return _balancing(face, np.zeros(len(point.x)), give, errors, low, high).nearest(start, ROUNDING, deadline)


def farkas(point: Point, deadline: float, rows: Array | None = None) -> Array | None:
    """Multipliers of the marked rows that prove them to conflict by more than their noise at the point.

    The unknowns are the multipliers of each finite side and bound, all nonnegative: their combination of the rows
    vanishes, and their combination of the sides is at most -1.
    """
    if matrix_free(point.jacobian):
        return None
    form, rows = point.form, np.ones(point.form.row_count, bool) if rows is None else rows
    noise = 0.0 if point.noisy_in_norm else point.noise * ~form.hard / AIM
    offset = point.values - point.jacobian @ point.x if form.curved else 0.0
    high = np.append(np.where(rows, form.row_upper - offset + noise, np.inf), form.upper)
    low = np.append(np.where(rows, form.row_lower - offset - noise, -np.inf), form.lower)
    ceilings, floors = np.flatnonzero(np.isfinite(high)), np.flatnonzero(np.isfinite(low))
    at, sign = np.append(ceilings, floors), np.repeat([1.0, -1.0], [len(ceilings), len(floors)])
    normals = sp.vstack([point.jacobian, sp.eye_array(form.size)], format="csr")[at]
    sides = np.append(high[ceilings], -low[floors])
    # The sides give way by their rounding, so that dependent rows are not taken for a conflict.
    sides += 2 * ROUNDING * np.abs(sides)
    matrix = sp.vstack([(sp.diags_array(sign) @ normals).T, sp.csr_array(sides[None])], format="csr")
    zeros, origin = np.zeros(form.size), np.zeros(len(at))
    cone = Polyhedron(matrix, np.append(zeros, -np.inf), np.append(zeros, -1.0), origin, origin + np.inf)
    found = cone.nearest(origin, ROUNDING, deadline)
    return None if found is None else np.bincount(at, sign * found, len(high))[: form.row_count]


def feasible_point(form: Form, start: Array, deadline: float) -> Array | None:
    """The point nearest to `start` that meets the linear rows within the noise."""
    if matrix_free(form.matrix):
        return None
    linear, multiple = form.matrix.shape[0], AIM * NOISE_MULTIPLE
    soft, errors = multiple * ~form.hard[:linear], None
    low, high = form.row_lower[:linear], form.row_upper[:linear]
    if form.errors.entries is not None:
        errors = scaled(sp.csr_array(form.errors.entries), soft, np.ones(form.size))
        low, high = low - soft * form.errors.of_values(low), high + soft * form.errors.of_values(high)
    elif not form.exact:
        room = soft * Point(form, start, Tolerances.proof()).even_noise[:linear]
        low, high = low - room, high + room
    rows = Polyhedron(sp.csr_array(form.matrix), low, high, form.lower, form.upper, errors)
    return rows.nearest(start, ROUNDING, deadline)


def by_cutting_planes(form: Form, x: Array, deadline: float) -> Array | None:
    """Kelley's method for a point within convex rows. Each cut goes a little deeper than the tangent."""
    linear = form.matrix.shape[0]
    matrix, low, high = sp.csr_array(form.matrix), form.row_lower[:linear], form.row_upper[:linear]
    for _ in range(CUTS):
        point = Point(form, x, Tolerances.proof())
        off = linear + np.flatnonzero((point.violation > point.allowed)[linear:])
        if not off.size or not np.isfinite(point.terms).all():
            return x
        matrix, low = sp.vstack([matrix, point.jacobian[off]], format="csr"), np.append(low, np.full(len(off), -np.inf))
        high = np.append(high, point.jacobian[off] @ x - point.violation[off] - POINT * point.terms[off])
        if (found := Polyhedron(matrix, low, high, form.lower, form.upper).nearest(x, ROUNDING, deadline)) is None:
            break
        x = found
    return None


def ray(form: Form, deadline: float, start: Array | None = None) -> Array | None:
    """A direction of the recession cone that no Hessian bends, along which the objective falls."""
    if matrix_free(form.matrix):
        return None
    cone, flat = recession_cone(form), hessians(form) or []
    costs, zeros = cone.objective.gradient(np.zeros(form.size)), np.zeros(form.size * len(flat))
    fall = -1.0 if start is None else float(costs @ start) / 2
    matrix = sp.vstack([cone.matrix, *flat, sp.csr_array(costs[None])], format="csr")
    low, high = np.concatenate([cone.row_lower, zeros, [-np.inf]]), np.concatenate([cone.row_upper, zeros, [fall]])
    directions = Polyhedron(matrix, low, high, cone.lower, cone.upper)
    return directions.nearest(np.zeros(form.size) if start is None else start, ROUNDING, deadline)
