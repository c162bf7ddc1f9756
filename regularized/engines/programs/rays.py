"""Directions along which a program's objective falls for ever."""

import numpy as np
import scipy.sparse as sp

from modeling.certificates.certificate import passed
from modeling.certificates.ray import hessians, ray_checks, recession_cone
from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.operators import Array, norm
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.interior_point.stopping import follow_central_path, kuhn_tucker_error, start_path
from regularized.engines.programs.certified import polish
from regularized.engines.programs.diagnosis import CLOSELY
from regularized.engines.programs.libraries import by_highs

PROJECTED = 0.01
"""The projection d of -c on a cone has -c'd = d'd. One that misses by more than this share is not trusted."""
MISSING = "A bound or a row is missing: variables are free unless bounded. `explain` names the bounds that would do."


def unbounded(form: Form, budget: Budget) -> Solution | None:
    """The verdict, if a ray exists beyond the noise. The steepest, added to the costs, is their least correction."""
    if (cone := _flat_cone(form)) is None:
        return None
    costs, scaled, reach = cone.objective.gradient(np.zeros(form.size)), Scaled(form), np.zeros(form.size)
    reach[scaled.free] = scaled.columns
    boxed = cone.replace(lower=np.maximum(cone.lower, -reach), upper=np.minimum(cone.upper, reach))
    # The boxed LP decides: a cost c gains c there, and only c^2, which rounding loses, along the projection below.
    if (ray := _best_direction(form, boxed, budget)) is None:
        return None
    details = {"ray": ray / norm(ray)}
    nearest = cone.replace(objective=Quadratic(costs, sp.eye_array(form.size, format="csr")))
    ray = _best_direction(form, nearest, budget)
    if ray is not None and abs(costs @ ray + ray @ ray) <= PROJECTED * ray @ ray:
        details = {"ray": ray / norm(ray), "cost_correction": -ray if form.maximize else ray}
    return along(details)


def along(details: dict[str, Array]) -> Solution:
    message = f"The objective improves without end along the direction `ray`. {MISSING}"
    return Solution(None, Status.UNBOUNDED, message=message, details=details)


def _flat_cone(form: Form) -> Form | None:
    """The directions that never leave the rows or bend the objective, with the objective's linear part."""
    if (flat := hessians(form)) is None or not form.objective.gradient(np.zeros(form.size)).any():
        return None
    cone = recession_cone(form)
    matrix = sp.vstack([cone.matrix, *flat], "csr")
    row_lower, row_upper = (np.pad(side, (0, len(flat) * form.size)) for side in (cone.row_lower, cone.row_upper))
    ones = np.ones(matrix.shape[0])
    return cone.replace(matrix=matrix, row_lower=row_lower, row_upper=row_upper, weights=ones, hard=ones > 0)


def _best_direction(form: Form, directions: Form, budget: Budget) -> Array | None:
    """The optimum of `directions`, if it is a ray that gains more than the noise in the rows explains."""
    scaled = Scaled(directions)
    rough = follow_central_path(start_path(scaled), budget, kuhn_tucker_error, CLOSELY)
    if not rough.status.answered and directions.linear:  # A cone often has no interior, and the path then fails.
        vertex = by_highs(directions, budget)
        rough = vertex if vertex.status.answered else rough
    found = polish(scaled, rough, budget)
    if found.x is None or found.multipliers is None or not passed(ray_checks(form, found.x)):
        return None
    origin, prices = np.zeros(form.size), found.multipliers[: form.row_count]
    doubt = form.errors.effect(found.x, prices) - form.errors.effect(origin, prices)
    doubt += np.abs(found.multipliers) @ np.abs(directions.violations(found.x))
    return found.x if -form.objective.gradient(origin) @ found.x > 2 * doubt else None
