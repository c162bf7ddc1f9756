"""The Newton system of the interior-point method, in its augmented, quasi-definite form:

    [ H + diag(top)        J'       ] [dx]
    [       J        -diag(bottom)  ] [dy] = right

H is the Lagrangian's Hessian and J the rows' Jacobian. `top` holds the variables' barrier terms and the primal
regularization, and `bottom` the slacks' inverse barrier terms and the dual one.

Such a matrix has LDL' factors in any order of elimination (Vanderbei), so the order is found once. A small static
regularization keeps the pivots away from zero, and iterative refinement takes its effect out again.
"""

from typing import Any, NamedTuple

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from modeling.core.operators import Array, Matrix, row_indices

STATIC_REGULARIZATION = 1e-9
"""Near the root of the rounding unit: less, and the factors lose their digits; more, and refinement slows."""
REFINEMENT_STEPS = 4
"""Factors that need more are too inaccurate, and it is cheaper to replace them."""


class FactorizationOptions(NamedTuple):
    """Regularizations are multiples of STATIC_REGULARIZATION."""

    acceptable_residual: float
    """As a share of the right-hand side. A step that is less accurate calls for the next factorization."""
    ldl_regularizations: tuple[float, ...]
    """Tried in turn."""
    lu_regularization: float
    """For the last resort, LU with pivoting."""


FAST = FactorizationOptions(1e-3, (1.0, 30.0), 1e-4)
"""More regularization is cheaper than pivoting, but stalls where the feasible set has no interior."""
ROBUST = FactorizationOptions(1e-3, (1.0,), 1e-4)
ACCURATE = FactorizationOptions(1e-8, (1.0,), 1e-12)
"""For curved problems, whose steps even a tiny regularization can spoil."""


class NewtonSystem:
    def __init__(self, hessian: Matrix, jacobian: Matrix, options: FactorizationOptions) -> None:
        self._options = options
        (m, n), rows = jacobian.shape, row_indices(hessian)
        above, diagonal = rows < hessian.indices, np.arange(n + m)
        at = (
            np.concatenate([rows[above], jacobian.indices, diagonal]),
            np.concatenate([hessian.indices[above], row_indices(jacobian) + n, diagonal]),
        )
        values = np.concatenate([hessian.data[above], jacobian.data, np.zeros(n + m)])
        self._upper_triangle = sp.csc_matrix((values, at), shape=(n + m, n + m))
        self._diagonal_places = self._upper_triangle.indptr[1:] - 1
        self._off_diagonal = self._upper_triangle.T + self._upper_triangle
        self._hessian_diagonal = hessian.diagonal()
        self._ldl: qdldl.Solver | None = None
        self._variables = n

    def factor(self, top: Array, bottom: Array, balance: float = 1.0) -> None:
        """`balance` is the size of the multipliers over that of the variables, if that is far from 1."""
        self._regularization = STATIC_REGULARIZATION * np.repeat([balance, -1 / balance], [len(top), len(bottom)])
        self._diagonal = np.concatenate([self._hessian_diagonal + top, -bottom])
        self._lu: Any = None
        self._untried = list(self._options.ldl_regularizations)
        self._factor_ldl()

    def _factor_ldl(self) -> None:
        multiple = self._untried.pop(0)
        self._upper_triangle.data[self._diagonal_places] = self._diagonal + multiple * self._regularization
        try:
            if self._ldl is None:
                self._ldl = qdldl.Solver(self._upper_triangle, upper=True)
            else:
                self._ldl.update(self._upper_triangle, upper=True)
        except (RuntimeError, ValueError):
            self._ldl = None

    @property
    def pivoted_entries(self) -> int:
        """Of the LU factors, if it came to those."""
        return 0 if self._lu is None else int(self._lu.nnz)

    @property
    def has_the_inertia_of_a_minimum(self) -> bool:
        return self._ldl is not None and int((self._ldl.factors()[1] > 0).sum()) == self._variables

    def solve(self, right: Array, tolerance: float) -> Array:
        """Refines until the residual's norm is below `tolerance`, or stops falling. NaN if the matrix is singular."""
        acceptable = max(tolerance, self._options.acceptable_residual * (right @ right) ** 0.5)
        while self._lu is None:
            if self._ldl is not None:
                step, error = self._refined(self._ldl, right, tolerance)
                if error <= acceptable:
                    return step
            if self._untried:
                self._factor_ldl()
                continue
            diagonal = self._diagonal + self._options.lu_regularization * self._regularization
            try:
                self._lu = splu(sp.csc_array(self._off_diagonal + sp.diags_array(diagonal)))
            except RuntimeError:
                return np.full(len(right), np.nan)
        return self._refined(self._lu, right, tolerance)[0]

    def _refined(self, factors: Any, right: Array, tolerance: float) -> tuple[Array, float]:
        step, residual, error = np.zeros(len(right)), right, np.inf
        for _ in range(1 + REFINEMENT_STEPS):
            trial = step + factors.solve(residual)
            residual = right - self._off_diagonal @ trial - self._diagonal * trial
            trial_error = (residual @ residual) ** 0.5
            if not trial_error < error:
                break
            stagnating = trial_error > error / 2
            step, error = trial, trial_error
            if error <= tolerance or stagnating:
                break
        return step, error
