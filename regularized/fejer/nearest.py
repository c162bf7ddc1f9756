"""Of a program's optima, the one nearest to the anchor.

Halpern's iteration tends to that one, but a restarted one does not. So the anchor is projected on the optimal face:
the points that one optimum's multipliers leave complementary, and at which the gradient is the same (Mangasarian).
"""

from functools import partial

import numpy as np
import scipy.sparse as sp

from modeling.certificates.optimum import column_noise, column_radius
from modeling.certificates.point import Point
from modeling.certificates.tolerances import NOISE_MULTIPLE, Tolerances
from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.operators import Array, diagonal, matrix_free, norm, row_indices, stacked
from modeling.errors import OutOfTime
from modeling.protocol.solver import Budget, Solution
from regularized.engines.debiasing.uncertainty import qualified
from regularized.engines.driver import Diagnosis
from regularized.engines.programs.certified import certified
from regularized.engines.saddle.run import Outset, Run
from regularized.engines.saddle.testing import unsearched
from regularized.fejer.screening import started

NOT_NEAREST = "This point is optimal, but the optimum nearest to `anchor` was not found. Raise `time_limit`."
UNASKED_STEPS = 20_000
"""For the anchor at zero, which nobody asked for."""


def nearest(form: Form, found: Solution, anchor: Array | None, budget: Budget) -> Solution:
    """`found` is an optimum that the checker has passed."""
    centre = np.zeros(form.size) if anchor is None else anchor
    face = _face(form, found, centre)
    if not (face.lower < face.upper).any():
        return found
    try:
        quiet, outset = Budget(budget.deadline), Outset(found.x, centre=centre)
        run = Run(face, started, quiet, outset, Diagnosis(face, quiet, corrected_at=found.x))
        foot = run.follow(UNASKED_STEPS if anchor is None else None)
        test = partial(certified, form, found.replace(x=foot.x), tolerance=found.evidence.tolerance)
        better = unsearched(test) if foot.status.answered else None
    except OutOfTime:
        better = None
    if better is None or better.x is None or found.x is None:
        return found if anchor is None else found.replace(warnings=(*found.warnings, NOT_NEAREST))
    if found.uncertainty is not None:
        moved = abs(form.objective.value(better.x) - form.objective.value(found.x))
        if anchor is None and moved > norm(found.pair[1] * Point(form, found.x, Tolerances.of(form)).even_noise):
            return found  # The noise is unlikely to explain so large a loss, so these optima are not tied.
        better = qualified(form, better.replace(uncertainty=found.uncertainty + moved, warnings=()))
        better = better.replace(warnings=found.warnings)
    return better.replace(evidence=found.evidence)


def _face(form: Form, found: Solution, centre: Array) -> Form:
    """With the squared distance to the centre as its objective."""
    x, y = found.x, found.multipliers
    assert x is not None and y is not None
    point = Point(form, x, tolerances := Tolerances.of(form, found.evidence.tolerance))
    noise = column_noise(point, y) + column_radius(point, y, with_costs=True) * form.space.roots
    terms = point.costs + np.abs(y) @ point.magnitudes + point.curvature_terms
    priced = np.abs(form.lagrangian_gradient(x, y)) > tolerances.costs * terms + NOISE_MULTIPLE * noise
    hessian = sp.csr_array(form.objective.hessian(x))
    held, coupled = priced | (np.diff(hessian.indptr) == 1), np.flatnonzero(np.diff(hessian.indptr) > 1)

    # A multiplier that the columns' noise explains does not hold its row.
    holds = np.abs(y) > 0 if form.exact else _beyond_the_noise(point, y, NOISE_MULTIPLE * noise)
    rows, bend = form.corrected_for(x), (hessian @ x)[coupled]
    return form.replace(
        objective=Quadratic(-form.space.weights * centre, diagonal(form.space.weights)),
        matrix=stacked([form.matrix, hessian[coupled]]),
        row_lower=np.append(np.where(holds, point.values, rows.row_lower), bend),
        row_upper=np.append(np.where(holds, point.values, rows.row_upper), bend),
        lower=np.where(held, x, form.lower),
        upper=np.where(held, x, form.upper),
        weights=np.append(form.weights, np.ones(len(coupled))),
        hard=np.append(form.hard, np.zeros(len(coupled), bool)),
        uncorrected_rhs=np.append(form.stated_rhs, bend),
    ).as_exact()


def _beyond_the_noise(point: Point, y: Array, noise: Array) -> Array:
    """The rows whose multiplier outweighs the noise of some column."""
    if matrix_free(point.magnitudes):
        return y != 0
    rows = row_indices(point.magnitudes)
    outweighs = np.abs(y)[rows] * point.magnitudes.data > noise[point.magnitudes.indices]
    return np.bincount(rows, outweighs, len(y)) > 0
