"""An absolute penalty on an operator that is too large to factor: Beck and Teboulle's FISTA, with restarts.

In two dimensions the proximal map alternates between exact solves along rows and along columns, from the last step's
dual values (Chambolle and Pock).
"""

import numpy as np

from modeling.core.form import Form
from modeling.core.operators import Array, norm, scaled, spectral_norm
from modeling.protocol.solver import Budget
from regularized.engines.equations.conic import Penalized

STEPS, LOOK = 5000, 5
"""The most for one alpha, and how many lie between two tests."""
LEAST_STEPS = 25
"""Fewer leave ripples in the flat pieces, which would count as jumps."""
STEPS_PER_PASS, MOST_PASSES = 100, 6
"""Momentum sums the errors of an inexact map. So a solve gets another pass after so many steps, up to the second."""
CLOSER, CLOSER_STEPS = 0.03, 1000
"""Most of sparsity's force is the same for any point with those signs. So its final solve aims at this share
of the tolerance, for so many steps."""
SAFETY = 1.02
"""A norm is estimated from below."""


def weighted_norm(form: Form) -> float:
    """The operator's norm, from the unknowns as they are to the weighted rows."""
    if not np.ptp(form.space.weights):
        return form.operator_norm * float(form.space.roots[0])

    def measured() -> float:
        return spectral_norm(scaled(form.matrix, np.sqrt(form.weights), np.ones(form.size)))

    return form.work.once("weighted norm", measured)


class Proximal:
    """Each solve starts from the dual values of the last."""

    def __init__(self, form: Form, rhs: Array, budget: Budget) -> None:
        assert form.penalty is not None
        self.form, self.penalty, self.budget = form, form.penalty, budget
        self._rhs, self._back = rhs / np.sqrt(form.weights), form.matrix.T
        self._step = 1 / (2 * SAFETY * weighted_norm(form) ** 2)
        self._shape = tuple(map(len, self.penalty.axes))
        self._taken = [np.zeros((form.size // length, length)) for length in self._shape]
        """What the map along each axis took from the point, with that axis last."""
        self._clipped, self._even = (
            np.zeros(form.size),
            all((side == side[0]).all() for side in (form.lower, form.upper)),
        )
        self._shrunk, self._weight = np.zeros(form.size), np.inf

    def _mapped(self, v: Array, weight: float, passes: int) -> Array:
        if not self._shape:
            reach = weight * self.penalty.matrix.diagonal()
            self._shrunk = np.clip(v, -reach, reach)
            return self.form.clip(v - self._shrunk)
        from regularized.engines.equations.total_variation import flatten_rows

        table = (v - self._clipped).reshape(-1, self._shape[-1])
        table -= self._taken[-1]
        if len(self._shape) == 2:
            table -= self._taken[0].T
        for _ in range(passes if len(self._shape) == 2 else 1):
            if len(self._shape) == 2:
                table = np.ascontiguousarray(table.T)
                flatten_rows(table, self._taken[0], weight)
                table = np.ascontiguousarray(table.T)
            flatten_rows(table, self._taken[-1], weight)
        if not self.form.bounded:
            return table.ravel()
        free = table.ravel() + self._clipped
        x = self.form.clip(free)
        if not self._even:  # With one box for all unknowns, clipping commutes with the map.
            self._clipped = free - x
        return x

    def _subgradient(self, x: Array) -> Array:
        if not self._shape:
            return np.where(x, np.sign(x), self._shrunk / (self._weight * self.penalty.matrix.diagonal()))
        slopes = [-np.cumsum(taken, axis=1)[:, :-1] / self._weight for taken in self._taken]
        return np.clip(np.concatenate([*(one.T.ravel() for one in slopes[:-1]), slopes[-1].ravel()]), -1, 1)

    def solved(self, alpha: float, tolerance: float, start: Array, final: bool) -> Penalized:
        form, step, weight = self.form, self._step, alpha * self._step
        for taken in (*self._taken, self._clipped):
            taken *= weight / self._weight
        self._weight, x, ahead, age = weight, start, start, 0
        for count in range(1, STEPS + 1):
            residual = form.matrix @ ahead - self._rhs
            descended = ahead - (2 * step) * (self._back @ (form.weights * residual))
            following = self._mapped(descended, weight, min(1 + count // STEPS_PER_PASS, MOST_PASSES))
            moved, change = following - ahead, following - x
            age = 0 if moved @ change < 0 else age + 1
            x, ahead = following, following + age / (age + 3) * change
            if count % LOOK == 0 and count >= LEAST_STEPS:
                self.budget.check()
                closer = final and not self._shape and count <= CLOSER_STEPS
                if self._within(x, moved, CLOSER * tolerance if closer else tolerance):
                    return Penalized(x, self._subgradient(x), True, count)
        return Penalized(x, self._subgradient(x), False, STEPS)

    def _within(self, x: Array, moved: Array, tolerance: float) -> bool:
        """The step bounds what is left of the gradient. The slack is what the alternation has left undone."""
        slopes, terms = self._subgradient(x), self.penalty.matrix @ x
        if norm(moved) > tolerance * self._weight * norm(slopes @ self.penalty.matrix):
            return False
        value = np.abs(terms).sum()
        return bool(value - slopes @ terms <= tolerance * value + 1e-12 * np.abs(x).sum())
