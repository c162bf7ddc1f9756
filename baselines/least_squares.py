"""Least squares as NumPy and SciPy do it, with no regularization."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import lsmr

from modeling.core.form import Form
from modeling.core.operators import Array, norm, operator
from modeling.protocol.solver import Budget, Solution, Status, require


@dataclass(frozen=True)
class LeastSquares:
    """Minimize |A x - b| within the bounds: LAPACK's least-norm solution for a dense matrix, else LSMR."""

    def solve(self, form: Form, budget: Budget) -> Solution:
        require(form.fit, "it solves equations, not programs")
        matrix, rhs, dense = form.standard, np.sqrt(form.weights) * form.rhs, isinstance(form.matrix, np.ndarray)

        def apply(z: Array) -> Array:
            budget.check()
            return matrix @ z

        timed = matrix if dense else operator(matrix.shape, apply, lambda r: matrix.T @ r)
        if dense:
            z, steps, converged = np.linalg.lstsq(matrix, rhs)[0], None, True
        else:
            z, reason, steps = lsmr(timed, rhs, atol=1e-14, btol=1e-14, conlim=0, maxiter=max(20 * form.size, 1000))[:3]
            converged = reason != 7
        x = form.space.from_standard(z)
        if (x != form.clip(x)).any():
            # The bounded solver's tolerances are absolute, and it takes no fixed variables.
            size, length = form.operator_norm, norm(rhs) or 1.0
            units = form.space.roots * size / length
            bounds = units * form.lower, np.maximum(units * form.upper, np.nextafter(units * form.lower, np.inf))
            plain = np.sqrt(form.weights)[:, None] * form.matrix / form.space.roots if dense else timed
            found = lsq_linear(
                plain / size, rhs / length, bounds, "bvls" if dense else "trf", max_iter=5 * form.size + 100
            )
            x, steps, converged = form.clip(found.x / units), found.nit, found.status != 0
        message = "The least-squares solution of the data as stated." if converged else "It did not converge."
        status = Status.SOLVED if converged else Status.LIMIT
        return Solution(x, status, message=message, iterations=steps, method="least squares (NumPy, SciPy)")
