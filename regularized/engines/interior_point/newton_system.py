"""The quasi-definite system of one Newton step."""

from typing import Any, NamedTuple

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from modeling.core.operators import Array, Matrix, row_indices

SHIFT = 1e-9
REFINEMENTS = 4


class Care(NamedTuple):
    """When factors without pivoting count as too rough, and what is tried then. Shifts are multiples of SHIFT."""

    rough: float
    shifts: tuple[float, ...]
    pivoted_shift: float


QUICK = Care(1e-3, (1.0, 30.0), 1e-4)
"""A larger shift is cheaper than pivoting, but stalls where the feasible set has no interior."""
STURDY = Care(1e-3, (1.0,), 1e-4)
UNDAMPED = Care(1e-8, (1.0,), 1e-12)
"""For curved problems, whose steps even a tiny shift can spoil."""


class NewtonSystem:
    """[[H + diag(top), J'], [J, -diag(bottom)]]. The ordering and the pattern of its factors are found once."""

    def __init__(self, hessian: Matrix, jacobian: Matrix, care: Care) -> None:
        self._care = care
        (m, n), rows = jacobian.shape, row_indices(hessian)
        above, diagonal = rows < hessian.indices, np.arange(n + m)
        at = (
            np.concatenate([rows[above], jacobian.indices, diagonal]),
            np.concatenate([hessian.indices[above], row_indices(jacobian) + n, diagonal]),
        )
        values = np.concatenate([hessian.data[above], jacobian.data, np.zeros(n + m)])
        self._upper = sp.csc_matrix((values, at), shape=(n + m, n + m))
        self._at = self._upper.indptr[1:] - 1
        self._off = self._upper.T + self._upper
        self._curvature, self._shift = hessian.diagonal(), np.repeat([SHIFT, -SHIFT], [n, m])
        self._solver: qdldl.Solver | None = None
        self.size = n

    def factor(self, top: Array, bottom: Array) -> None:
        self._diagonal = np.concatenate([self._curvature + top, -bottom])
        self._pivoted: Any = None
        self._shifts = list(self._care.shifts)
        self._factor()

    def _factor(self) -> None:
        self._upper.data[self._at] = self._diagonal + self._shifts.pop(0) * self._shift
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except (RuntimeError, ValueError):
            self._solver = None

    @property
    def descends(self) -> bool:
        """Whether the inertia is that of a minimum."""
        return self._solver is not None and int((self._solver.factors()[1] > 0).sum()) == self.size

    def solve(self, right: Array, tolerance: float) -> Array:
        """Refinement removes the shift. Factors too rough for that give way to others, and at last to LU."""
        while self._pivoted is None:
            if self._solver is not None:
                step, error = self._refined(self._solver, right, tolerance)
                if error <= tolerance or error <= self._care.rough * (right @ right) ** 0.5:
                    return step
            if self._shifts:
                self._factor()
                continue
            try:
                diagonal = self._diagonal + self._care.pivoted_shift * self._shift
                self._pivoted = splu(sp.csc_array(self._off + sp.diags_array(diagonal)))
            except RuntimeError:
                return np.full(len(right), np.nan)
        return self._refined(self._pivoted, right, tolerance)[0]

    def _refined(self, factors: Any, right: Array, tolerance: float) -> tuple[Array, float]:
        step, rest, error = np.zeros(len(right)), right, np.inf
        for _ in range(1 + REFINEMENTS):
            trial = step + factors.solve(rest)
            rest = right - self._off @ trial - self._diagonal * trial
            size = (rest @ rest) ** 0.5
            if not size < error:
                break
            step, error, slow = trial, size, size > error / 2
            if error <= tolerance or slow:
                break
        return step, error
