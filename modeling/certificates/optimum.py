"""The Kuhn-Tucker conditions at a point, column by column and block by block."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgesv
from scipy.sparse.linalg import minres, splu

from modeling.certificates.certificate import Check, Place, worst
from modeling.certificates.point import Point
from modeling.certificates.tolerances import NOISE_MULTIPLE, POINT, ROUNDING
from modeling.core import probing
from modeling.core.equilibration import Blocks
from modeling.core.fill import fill_of
from modeling.core.operators import EPS, Array, Matrix, diagonal, matrix_free, norm, operator, scaled, submatrix

DEAR_FACTORS, KRYLOV_STEPS = 1e10, 500
"""Past so many multiplications, the Newton step comes from so many steps of MINRES."""
DENSE_SIZES, FILLED = range(500, 5000), 0.05
"""At these sizes, where a triangular factor holds that share of a full matrix, LAPACK outruns SuperLU."""


@dataclass(frozen=True, eq=False)
class Face:
    """The sides of rows and the bounds that bind at a point. Only these may carry a multiplier."""

    point: Point
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    negligible: Array

    @classmethod
    def at(cls, point: Point, share: float, with_negligible: bool = True) -> "Face":
        """Whatever is within `share` of its own terms of binding, or within its noise."""
        form, x = point.form, point.x
        negligible = point.negligible(share) if with_negligible else x == 0
        vanishing = point.magnitudes @ (np.abs(x) * ~negligible) == 0
        margin = share * point.terms + 2 * NOISE_MULTIPLE * point.noise
        return cls(
            point,
            (point.above <= margin) | (vanishing & (form.row_lower == 0)),
            (point.below <= margin) | (vanishing & (form.row_upper == 0)),
            (x - form.lower <= share * np.abs(x)) | (negligible & (form.lower == 0)),
            (form.upper - x <= share * np.abs(x)) | (negligible & (form.upper == 0)),
            negligible,
        )

    @cached_property
    def rows(self) -> Array:
        return self.row_lower | self.row_upper

    @cached_property
    def blocks(self) -> Blocks:
        return self.point.blocks(self.rows)

    @cached_property
    def reach(self) -> Array:
        """Each variable's own size, or the size at which it would matter to a binding row."""
        return np.maximum(np.abs(self.point.x), self.point.reach(self.rows))

    @cached_property
    def worth(self) -> Array:
        """What each block's objective would come to with every variable at its reach."""
        return self.blocks.column_sums((self.point.costs + self.point.curvature_terms) * self.reach)

    @cached_property
    def residue(self) -> Array:
        """What the negligible variables add to the gradient. The gap counts what it is worth."""
        hessian = self.point.hessian
        # A closer tolerance asks for exact zeros.
        if hessian is None or not hessian.nnz or self.point.tolerances.point < POINT:
            return np.zeros(len(self.point.x))
        return 2 * abs(hessian) @ np.abs(self.point.x * self.negligible)

    def admissible(self, y: Array) -> Array:
        return np.where(np.where(y > 0, self.row_upper, self.row_lower), y, 0.0)

    def unbalanced(self, reduced: Array) -> Array:
        """The part of the reduced costs that no binding bound takes up."""
        return np.where(np.where(reduced > 0, self.lower, self.upper), 0.0, reduced)


def column_noise(point: Point, y: Array) -> Array:
    """Under entrywise noise, the most by which each entry of A'y can be wrong."""
    errors = point.form.errors.entries
    return np.zeros(len(point.x)) if errors is None else np.abs(y[: errors.shape[0]]) @ errors


def column_radius(point: Point, y: Array, with_costs: bool) -> float:
    """Under noise bounded in norm, the most by which the reduced costs can be wrong."""
    form = point.form
    if not point.noisy_in_norm:
        return 0.0
    return form.errors.operator * form.errors.dual_norm(y) + form.errors.objective * with_costs


def column_check(check: str, point: Point, errors: Array, allowed: Array, terms: Array, radius: float) -> Check:
    """Each column against its own allowance; under noise bounded in norm, what is left against that norm."""
    found = worst(check, "variable", errors, allowed, terms)
    if found.passed or not radius:
        return found
    beyond = np.maximum(errors - allowed, 0.0) / point.form.space.roots
    return Check(f"{check} in norm", found.where, norm(beyond) / radius, NOISE_MULTIPLE)


def optimality_checks(face: Face, y: Array, cleaning: Array | float = 0.0) -> list[Check]:
    """For multipliers that the face admits. `cleaning` is how far x was moved to reach this point."""
    point, tolerances = face.point, face.point.tolerances
    reduced = point.gradient + y @ point.jacobian
    unbalanced = face.unbalanced(reduced)
    fixed_terms, noise = point.costs + np.abs(y) @ point.magnitudes, NOISE_MULTIPLE * column_noise(point, y)
    moving_terms = point.curvature_terms + (fixed_terms if point.form.curved else 0.0)
    allowed = tolerances.costs * fixed_terms + tolerances.curvature * moving_terms + noise + face.residue
    terms, radius = fixed_terms + point.curvature_terms, column_radius(point, y, with_costs=True)
    columns = column_check("reduced costs", point, np.abs(unbalanced), allowed, terms, radius)
    explained = noise + ROUNDING * terms + NOISE_MULTIPLE * radius * point.form.space.roots
    unexplained = np.sign(unbalanced) * np.maximum(np.abs(unbalanced) - explained, 0.0)
    return [columns, _gap(face, y, reduced, unexplained, cleaning, newton=columns.passed)]


def _gap(face: Face, y: Array, reduced: Array, unexplained: Array, cleaning: Array | float, newton: bool) -> Check:
    """What the objective could still gain, block by block, so that a large block does not hide a small one.

    A reduced cost is charged over its variable's reach, and rounding over the multipliers' size. So multipliers that
    are blown up along dependent rows, until any residual looks small beside them, prove nothing.
    """
    point, parts, form, x = face.point, face.blocks, face.point.form, face.point.x
    slack = np.where(y == 0, 0.0, np.abs(np.where(y > 0, point.below, point.above)))
    room = np.where(reduced > 0, x - form.lower, form.upper - x)
    held = face.unbalanced(reduced) == 0
    by_column = np.abs(reduced) * np.where(held & (reduced != 0), room, 0.0) + np.abs(point.gradient * cleaning)
    flat = point.curvature_terms == 0
    if not form.curved:
        by_column += np.abs(unexplained) * np.where(flat, np.minimum(face.reach, room), 0.0)
    gap = parts.row_sums(np.abs(y) * (slack + EPS * point.terms)) + parts.column_sums(by_column)
    if newton and unexplained[~flat].any() and point.hessian is not None and form.convex:
        gap += _newton_gain(face, y, unexplained)

    # Far along a flat direction of the Hessian, its rounding hides the costs.
    hidden = parts.column_sums(EPS * point.curvature_terms * np.abs(x)) if form.quadratic else 0.0
    gap += np.minimum(hidden, parts.column_sums(point.costs * np.abs(x)))

    own_terms = point.costs * np.abs(x) + np.abs(point.bend * x)
    terms = parts.column_sums(own_terms)
    bends = 1.0 if point.hessian is None or not form.quadratic else np.abs(point.hessian.diagonal())
    vanishing = parts.column_sums(own_terms * ~face.negligible) == 0
    terms += np.where(vanishing, point.unit(parts.column_sums(point.costs + bends)), point.formula_unit)
    effect = form.errors.effect(x, y) if point.noisy_in_norm else parts.row_sums(np.abs(y) * point.noise)
    allowed = point.tolerances.point * terms + ROUNDING * parts.column_sums(point.costs * face.reach)
    allowed += 2 * NOISE_MULTIPLE * effect
    found = worst("gap", "variable", gap * (parts.column_sums(np.ones(len(x))) > 0), allowed, terms)
    if not isinstance(found.where, Place):
        return found
    members = np.flatnonzero(parts.of_column == found.where.at)
    rows = np.flatnonzero(parts.of_row == found.where.at)
    by_row = np.abs(y[rows]) * slack[rows]
    if rows.size and not by_row.max() < by_column[members].max(initial=0.0):
        return found._replace(where=Place("row", int(rows[np.argmax(by_row)])))
    return found._replace(where=Place("variable", int(members[np.argmax(by_column[members])])))


def _newton_gain(face: Face, y: Array, slope: Array) -> Array:
    """What a Newton step within the face gains in each block. In a flat valley a small slope is worth much."""
    point, parts, form = face.point, face.blocks, face.point.form
    free = np.flatnonzero((~(face.lower | face.upper) | (slope != 0)) & (form.lower < form.upper))
    kept = np.flatnonzero((y != 0) | form.equality)
    hessian = sp.csr_array(form.lagrangian_hessian(point.x, y)) if form.curved and form.explicit else point.hessian
    assert hessian is not None
    bends = np.abs(hessian.diagonal()[free])
    worth = face.worth[parts.of_column[free]]
    units = np.where(bends > 0, bends**-0.5, face.reach[free] / np.sqrt(np.where(worth > 0, worth, 1.0)))
    rows = scaled(submatrix(point.jacobian, kept, free), np.ones(len(kept)), units)
    lengths = probing.magnitudes(rows) @ np.ones(len(free)) if matrix_free(rows) else np.sqrt((rows * rows).sum(axis=1))
    rows = scaled(rows, 1 / np.where(lengths > 0, lengths, 1.0), np.ones(len(free)))
    step = np.zeros(len(point.x))
    try:
        step[free] = units * _newton_step(scaled(hessian[free][:, free], units, units), rows, units * slope[free])
    except RuntimeError:
        return np.zeros(parts.number)
    change = point.jacobian @ step
    change[kept] = 0.0
    length = np.ones(parts.number)
    for move, up, down, block in (
        (step, form.upper - point.x, point.x - form.lower, parts.of_column),
        (change, point.below, point.above, parts.of_row),
    ):
        moving = move != 0
        np.minimum.at(length, block[moving], np.maximum(np.where(move > 0, up, down), 0.0)[moving] / abs(move[moving]))
    fall, bend = parts.column_sums(-slope * step), parts.column_sums(step * (hessian @ step))
    return np.maximum(length * fall - length**2 * bend / 2, 0.0)


def _newton_step(hessian: Matrix, rows: Matrix, slope: Array) -> Array:
    (m, n), right = rows.shape, np.pad(-slope, (0, rows.shape[0]))
    if not matrix_free(rows) and fill_of(rows, hessian, DEAR_FACTORS).within(DEAR_FACTORS):
        shift = diagonal(np.repeat([16 * EPS, -16 * EPS], [n, m]))
        system = sp.csc_array(sp.block_array([[hessian, rows.T], [rows, None]]) + shift)
        if n + m not in DENSE_SIZES or fill_of(rows, hessian).entries < FILLED * (n + m) ** 2:
            return splu(system).solve(right)[:n]
        *_, step, singular = dgesv(system.toarray(), right, overwrite_a=True)
        return np.zeros(n) if singular else step[:n]

    def product(v: Array) -> Array:
        return np.append(hessian @ v[:n] + rows.T @ v[n:], rows @ v[:n])

    return minres(operator((n + m, n + m), product, product), right, rtol=ROUNDING, maxiter=KRYLOV_STEPS)[0][:n]
