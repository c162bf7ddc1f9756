"""Rows or columns in very different units. They spread the singular values as an ill-posed operator does."""

from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.optimize import lsq_linear
from scipy.special import fdtri

from modeling.certificates.tolerances import NOISE_MULTIPLE, ROUNDING
from modeling.core.equilibration import equilibrate
from modeling.core.form import Form
from modeling.core.operators import EPS, Array, norm, peak
from regularized.engines.equations.factors import SMALL_ENTRIES, rank_floor, svd
from regularized.engines.equations.paths import Path
from regularized.engines.equations.rules import VISIBLE_NOISE

SPREAD = 10.0
"""Lengths that lie closer together than this are in the same units."""
WELL_POSED, WELL_POSED_SQUARE = 1e7, 1e3
"""Condition numbers with the columns scaled alike. Without spare rows no residual vouches for the fit."""
UNMOVED = 1e-2
"""Entrywise noise times the condition number, below which the noise leaves the solution nearly where it is."""
SURE = 0.995
"""The level of Fisher's test. It is high, since a false alarm drops the regularization."""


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
    return form.work.once("dense", lambda: form.standard @ np.eye(form.size)) if small else None


def _spread(form: Form, axis: int) -> float:
    """The longest column over the shortest, or the same for the rows. 1 if their units are alike or unknown."""

    def measured() -> float:
        if (matrix := _entries(form)) is None:
            return 1.0
        squares = np.einsum("ij,ij->" + "ji"[axis], matrix, matrix)
        spread = float(np.sqrt(squares.max() / squares[squares > 0].min(initial=np.inf)))
        return spread if spread > SPREAD else 1.0

    return form.work.once(("spread", axis), measured)


def _may_mend(form: Form, values: Array, spread: float, condition: float) -> bool:
    """Whether scaling could bring these singular values to that condition. If not, a factorization is saved."""
    least = values[-1] if len(values) == min(form.matrix.shape) else EPS * values[0]
    return spread > 1 and values[0] <= spread * condition * least


def even_columns(form: Form) -> Columns | None:
    """Columns in very different units can hide a full rank. The solution is then unique, so scaling is free."""

    def factored() -> Columns | None:
        matrix = _entries(form) if form.row_count >= form.size and _spread(form, 0) > 1 else None
        if matrix is None or not (lengths := np.linalg.norm(matrix, axis=0)).all():
            return None
        basis, triangle = la.qr(matrix / lengths, mode="economic")
        values = svd(triangle)[1]
        full = values[-1] > 10 * rank_floor(values, form.matrix.shape)
        return Columns(basis, triangle, lengths, values[0] / values[-1]) if full else None

    return form.work.once("even columns", factored)


def by_even_rows(
    form: Form, rhs: Array, values: Array, share: float = ROUNDING, condition: float = WELL_POSED
) -> Array | None:
    """The point that meets each row to `share` of its terms, if the system has that `condition` once it is evened out.

    Where all rows can hold at once their weights do not matter, and a small row need not drown in a large one.
    """
    if (
        not _may_mend(form, values, _spread(form, 0) * _spread(form, 1), condition)
        or (matrix := _entries(form)) is None
    ):
        return None
    rows, columns = equilibrate(sp.csr_array(matrix))
    values = la.svdvals(rows[:, None] * matrix * columns)
    if values[-1] * condition < values[0]:
        return None
    if form.row_count < form.size:  # The least norm depends on the columns' units.
        rows, columns = 1 / np.linalg.norm(matrix, axis=1), np.ones(form.size)
    z = np.zeros(form.size)
    for _ in range(3):
        z = z + columns * la.lstsq(rows[:, None] * matrix * columns, rows * (rhs - matrix @ z))[0]
        terms = np.abs(matrix) @ np.abs(z) + np.abs(rhs)
        terms += ROUNDING / share * peak(rows * terms) / rows * (rhs == 0)
        if (np.abs(matrix @ z - rhs) <= share * terms).all():
            return z
        rows = 1 / np.maximum(terms, 1e-6 * peak(rows * terms) / rows)
    return None


def row_by_row(form: Form, path: Path, alpha: float) -> Array | None:
    """A point that meets every row within its own noise, or exactly, where the one at `alpha` misses some row."""
    rhs, level, (rows, size) = np.sqrt(form.weights) * form.rhs, form.noise and form.noise.level, form.matrix.shape
    if not form.space.diagonal or form.penalty or not path.complete or (form.noise is not None and not level):
        return None
    if level:
        share, condition = NOISE_MULTIPLE * level, min(UNMOVED / level, WELL_POSED)
    elif rows > size and path.spectrum.outside <= 1e-8 * norm(rhs):
        share, condition = ROUNDING, WELL_POSED
    elif rows <= size and rows < VISIBLE_NOISE:
        share, condition = ROUNDING, WELL_POSED_SQUARE
    else:
        return None
    if (z := by_even_rows(form, rhs, path.spectrum.values, share, condition)) is None:
        return None
    x, regularized = form.space.from_standard(z), path.free.point(alpha)
    missed = (
        not level or (np.abs(form.violations(regularized)) > NOISE_MULTIPLE * form.errors.by_row(regularized)).any()
    )
    return x if missed and (x == form.clip(x)).all() else None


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
    rows, size = form.matrix.shape
    if form.errors.operator or not form.space.diagonal or form.penalty or rows < size or not path.complete:
        return False
    if not _may_mend(form, path.spectrum.values, _spread(form, 0), WELL_POSED):
        return False
    if (columns := even_columns(form)) is None or columns.condition > WELL_POSED:
        return False
    rhs = np.sqrt(form.weights) * form.rhs
    misfit = norm(path.free.residual(alpha))
    least = norm(rhs - columns.basis @ (columns.basis.T @ rhs))
    if rows == size and form.noise is None:
        # Noise shows only as a low floor beneath many singular values.
        return columns.condition <= WELL_POSED_SQUARE and (size < VISIBLE_NOISE or misfit > 0.1 * norm(rhs))
    # Fisher's test, against the scatter about the best fit and against the stated noise.
    allowed = max(fdtri(size, rows - size, SURE), 3.0) * size * least**2 / (rows - size) if rows > size else 0.0
    if form.noise is not None:
        allowed = max(allowed, (NOISE_MULTIPLE * form.errors.rhs) ** 2 * (size / rows if form.noise.sigma else 1))
    return misfit**2 - least**2 > allowed
