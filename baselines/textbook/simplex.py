"""Dantzig's simplex method, in two phases, with Bland's rule against cycling."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from baselines.textbook.descent import RanOff
from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.operators import Array, norm, peak
from modeling.protocol.iteration import iterate, traced
from modeling.protocol.solver import (
    Budget,
    Solution,
    State,
    Status,
    check_settings,
    require,
    require_no_integers_or_cones,
)

MAX_ROWS, MAX_COLUMNS = 1000, 20_000
ZERO = 1e-9


class NoVertex(Exception):
    """The first phase ended with rows still violated."""


@dataclass(frozen=True)
class Simplex:
    """Walk from vertex to vertex. The first variable that improves the cost enters; of those that block it soonest,
    the first leaves."""

    iterations: int = 100_000

    def __post_init__(self) -> None:
        check_settings(self, iterations=inputs.count)

    def solve(self, form: Form, budget: Budget) -> Solution:
        require_no_integers_or_cones(form)
        require(form.linear and form.explicit, "it takes linear programs only")
        require(form.row_count <= MAX_ROWS and form.size <= MAX_COLUMNS, f"it is dense, for at most {MAX_ROWS} rows")
        try:
            return iterate(Vertex(form).states(), budget, self.iterations).replace(method="textbook simplex")
        except NoVertex:
            return Solution(None, Status.INFEASIBLE, message="The first phase found that no point meets every row.")
        except RanOff:
            return Solution(None, Status.UNBOUNDED, message="An edge improves the objective without end.")


class Vertex:
    """A x - slacks + artificials = 0, with bounds on all three. Variables outside the basis rest at a bound."""

    def __init__(self, form: Form) -> None:
        self.form, m, A = form, form.row_count, sp.csr_array(form.matrix).toarray()
        self.scales = 1 / np.where(A.any(axis=1), np.abs(A).max(axis=1, initial=0), 1.0)
        lower = np.append(form.lower, self.scales * form.row_lower)
        upper = np.append(form.upper, self.scales * form.row_upper)
        z = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        rows = np.hstack([self.scales[:, None] * A, -np.eye(m)])
        missing = -rows @ z
        self.rows = np.hstack([rows, np.diag(np.where(missing < 0, -1.0, 1.0))])
        self.z, self.basis = np.append(z, np.abs(missing)), len(z) + np.arange(m)
        self.lower, self.upper = np.pad(lower, (0, m)), np.pad(upper, (0, m), constant_values=np.inf)

    def states(self) -> Iterator[State]:
        form, first = self.form, self.form.size + self.form.row_count
        yield from self._pivots(1.0 * (np.arange(len(self.z)) >= first), phase=1)
        if (self.z[first:] > ZERO * (np.abs(self.rows) @ np.abs(self.z) + min(peak(self.z), 1.0))).any():
            raise NoVertex
        self.upper[first:] = 0.0
        y = yield from self._pivots(
            np.pad(form.objective.gradient(self.z[: form.size]), (0, 2 * form.row_count)), phase=2
        )
        yield self._state(2, y)

    def _pivots(self, costs: Array, phase: int) -> Generator[State, None, Array]:
        while True:
            factors = la.lu_factor(self.rows[:, self.basis])
            self.z[self.basis] -= la.lu_solve(factors, self.rows @ self.z)
            prices = la.lu_solve(factors, costs[self.basis], trans=1)
            reduced = costs - prices @ self.rows
            reduced[self.basis] = 0.0
            matters = np.abs(reduced) > ZERO * (np.abs(costs) + np.abs(prices) @ np.abs(self.rows) + 1e-3 * peak(costs))
            improving = np.flatnonzero(matters & np.where(reduced < 0, self.z < self.upper, self.z > self.lower))
            if not improving.size:
                return -prices * self.scales
            entering, edge = improving[0], np.zeros(len(self.z))
            edge[entering] = -np.sign(reduced[entering])
            edge[self.basis] = -la.lu_solve(factors, edge[entering] * self.rows[:, entering])
            moving, wall = np.abs(edge) > ZERO * peak(edge), np.where(edge > 0, self.upper, self.lower)
            room = np.where(moving, np.maximum((wall - self.z) / np.where(moving, edge, 1.0), 0.0), np.inf)
            if np.isinf(room.min()):
                raise RanOff
            leaving = np.flatnonzero(room <= room.min() * (1 + 1e-12) + 1e-14 * peak(self.z) / peak(edge))[0]
            self.z += room[leaving] * edge
            self.z[leaving], self.basis[self.basis == leaving] = wall[leaving], entering
            yield self._state(phase)

    def _state(self, phase: int, y: Array | None = None) -> State:
        x = self.form.clip(self.z[: self.form.size])
        measures = {"phase": phase, "objective": self.form.stated_value(x), "violation": norm(self.form.violations(x))}
        return State(x, y, measures | traced(x), converged=y is not None, steps=int(y is None))
