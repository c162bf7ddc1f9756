"""The default process on an LP or a convex QP: Sumin's regularized multipliers, on the modified Lagrangian.

    x_k minimizes f(x) + |x - x_(k-1)|^2 / (2 gamma) + the modified Lagrangian's terms at y_(k-1),
    y_k = y_(k-1) + beta (rows(x_k) - side - 2 alpha y_k), or zero where the row is slack.

That is Rockafellar's proximal method of multipliers. As in Hermans, Themelis and Patrinos's QPALM, the bounds have
multipliers too, and x_k comes from semismooth Newton steps with an exact line search.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from modeling.core.operators import EPS, Array, norm, peak
from modeling.protocol.optimality import TINY
from modeling.protocol.solver import Budget
from regularized.engines.interior_point.newton_system import ROBUST, NewtonSystem
from regularized.engines.saddle.problem import Huber, Saddle, clip
from regularized.kuhn_tucker.ramps import Ramps

COLD, WARM, STRONGEST = 1.0, 1e4, 1e7
"""sqrt(beta gamma) in scaled units: at first without multipliers, at first with them, and at most."""
GROWTH = 4.0
"""Of that strength after an easy step. It falls by as much after one that was not finished."""
HARD, NEWTON_STEPS = 25, 100
"""Newton steps that make a step hard, and the most that one takes."""
LAG, TILT, MOST_TILT = 10.0, 3.0, 1e10
"""If the rows' error is this many times the reduced costs', beta gains on gamma by the second; and the reverse."""
INEXACT = 0.1
"""Newton's steps end when the gradient is this share of the step that they have made."""
SOLVE_TOLERANCE = 1e-4
SLACK = 1e-20
"""Stands for the zero curvature of a slack row, so that the matrix keeps its pattern and is ordered once."""
STEP_LIMIT = 2000


class Step(NamedTuple):
    x: Array
    multipliers: Array
    """Of the bounds, and then of the rows."""
    gradient: float
    newton_steps: int


class ModifiedLagrangian:
    work, step_limit = np.inf, STEP_LIMIT

    def __init__(self, saddle: Saddle, x: Array, y: Array, budget: Budget) -> None:
        self.saddle, self.budget, self.x, self.y = saddle, budget, x, y
        self._strength, self._tilt = WARM if y.any() else COLD, 1.0
        reduced = saddle.reduced_costs(x, y) * y.any()
        self._unclipped = x
        self._multipliers = np.append(-reduced * np.where(reduced > 0, x <= saddle.lower, x >= saddle.upper), y)

    @cached_property
    def _system(self) -> NewtonSystem:
        return NewtonSystem(self.saddle.P, self.saddle.A, ROBUST)

    def restart(self) -> None:
        """Each step reads the regularizations afresh."""

    def advance(self) -> int:
        saddle, beta, gamma = self.saddle, self._strength * self._tilt, self._strength / self._tilt
        x, multipliers, gradient, newton_steps = self._minimized(beta, gamma)
        rows = norm(multipliers - self._multipliers) / beta / (norm(x) + TINY)
        costs = (norm(x - self._unclipped) / gamma + gradient) / (norm(multipliers) + norm(saddle.c) + TINY)
        if max(rows, costs) > LAG * min(rows, costs):
            self._tilt = min(max(self._tilt * (TILT if rows > costs else 1 / TILT), 1 / MOST_TILT), MOST_TILT)
        if newton_steps < HARD:
            self._strength = min(GROWTH * self._strength, STRONGEST)
        if newton_steps < NEWTON_STEPS:
            self._multipliers = multipliers
        else:
            self._strength = max(self._strength / GROWTH, COLD)
        of_bounds, self.y, self._unclipped = multipliers[: saddle.n], multipliers[saddle.n :], x
        self.x = np.where(
            of_bounds > 0, saddle.upper, np.where(of_bounds < 0, saddle.lower, clip(x, saddle.lower, saddle.upper))
        )
        return 1

    def _minimized(self, beta: float, gamma: float) -> Step:
        saddle, n, x, before = self.saddle, self.saddle.n, self._unclipped, self._unclipped
        sides, caps = self._terms(beta)
        every, diagonal = sides + caps, 1 / gamma + saddle.primal.weight
        for count in range(NEWTON_STEPS + 1):  # noqa: B007
            v = np.append(x, saddle.A @ x)
            multipliers = sides.values(v)
            forces = multipliers + caps.values(v) if caps else multipliers
            gradient = saddle.c + saddle.P @ x + (x - before) / gamma + saddle.primal.weight * (x - saddle.centre)
            gradient += forces[:n] + saddle.At @ forces[n:]
            moved = np.hypot(norm(x - before) / gamma, norm(multipliers - self._multipliers) / self._strength)
            rounding = EPS * beta * norm(v * (multipliers != 0))
            if (size := norm(gradient)) <= max(INEXACT * moved, rounding) or count == NEWTON_STEPS:
                break
            slopes = every.slopes(v)
            self._system.factor(diagonal + slopes[:n], 1 / np.maximum(slopes[n:], SLACK * self._tilt), self._tilt)
            dx = self._system.solve(np.append(-gradient, np.zeros(saddle.m)), SOLVE_TOLERANCE * size)[:n]
            if not (fall := gradient @ dx) < 0:
                break
            dx *= every.root(v, np.append(dx, saddle.A @ dx), fall, dx @ (saddle.P @ dx + diagonal * dx))
            if not 4 * EPS * peak(x) < peak(dx) < np.inf:
                break
            x = x + dx
            self.budget.check()
        return Step(x, multipliers, size, count)

    def _terms(self, beta: float) -> tuple[Ramps, Ramps]:
        """Functions of the variables and the rows' values: the next multipliers, and the cap of the primal force."""
        saddle, moved = self.saddle, self._multipliers / beta
        lower, upper = (
            np.append(saddle.lower, saddle.row_lower) - moved,
            np.append(saddle.upper, saddle.row_upper) - moved,
        )
        dual = Huber(*(np.pad(part, (saddle.n, 0)) for part in saddle.dual))
        soft = beta / (1 + beta * dual.weight)
        capped, reach = _knee(dual) / soft, _knee(saddle.primal)
        sides = Ramps.beyond(lower, upper, soft) + Ramps.beyond(lower - capped, upper + capped, beta - soft)
        return sides, Ramps.beyond(saddle.centre - reach, saddle.centre + reach, -saddle.primal.weight)


def _knee(huber: Huber) -> Array:
    """Where the slope reaches its cap."""
    return np.divide(huber.cap, huber.weight, out=np.full(len(huber.cap), np.inf), where=huber.weight > 0)
