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
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from modeling.core.operators import Array, Matrix, norm, row_indices
from regularized.engines.interior_point.factors import Factors

STATIC_REGULARIZATION = 1e-9
"""Near the root of the rounding unit: less, and the factors lose their digits; more, and refinement slows."""
REFINEMENT_STEPS = 4
"""Factors that need more are too inaccurate, and it is cheaper to replace them."""
CHEAP_LU = 1e6
"""Multiplications of the LDL' factors. Past this, LU would cost dozens of steps, so GMRES mends those instead."""
FEW = 2000
"""With no more unknowns than this, LU is cheaper than GMRES."""
FIRM, FAINT = 1e-3, 1e-7
"""A diagonal Hessian above the first needs only this multiple of the static regularization, until that fails once.
Rows such as long runs of differences have singular values that more of it would drown."""
KRYLOV_STEPS, BEYOND = 12, 1e-2
"""GMRES ends after so many steps, or at this share of the acceptable residual."""


class FactorizationOptions(NamedTuple):
    """Regularizations are multiples of STATIC_REGULARIZATION."""

    acceptable_residual: float
    """As a share of the right-hand side. A step that is less accurate calls for the next factorization."""
    ldl_regularizations: tuple[float, ...]
    """Tried in turn."""
    lu_regularization: float
    """For the last resort, LU with pivoting."""
    convex: bool = True


FAST = FactorizationOptions(1e-3, (1.0, 30.0), 1e-4)
"""More regularization is cheaper than pivoting, but stalls where the feasible set has no interior."""
ROBUST = FactorizationOptions(1e-3, (1.0,), 1e-4)
ACCURATE = FactorizationOptions(1e-8, (1.0,), 1e-12, convex=False)
"""For curved problems, whose steps even a tiny regularization can spoil."""


class NewtonSystem:
    def __init__(self, hessian: Matrix, jacobian: Matrix, options: FactorizationOptions, heavy: bool = False) -> None:
        """`heavy` says that the fill is too heavy to be measured by a first, plain factorization."""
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
        self.factors = Factors(np.repeat([1.0, -1.0], [n, m]) if options.convex else None, heavy)
        self._variables = n
        strongly_convex = options.convex and n + m > FEW and not above.any() and (self._hessian_diagonal > FIRM).all()
        self._regularizations = [FAINT] * bool(strongly_convex) + list(options.ldl_regularizations)

    def factor(self, top: Array, bottom: Array, balance: float = 1.0) -> None:
        """`balance` is the size of the multipliers over that of the variables, if that is far from 1."""
        self._regularization = STATIC_REGULARIZATION * np.repeat([balance, -1 / balance], [len(top), len(bottom)])
        self._diagonal = np.concatenate([self._hessian_diagonal + top, -bottom])
        self._lu: Any = None
        self._untried = list(self._regularizations)
        self._factor_ldl()

    def _factor_ldl(self) -> None:
        multiple = self._untried.pop(0)
        self._upper_triangle.data[self._diagonal_places] = self._diagonal + multiple * self._regularization
        self.factors.update(self._upper_triangle)

    @property
    def pivoted_entries(self) -> int:
        """Of the LU factors, if it came to those."""
        return 0 if self._lu is None else int(self._lu.nnz)

    @property
    def has_the_inertia_of_a_minimum(self) -> bool:
        return self.factors.valid and int((self.factors.pivots > 0).sum()) == self._variables

    def solve(self, right: Array, tolerance: float) -> Array:
        """Refines until the residual's norm is below `tolerance`, or stops falling. NaN if the matrix is singular."""
        acceptable = max(tolerance, self._options.acceptable_residual * (right @ right) ** 0.5)
        while self._lu is None:
            dear = self.factors.valid and self.factors.multiplications > CHEAP_LU
            if self.factors.valid:
                step, error = self._refined(self.factors, right, tolerance)
                if error > acceptable and len(right) > FEW:
                    step, error = self._by_gmres(step, error, right, max(tolerance, acceptable * BEYOND))
                if error <= acceptable or (dear and not self._untried):
                    return step
            if self._untried:
                self._regularizations = list(self._options.ldl_regularizations)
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
            residual = right - self._product(trial)
            trial_error = (residual @ residual) ** 0.5
            if not trial_error < error:
                break
            stagnating = trial_error > error / 2
            step, error = trial, trial_error
            if error <= tolerance or stagnating:
                break
        return step, error

    def _product(self, vector: Array) -> Array:
        return self._off_diagonal @ vector + self._diagonal * vector

    def _by_gmres(self, step: Array, error: float, right: Array, tolerance: float) -> tuple[Array, float]:
        """In the form of Eisenstat, Elman and Schultz, which keeps each preconditioned direction as it was computed."""
        residual, directions = right - self._product(step), list[tuple[Array, Array]]()
        for _ in range(KRYLOV_STEPS):
            direction = self.factors.solve(residual)
            image = self._product(direction)
            for earlier, its_image in directions:
                overlap = its_image @ image
                direction, image = direction - overlap * earlier, image - overlap * its_image
            if not 0 < (size := norm(image)) < np.inf:
                break
            directions.append((direction := direction / size, image := image / size))
            length = image @ residual
            step, residual = step + length * direction, residual - length * image
            if (error := norm(residual)) <= tolerance:
                break
        return step, error
