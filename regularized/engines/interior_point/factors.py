"""LDL' factors of one quasi-definite pattern: by QDLDL where the fill is light, and by supernodes where it is heavy."""

from typing import Any

import numpy as np
import qdldl

from modeling.core.operators import Array, Matrix

HEAVY, FOR_AN_ENTRY = 1e7, 50.0
"""Multiplications, in all and for each entry of the factors. Past both, supernodes repay their loading."""
SURELY_LIGHT = 3000
"""Entries of the matrix."""


class Factors:
    """Of the upper triangle in CSC form. `signs` are those that the pivots must have, if they are known."""

    def __init__(self, signs: Array | None, heavy: bool) -> None:
        self._signs, self._heavy = signs, heavy
        self._solver: Any = None
        self._supernodal = self.valid = False
        self.entries = self.multiplications = 0.0
        """Zero for a small matrix."""

    def update(self, upper: Matrix) -> None:
        try:
            if self._solver is None:
                self._begin(upper)
            elif self._supernodal:
                self._solver.update(upper)
            else:
                self._solver.update(upper, upper=True)
            self.valid = True
        except (RuntimeError, ValueError):
            self._solver, self.valid = self._solver if self._supernodal else None, False

    def _begin(self, upper: Matrix) -> None:
        order = None
        if not self._heavy:
            self._solver = qdldl.Solver(upper, upper=True)
            if upper.nnz <= SURELY_LIGHT:
                return
            lower, _, order = self._solver.factors()
            counts = np.diff(lower.indptr).astype(float)
            self.entries, self.multiplications = counts.sum(), counts @ counts / 2
            if self.multiplications < max(HEAVY, FOR_AN_ENTRY * self.entries):
                return
        from regularized.engines.interior_point.supernodal import Supernodal

        self._solver, self._supernodal = Supernodal(upper, self._signs, order), True
        self.entries, self.multiplications = self._solver.entries, self._solver.multiplications
        self._solver.update(upper)

    @property
    def pivots(self) -> Array:
        return self._solver.pivots if self._supernodal else self._solver.factors()[1]

    def solve(self, right: Array) -> Array:
        return self._solver.solve(right)
