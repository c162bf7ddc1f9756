"""A program with integers, restated so that a backend's absolute tolerances lose nothing of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.functions import Function, Quadratic
from modeling.core.operators import Array, Matrix, row_indices, scaled
from modeling.core.polyhedron import SUM_ROUNDING
from modeling.core.units import natural_units

ORDINARY = 2.0**6
"""A unit within this factor of 1 is left as it was written, so that whole coefficients stay whole."""
BIG = 1e3
"""A coefficient is a big M if it is this many times what its row needs. The backends tighten smaller ones."""
SMALLEST_ENTRY = 1e-7
"""A row is scaled until its entries reach this. SCIP drops those under 1e-9."""
LARGEST_ENTRY = 1e15
"""Both backends mishandle an entry or a cost above this."""
NEGLIGIBLE = 1e-9
"""An entry whose term stays below this, and below this share of its row's largest entry, may be dropped."""


class Units(NamedTuple):
    """Of the linear rows, the variables and the objective, in powers of 2."""

    rows: Array
    columns: Array
    cost: float


def centred(form: Form, centre: Array) -> Form:
    """In the variables x - centre, with every function zero there. Fixed variables lose their terms."""
    moves, values, ones = 1.0 * (form.lower < form.upper), form.rows(centre), np.ones(form.matrix.shape[0])

    def about_the_centre(function: Function) -> Quadratic:
        P = _without_zeros(scaled(sp.csr_array(function.hessian(centre)), moves, moves))
        return Quadratic(function.gradient(centre) * moves, P if P.nnz else None)

    return form.replace(
        objective=about_the_centre(form.objective),
        matrix=_without_zeros(scaled(sp.csr_array(form.matrix), ones, moves)),
        curved=tuple(map(about_the_centre, form.curved)),
        cones=form.cones and replace(form.cones, offset=form.cones.entries(centre)),
        row_lower=form.row_lower - values,
        row_upper=form.row_upper - values,
        lower=form.lower - centre,
        upper=form.upper - centre,
    )


def _without_zeros(matrix: Matrix) -> sp.csr_array:
    copy = sp.csr_array(matrix, copy=True)
    copy.eliminate_zeros()
    return copy


def with_big_ms_tightened(form: Form) -> Form:
    """Coefficient tightening (Savelsbergh, 1994), which keeps the whole points and drops only fractional ones.

    Where one step of an integer makes a one-sided row redundant, its coefficient need not exceed the most by which the
    row can be violated.
    """
    A = _without_zeros(form.matrix)
    count, of_entry = A.shape[0], row_indices(A)
    low, high = form.row_lower[:count], form.row_upper[:count]
    sign = 1.0 * np.isinf(low) - np.isinf(high)
    worst_end = np.where(sign[of_entry] * A.data > 0, form.upper[A.indices], form.lower[A.indices])
    bounded = np.bincount(of_entry, np.isinf(worst_end), count) == 0
    terms = A.data * np.where(np.isfinite(worst_end), worst_end, 0.0)
    side = np.select([sign > 0, sign < 0], [high, low], 0.0)
    most_violation = sign * (np.bincount(of_entry, terms, count) - side)
    needed = (most_violation + SUM_ROUNDING * np.bincount(of_entry, np.abs(terms), count))[of_entry]
    big = np.asarray(form.integer)[A.indices] & bounded[of_entry] & (needed > 0) & (np.abs(A.data) > BIG * needed)
    if not big.any():
        return form
    tightened = np.where(big, np.sign(A.data) * needed, A.data)
    shift = np.bincount(of_entry[big], (tightened - A.data)[big] * worst_end[big], form.row_count)
    matrix = sp.csr_array((tightened, A.indices, A.indptr), shape=A.shape)
    return form.replace(matrix=matrix, row_lower=form.row_lower + shift, row_upper=form.row_upper + shift)


def units_of(form: Form) -> Units | None:
    """None if no units bring the entries and the costs into the backends' range."""
    matrix = _without_zeros(form.matrix)
    count, of_entry = matrix.shape[0], row_indices(matrix)
    sides = np.array([form.row_lower, form.row_upper])[:, :count]
    natural = natural_units(matrix, sides, np.array([form.lower, form.upper])).columns
    columns = np.where(np.asarray(form.integer) | (form.cones is not None), 1.0, np.minimum(_rounded(natural), 1.0))

    entries, least, most = np.abs(matrix.data) * columns[matrix.indices], np.full(count, np.inf), np.zeros(count)
    np.maximum.at(most, of_entry, entries)
    reach = np.maximum(np.abs(form.lower), np.abs(form.upper)) / columns
    counts = entries * reach[matrix.indices] > NEGLIGIBLE * np.minimum(most, 1.0)[of_entry]
    np.minimum.at(least, of_entry[counts], entries[counts])
    nearest_to_one = np.clip(1.0, least, np.maximum(most, least))
    rows = _rounded(np.where(np.isfinite(least), np.minimum(nearest_to_one, least / SMALLEST_ENTRY), 1.0))
    beyond_range = most > LARGEST_ENTRY * rows

    origin = np.zeros(form.size)
    costs = np.abs(form.objective.gradient(origin)) * columns + form.objective.hessian(origin).diagonal() * columns**2
    cost = float(_rounded(np.quantile(costs[costs > 0], 0.5, method="lower"))) if costs.any() else 1.0
    return None if beyond_range.any() or costs.max() > LARGEST_ENTRY * cost else Units(rows, columns, cost)


def _rounded(units: Array) -> Array:
    return np.where((units < ORDINARY) & (units > 1 / ORDINARY), 1.0, 2 ** np.round(np.log2(units)))
