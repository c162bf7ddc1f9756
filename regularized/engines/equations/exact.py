"""The limit alpha -> 0: the least-squares solution of least norm."""

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.linalg import lsqr

from modeling.certificates.tolerances import POINT, PROOF, ROUNDING
from modeling.core.form import Form
from modeling.core.operators import EPS, Array, norm, scaled
from modeling.errors import OutOfTime
from modeling.protocol.solver import Budget
from regularized.engines.equations.factors import complete_factors
from regularized.engines.equations.krylov import damped_least_squares, rough_norm
from regularized.engines.equations.seminorm import StandardForm
from regularized.engines.equations.units import by_even_rows, even_columns

REFINEMENTS, REFINABLE = 2, 1e-6
"""After Skeel, so that a row with small terms holds as well as any other; and the least singular value for that."""
DUAL_STEPS = 3000


def normal_solution(form: Form, rhs: Array, budget: Budget) -> tuple[Array, Array | None, bool]:
    """The point without regard to bounds, its multipliers where known, and whether the solve converged."""
    if form.penalty is not None:
        reduced = StandardForm.of(form).reduced(form, rhs)
        z, _, converged = normal_solution(reduced, reduced.rhs, budget)
        return StandardForm.of(form).point(z, rhs), None, converged
    factors = complete_factors(form)
    if factors is None:
        z, _, converged = damped_least_squares(form, rhs, 0.0, budget)
        return form.space.from_standard(z), None, converged
    left, s, right = factors.left, factors.values, factors.right
    z = ((left.T @ rhs) / s) @ right
    for _ in range(REFINEMENTS if s.size and s[-1] > REFINABLE * s[0] else 0):
        z += ((left.T @ (rhs - form.standard @ z)) / s) @ right
    if s.size and (len(s) < form.size or s[-1] < 1e-6 * s[0]) and (columns := even_columns(form)) is not None:
        z = columns.solve(rhs)
    if (
        s.size
        and (len(s) < min(form.matrix.shape) or s[-1] < 1e-3 * s[0])
        and (met := by_even_rows(form, rhs, s)) is not None
    ):
        z = met
    return form.space.from_standard(z), -2 * np.sqrt(form.weights) * (left @ ((right @ z) / s)), True


def clipped(form: Form, x: Array) -> Array | None:
    """The point within its bounds, if only rounding took it out of them."""
    inside = form.clip(x)
    moved = form.data_norm(form.matrix @ (x - inside))
    near = form.space.norm(x - inside) <= PROOF * form.space.norm(x)
    return inside if near and moved <= ROUNDING * form.data_norm(form.rhs) else None


def shortest_in_the_box(form: Form, x: Array, budget: Budget) -> Array | None:
    """The point of least norm that fits as x does; None if it was not found.

    It is clip(A'y) for some y. That is found by L-BFGS on the dual, and the last digits by LSQR on its face.
    """
    roots, matrix, top = form.space.roots, form.standard, rough_norm(form)
    if not (length := norm(roots * x)) or not top:
        return form.clip(np.zeros(form.size))
    back, fitted = matrix.T, matrix @ (roots * x) / length
    lower, upper = roots * form.lower / length, roots * form.upper / length

    def dual(y: Array) -> tuple[float, Array]:
        budget.check()
        values = back @ y / top
        z = np.clip(values, lower, upper)
        return z @ (values - z / 2) - fitted @ y / top, (matrix @ z - fitted) / top

    options = {"maxiter": DUAL_STEPS, "ftol": 0.0, "gtol": 0.0}
    try:
        y = minimize(dual, np.zeros(form.row_count), jac=True, method="L-BFGS-B", options=options).x
    except OutOfTime:
        return None
    z = np.clip(back @ y / top, lower, upper)
    if norm(matrix @ z - fitted) > POINT * norm(fitted):
        return None
    face = scaled(matrix, np.ones(form.row_count), 1.0 * ((z > lower) & (z < upper)))
    z += lsqr(face, fitted - matrix @ z, atol=EPS, btol=PROOF, iter_lim=DUAL_STEPS)[0]
    found = np.where(z <= lower, form.lower, np.where(z >= upper, form.upper, form.clip(z * length / roots)))
    return found if norm(matrix @ (roots * found) / length - fitted) <= PROOF * norm(fitted) else None
