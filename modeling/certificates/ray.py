"""Rays: directions that keep every row and bound, meet no curvature, and improve the objective."""

import numpy as np
import scipy.sparse as sp

from modeling.certificates.certificate import Check, Place, worst
from modeling.certificates.point import Point
from modeling.certificates.tolerances import PROOF, ROUNDING, Tolerances
from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.operators import EPS, Array, Matrix, matrix_free, peak

FLAT = 16 * EPS
"""d'Pd up to this share of its terms is the rounding of P's entries. Anything more bends the objective back."""


def hessians(form: Form) -> list[Matrix] | None:
    """Those of the objective and the curved rows; None unless all are convex quadratics with entries."""
    parts = [part for part in (form.objective, *form.curved) if isinstance(part, Quadratic)]
    if len(parts) <= len(form.curved) or not form.convex or any(matrix_free(part.P) for part in parts):
        return None
    return [sp.csr_array(part.P) for part in parts if part.P is not None]


def recession_cone(form: Form) -> Form:
    """The directions that keep the rows' linear parts and the bounds, with the objective's linear part."""
    origin = np.zeros(form.size)

    def cone(side: Array) -> Array:
        return np.where(np.isfinite(side), 0.0, side)

    return form.replace(
        objective=Quadratic(form.objective.gradient(origin)),
        matrix=form.matrix if matrix_free(form.matrix) else sp.csr_array(form.jacobian(origin)),
        curved=(),
        row_lower=cone(form.row_lower),
        row_upper=cone(form.row_upper),
        lower=cone(form.lower),
        upper=cone(form.upper),
        noise=form.errors.without_the_sides(),
    )


def ray_checks(form: Form, ray: Array) -> list[Check]:
    """For a form that has `hessians`."""
    cone, size = recession_cone(form), np.abs(ray)
    along = Point(cone, ray, Tolerances.proof())
    checks = [worst("ray keeps the bounds", "variable", np.abs(ray - cone.clip(ray)), 0 * size, size)]
    checks += along.rows_within("ray keeps the rows", along.violation) if form.row_count else []
    for P in hessians(form) or ():
        image, terms = P @ ray, abs(P) @ size
        parts = Point(cone.replace(objective=Quadratic(0 * ray, P)), ray, along.tolerances).blocks(cone.hard & False)
        bends = np.abs(parts.column_sums(ray * image)) / np.maximum(parts.column_sums(size * terms), 1e-300)
        checks.append(worst("ray keeps the gradient", "variable", np.abs(image), PROOF * terms, terms))
        checks.append(Check("curvature along the ray", "", float(bends.max()), FLAT))
    gains = -along.gradient * ray
    doubt = ROUNDING * np.abs(gains).sum() + form.errors.objective * form.space.norm(ray)
    off = along.violation / np.where(along.terms > 0, along.terms, 1.0)
    doubt += peak(off) * np.abs(gains).sum()
    # Noise in the rows that the ray runs along turns it, and so changes what it gains.
    binding = (np.minimum(along.above, along.below) <= along.allowed) & (along.noise > 0) & ~form.hard
    doubt += (form.noise.level if form.noise else 0.0) * np.abs(gains) @ (binding @ along.magnitudes > 0)
    share = doubt / gains.sum() if gains.sum() > 0 else np.inf
    return [*checks, Check("noise and rounding over the gain", Place("variable", int(np.argmax(gains))), share, 1.0)]
