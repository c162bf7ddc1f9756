"""The Kuhn-Tucker conditions of a form, as relative residuals in the user's units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.operators import Array, Matrix, matrix_free, peak, spectral_norm

TINY = 1e-300


class Residuals(NamedTuple):
    primal: float
    dual: float
    gap: float


@dataclass(frozen=True)
class Sizes:
    """The magnitudes against which residuals at one point count as small."""

    unit: float
    """A negligible-by-comparison length: 1, or less where the whole problem is smaller than that."""
    rows: Array
    transposed: Matrix | None
    """The absolute values of the Jacobian's transpose, where it has entries."""


def sizes(form: Form, x: Array) -> Sizes:
    if matrix_free(form.matrix):
        size = form.work.once("plain norm", lambda: spectral_norm(form.matrix))
        return Sizes(1.0, np.full(form.row_count, size * peak(x) + peak(form.rhs)), None)

    def absolute() -> tuple[Matrix, Matrix, Array]:
        entries = abs(form.jacobian(x))
        return entries, entries.T, entries @ np.ones(form.size)

    magnitudes, transposed, reach = absolute() if form.curved else form.work.once("magnitudes", absolute)
    length = max(peak(x), peak(form.rhs[reach > 0] / reach[reach > 0]))
    if not form.rhs.any():  # Then x may be zero but for rounding, and says nothing about the units.
        bounds = np.append(form.lower, form.upper)
        length = max(length, peak(bounds[np.isfinite(bounds)]) or 1.0)
    unit = min(length, 1.0) + 1e-6 * peak(x)
    rows = magnitudes @ np.abs(x) + np.abs(form.rhs) + reach * unit
    rows[form.matrix.shape[0] :] += unit**2
    return Sizes(unit, rows, transposed)


def row_errors(form: Form, x: Array) -> Array:
    """Each row's violation over the size of its terms."""
    return np.abs(form.violations(x)) / (sizes(form, x).rows + TINY)


def residuals(form: Form, x: Array, y: Array) -> Residuals:
    """How far (x, y) is from feasible, from stationary, and from complementary."""
    size, values = sizes(form, x), form.rows(x)
    gradient = form.objective.gradient(x)
    reduced = gradient + form.pull_back(x, y)
    if isinstance(form.objective, Quadratic):
        slope = (peak(form.objective.c) + form.objective.curvature * size.unit) or 1.0
    else:
        slope = 1.0
    # A small cost counts as much as a large one, where its variable can go far.
    floor = float(np.min(100 * np.abs(gradient[priced(gradient)]), initial=slope)) if form.linear else slope
    terms = np.abs(gradient) + floor + (0.0 if size.transposed is None else size.transposed @ np.abs(y))

    # A multiplier belongs to the side its sign points at. Far from that side it is an error in itself.
    room = np.where(reduced > 0, x - form.lower, form.upper - x)
    near = np.abs(x) + size.unit
    slack = np.abs(np.where(y > 0, form.row_upper - values, values - form.row_lower))
    gap = np.abs(reduced) @ np.minimum(room, near) + np.abs(y) @ np.minimum(slack, size.rows)
    value = form.objective.value(x)
    value = min(abs(value), abs(value - getattr(form.objective, "constant", 0.0)))  # A constant must not hide a gap.
    value += min(slope * size.unit, 1.0) + 1e-6 * float(np.abs(gradient) @ np.abs(x))
    return Residuals(
        primal=peak(form.excess(values) / (size.rows + TINY)),
        dual=peak((reduced / terms)[room > near]),
        gap=float(gap / (value + TINY)),
    )


def priced(costs: Array) -> Array:
    """Which costs are more than the residue of rounding."""
    return np.abs(costs) > 1e-13 * peak(costs)


def active_rows(form: Form, x: Array, y: Array) -> Array:
    """The rows whose multiplier outweighs their slack, each against its own scale."""
    values, size = form.rows(x), sizes(form, x).rows + TINY
    slack = np.minimum(form.row_upper - values, values - form.row_lower)
    worth = abs(form.objective.value(x)) + float(np.abs(form.objective.gradient(x)) @ np.abs(x)) + 1e-9
    return form.equality | (np.abs(y) * size / (worth + float(np.abs(y) @ size)) > slack / size)


def free_part(form: Form, x: Array, gradient: Array, margin: float = 0.0) -> Array:
    """The gradient without the entries that push against a bound within `margin` of x."""
    blocked = np.where(gradient > 0, x - form.lower, form.upper - x) <= margin
    return np.where(blocked, 0.0, gradient)


def fits_noise(form: Form, x: Array) -> bool:
    """Morozov's test, with room for the scatter of a noise that was estimated from few samples."""
    allowed = form.errors.radius(x) * (1 + form.row_count**-0.5 / 2)
    return form.data_norm(form.violations(x)) <= max(allowed, 1e-8 * form.data_norm(form.rhs))
