"""Rows or columns in very different units. They spread the singular values as an ill-posed operator does."""

from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.optimize import lsq_linear

from modeling.certificates.tolerances import ROUNDING
from modeling.core.equilibration import equilibrate
from modeling.core.form import Form
from modeling.core.operators import Array, norm
from regularized.equations.factors import SMALL_ENTRIES, rank_floor, svd
from regularized.equations.paths import Path
from regularized.equations.rules import VISIBLE_NOISE

SPREAD = 10.0
"""Lengths that lie closer together than this are in the same units."""
WELL_POSED, WELL_POSED_SQUARE = 1e7, 1e3
"""Condition numbers with the columns scaled alike. Without spare rows no residual vouches for the fit."""


class Columns(NamedTuple):
    """An operator of full column rank, as basis @ triangle @ diag(lengths)."""

    basis: Array
    triangle: Array
    lengths: Array
    condition: float

    def solve(self, rhs: Array) -> Array:
        return la.solve_triangular(self.triangle, self.basis.T @ rhs) / self.lengths


def _entries(form: Form) -> Array | None:
    if isinstance(form.matrix, np.ndarray):
        return form.standard
    small = form.size * max(form.row_count, form.size) <= SMALL_ENTRIES
    return form.cached("dense", lambda: form.standard @ np.eye(form.size)) if small else None


def _lengths(form: Form, axis: int) -> Array | None:
    """Those of the columns or the rows, if their units differ."""
    if (matrix := _entries(form)) is None:
        return None
    lengths = np.sqrt(np.einsum("ij,ij->" + "ji"[axis], matrix, matrix))
    return lengths if lengths.max() > SPREAD * lengths[lengths > 0].min(initial=np.inf) else None


def even_columns(form: Form) -> Columns | None:
    """Columns in very different units can hide a full rank. The solution is then unique, so scaling is free."""

    def factored() -> Columns | None:
        if form.row_count < form.size or (lengths := _lengths(form, 0)) is None or not lengths.all():
            return None
        basis, triangle = la.qr(_entries(form) / lengths, mode="economic")
        values = svd(triangle)[1]
        full = values[-1] > 10 * rank_floor(values, form.matrix.shape)
        return Columns(basis, triangle, lengths, values[0] / values[-1]) if full else None

    return form.cached("even columns", factored)


def by_even_rows(form: Form, rhs: Array) -> Array | None:
    """Where all rows can hold at once their weights do not matter, and a small row need not drown in a large one."""
    if (matrix := _entries(form)) is None or (lengths := _lengths(form, 1)) is None:
        return None
    if lengths.max() < WELL_POSED_SQUARE * lengths[lengths > 0].min():
        return None
    rows, columns = equilibrate(sp.csr_array(matrix))
    values = la.svdvals(rows[:, None] * matrix * columns)
    if values[-1] * WELL_POSED < values[0]:
        return None
    if form.row_count < form.size:  # The least norm depends on the columns' units.
        rows, columns = 1 / lengths, np.ones(form.size)
    even, z = rows[:, None] * matrix * columns, np.zeros(form.size)
    for _ in range(2):
        z = z + columns * la.lstsq(even, rows * (rhs - matrix @ z))[0]
    terms = np.abs(matrix) @ np.abs(z) + np.abs(rhs)
    return (
        z
        if (np.abs(matrix @ z - rhs) <= ROUNDING * terms)[rhs != 0].all()
        and norm(rows * (matrix @ z - rhs)) <= ROUNDING * norm(rows * terms)
        else None
    )


def within_bounds(form: Form, rhs: Array) -> Array | None:
    """The least-squares point of the box, where the columns' units differ and that point is unique."""
    columns = even_columns(form) if form.space.diagonal else None
    if columns is None or columns.condition > WELL_POSED:
        return None
    size = norm(rhs) or 1.0
    units = form.space.roots * columns.lengths / size
    bounds = units * form.lower, np.maximum(units * form.upper, np.nextafter(units * form.lower, np.inf))
    found = lsq_linear(
        columns.triangle, columns.basis.T @ rhs / size, bounds, "bvls", 1e-14, max_iter=10 * form.size + 100
    )
    at_bound = np.where(found.active_mask < 0, form.lower, form.upper)
    return np.where(found.active_mask, at_bound, form.clip(found.x / units)) if found.status > 0 else None


def misled_by_units(form: Form, path: Path, alpha: float) -> bool:
    """Whether the columns determine x well, and regularizing by `alpha` would cost more fit than the noise can."""
    spectrum, (rows, size) = path.spectrum, form.matrix.shape
    if form.errors.operator or not form.space.diagonal or rows < size or (lengths := _lengths(form, 0)) is None:
        return False
    if spectrum.top * lengths.min() > WELL_POSED * spectrum.values[-1] * lengths.max():
        return False  # No scaling could mend this spectrum, so the factorization is saved.
    if (columns := even_columns(form)) is None or columns.condition > WELL_POSED:
        return False
    rhs = np.sqrt(form.weights) * form.rhs
    misfit, least = (
        norm(getattr(path, "free", path).residual(alpha)),
        norm(rhs - columns.basis @ (columns.basis.T @ rhs)),
    )
    if rows == size and form.noise is None:
        # Noise shows only as a low floor beneath many singular values.
        return columns.condition <= WELL_POSED_SQUARE and (size < VISIBLE_NOISE or misfit > 0.1 * norm(rhs))
    scatter = least**2 / (rows - size) if rows > size else 0.0
    variance = (
        scatter
        if form.noise is None
        else max(scatter, form.errors.rhs**2 / (rows if form.noise.kind == "gaussian" else size))
    )
    return misfit**2 - least**2 > 9 * size * variance
