"""Implicit Euler for u_t - u_xx = f, with u_x - u = 0 at the left end and u_x + u = 0 at the right."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from modeling.core.operators import Array, Matrix


@dataclass(frozen=True)
class HeatModel:
    """Each step solves implicit @ u[k + 1] = carry @ (u[k] + tau f[k + 1]), with `load` for `carry` on given data."""

    nodes: int
    length: float
    time: float
    steps: int

    @property
    def h(self) -> float:
        return self.length / (self.nodes - 1)

    @property
    def tau(self) -> float:
        return self.time / self.steps

    @cached_property
    def implicit(self) -> Matrix:
        ratio, n = self.tau / self.h**2, self.nodes
        rows = sp.diags_array([-ratio, 1 + 2 * ratio, -ratio], offsets=[-1, 0, 1], shape=(n, n)).tolil()
        one_sided = [3 + 2 * self.h, -4, 1]  # The three-point derivative and the boundary condition, times 2 h.
        rows[0, :3], rows[n - 1, n - 3 :] = one_sided, one_sided[::-1]
        return rows.tocsr()

    @cached_property
    def carry(self) -> Matrix:
        return sp.diags_array(np.r_[0.0, np.ones(self.nodes - 2), 0.0], format="csr")

    @cached_property
    def load(self) -> Matrix:
        """Hands the heat of each end's half cell to its neighbour.

        The scheme reads interior nodes only, so without this a recovered profile would drop to zero at both ends.
        The added term vanishes, to second order, on a profile that meets the boundary conditions.
        """
        rows, n = self.carry.tolil(), self.nodes
        for end, neighbour in ((0, 1), (n - 1, n - 2)):
            rows[neighbour, end] += 1 / 3
            rows[neighbour, neighbour] -= 1 / (3 + 3 * self.h)
        return rows.tocsr()

    def final(self, start: Array, forcing: Array | None = None) -> Array:
        """u at the last time. `start` may hold many columns; `forcing` has a row for each step."""
        right, factors = self.load @ start, _factors(self)
        loads = None if forcing is None else self.tau * (self.load @ forcing.T).T
        for step in range(self.steps):
            u = factors.solve(right if loads is None else right + loads[step])
            right = u.copy()
            right[0] = right[-1] = 0
        return u

    def transposed(self, final: Array) -> tuple[Array, Array]:
        """The exact transpose of `final`: its parts for the start and for the forcing."""
        adjoint, factors = np.empty((self.steps, self.nodes)), _factors(self)
        for step in reversed(range(self.steps)):
            adjoint[step] = final = factors.solve(final, trans="T")
            final[0] = final[-1] = 0
        loaded = adjoint @ self.load
        return loaded[0], self.tau * loaded

    def equations(self) -> tuple[Matrix, Matrix, Matrix]:
        """Sparse (S, F, U) with U @ states = S @ start + F @ forcing, for all steps at once."""
        each = sp.eye_array(self.steps)
        states = sp.kron(each, self.implicit) - sp.kron(sp.eye_array(self.steps, k=-1), self.carry)
        return sp.kron(sp.eye_array(self.steps, 1), self.load), self.tau * sp.kron(each, self.load), states


@lru_cache(maxsize=8)
def _factors(model: HeatModel) -> SuperLU:
    """Kept outside the model, because factors cannot be pickled."""
    return splu(model.implicit.tocsc())
