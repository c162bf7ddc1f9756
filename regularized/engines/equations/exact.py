"""The limit alpha -> 0: the least-squares solution of least norm."""

import numpy as np

from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.protocol.solver import Budget
from regularized.engines.equations.factors import complete_factors
from regularized.engines.equations.krylov import damped_least_squares
from regularized.engines.equations.seminorm import StandardForm
from regularized.engines.equations.units import by_even_rows, even_columns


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
    if s.size and (len(s) < form.size or s[-1] < 1e-6 * s[0]) and (columns := even_columns(form)) is not None:
        z = columns.solve(rhs)
    if (
        s.size
        and (len(s) < min(form.matrix.shape) or s[-1] < 1e-3 * s[0])
        and (met := by_even_rows(form, rhs, s)) is not None
    ):
        z = met
    return form.space.from_standard(z), -2 * np.sqrt(form.weights) * (left @ ((right @ z) / s)), True
