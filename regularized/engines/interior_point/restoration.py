"""The restoration phase: from a point that violates the rows to the nearest that meets them, well inside the bounds.

Distance is the barrier's own, Bregman's: d / d0 - log(d / d0) for a variable that lay d0 from a bound and now lies d
from it. Least squares alone would end on the bounds, where rows such as flow * x = rate hold because all their terms
vanish. The violations enter by a quadratic penalty, which tightens whenever Gauss and Newton's steps have settled.
"""

import numpy as np
import scipy.sparse as sp

from modeling.core.operators import Array, peak
from modeling.core.operators import scaled as rescaled
from regularized.engines.interior_point.newton_system import ACCURATE, NewtonSystem
from regularized.engines.interior_point.scaling import Scaled

RESTORED = 1e-6
"""The share of its terms at the start to which each row must hold. Newton's steps converge from there."""
STEPS, HALVINGS = 200, 20
"""Safeguards. Where the rows can be met nearby, a few dozen steps do it."""
SETTLED, TIGHTENING = 0.1, 4.0
"""Once no variable moves by the first share of its size, the penalty grows by the second factor."""
GREATEST_PENALTY = 1e20
"""By then the distance is lost in the merit's rounding, and the rows conflict."""


def restored(scaled: Scaled, start: Array) -> Array | None:
    """In scaled units; None if the steps end short of the rows.

    A row counts by its terms and a move by the variable's size, so the path's units, which may be poor, do not matter.
    """
    n, no_weights = len(start), np.zeros(len(scaled.rows))
    sizes = np.maximum(np.abs(start), 1 / scaled.columns)
    terms = abs(scaled.matrices(start, no_weights)[1]) @ sizes
    terms[terms == 0] = 1.0
    gaps = np.array([scaled.lower - start, scaled.upper - start])

    def ratios(x: Array) -> Array:
        """d / d0 for the lower and the upper bounds; 1 where there is none."""
        return 1 - (x - start) / gaps

    def violations(x: Array) -> Array:
        rows = scaled.values(x)[1]
        return (rows - np.clip(rows, scaled.row_lower, scaled.row_upper)) / terms

    def merit(x: Array, penalty: float) -> float:
        if not (ratios(x) > 0).all():
            return np.inf
        distance = (ratios(x) - np.log(ratios(x))).sum() + np.sum(((x - start) / sizes) ** 2) / 2
        return float(distance + penalty * np.sum(violations(x) ** 2) / 2)

    x, penalty = start, 1.0
    for _ in range(STEPS):
        residual = violations(x)
        if peak(residual) <= RESTORED:
            return x
        gradient = ((1 / ratios(x) - 1) / gaps).sum(axis=0) + (x - start) / sizes**2
        units = (((ratios(x) * gaps) ** -2).sum(axis=0) + sizes**-2) ** -0.5  # In these the distance's Hessian is 1.
        binding = scaled.form.equality | (residual != 0)
        jacobian = rescaled(scaled.matrices(x, no_weights)[1], binding / terms, units)
        system = NewtonSystem(sp.csr_array((n, n)), jacobian, ACCURATE)
        system.factor(np.ones(n), np.full(len(terms), 1 / penalty))
        step, level = system.solve(-np.append(units * gradient, residual), 0.0)[:n], merit(x, penalty)
        for _ in range(HALVINGS):
            if merit(x + units * step, penalty) < level:
                x = x + units * step
                break
            step /= 2
        if peak(step) < SETTLED:
            penalty *= TIGHTENING
        if penalty > GREATEST_PENALTY:
            break
    return None
