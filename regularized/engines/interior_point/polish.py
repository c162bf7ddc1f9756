"""The last steps to the exact optimum of an LP or a convex QP, on its active set.

An interior-point method drives one measure of error to zero, so a part of the model that is small beside the rest
stays unfinished. Here each row and each column is brought to the rounding of its own terms. A point with a guessed
active set is optimal for data that are off by its residuals; Newton's steps take those away, and a ratio test changes
the set on the way. That is the parametric active-set method of Best, and of Ferreau, Bock and Diehl.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.operators import EPS, Array, peak
from modeling.protocol.solver import Budget
from regularized.engines.interior_point.newton_system import ACCURATE, ROBUST, NewtonSystem
from regularized.engines.interior_point.scaling import Scaled

SETTLED = 64 * EPS
"""A residual below this share of its terms is rounding, and drives no step."""
CANCELLED = 1e-7
"""An entry that a step shrinks to this share of itself is zero. If not, the next step brings it back."""
NOISE_OF_A_SOLVE = 1e-14
"""Entries of a step below this share of the largest are rounding."""
PROXIMAL, LEAST_PROXIMAL = 1e-11, 1e-22
"""The diagonal that keeps the system regular. It falls where it hides a small but true singular value."""
ROUGH_PROXIMAL = 1e-8
"""For a guess whose rows may conflict. Above the factors' own regularization, it spares them the resort to LU."""
PROXIMAL_FALL, SOAKED = 1e-4, 0.1
"""Its fall, and the share of the residual that it may take up in a step that still counts as Newton's."""
CANCELLED_SUM = 1e-11
"""A change that is this share of its own terms is rounding, and must not block a step."""
CLEANINGS = 2
"""Times that rounding residue is dropped: after the first convergence, and after the steps that this causes."""
NULL = 1e-12
"""A direction that changes the residuals by less than this share of its terms is a ray of the face."""
BATCH = 0.1
"""For a rough guess, all that blocks within this share of a step changes sides at once."""
ECHO = 100.0
"""For a rough guess, a multiplier's change below this many times the proximal force is only that force's echo."""
ON_A_BOUND = 1e-13
"""The rounding that scaling leaves between a variable and the bound that it stood on."""
LU_FILL = 2.0
"""LU factors with this many times the entries of the system take as long as a whole step without them."""
WORK = 30_000
"""Steps times unknowns. A large program gets few steps, since each may need a factorization. A small one gets
enough for each bound and row to change sides a few times."""


class Step(NamedTuple):
    """Changes of the variables and the rows' values, and of the multipliers of both."""

    v: Array
    z: Array


class ActiveSet:
    """v holds the variables and then the rows' values. z, their multipliers, is positive at a lower side."""

    def __init__(self, scaled: Scaled, x: Array, y: Array, proximal: float = PROXIMAL) -> None:
        self.scaled, self.n = scaled, len(x)
        self.H, self.A = scaled.matrices(x, y)
        self.At, self.sizes = self.A.T, (abs(self.H), abs(self.A), abs(self.A).T)
        self.lower, self.upper = np.append(scaled.lower, scaled.row_lower), np.append(scaled.upper, scaled.row_upper)
        self.fixed = self.lower == self.upper
        v, z = np.append(x, scaled.values(x)[1]), np.append(scaled.gradient(x, y), -y)
        self.side = np.where(
            self.fixed | (v - self.lower < np.maximum(z, 0)), 1, -1 * (self.upper - v < np.maximum(-z, 0))
        )
        if proximal > PROXIMAL:  # Left free on its bound, a degenerate variable would block the first step.
            resting = 1 * (v - self.lower <= ON_A_BOUND) - (self.upper - v <= ON_A_BOUND)
            self.side[: self.n] = np.where(self.side, self.side, resting)[: self.n]
        self.proximal, self.most_steps = proximal, int(np.clip(WORK / (len(v) + 1), 10, 20 + 5 * len(v)))
        self._system: NewtonSystem | None = None
        self.extra_steps = 0.0
        """What LU factors have cost, in steps."""
        self._settle(x, y, rounding=EPS)

    def _settle(self, x: Array, y: Array, rounding: float = SETTLED) -> None:
        """Put what is held on its side, give each multiplier its sign, and measure what is left over."""
        n, (H, A, At) = self.n, self.sizes
        sides = np.where(self.side > 0, self.lower, self.upper)
        self.x = x = np.where(self.side[:n], sides[:n], np.clip(x, self.lower[:n], self.upper[:n]))
        self.y = y = y * (self.fixed[n:] | (self.side[n:] * y < 0))
        rows, slope = self.scaled.values(x)[1], self.scaled.gradient(x, y)
        values = np.where(self.side[n:], sides[n:], np.clip(rows, self.lower[n:], self.upper[n:]))
        self.v, self.z = np.append(x, values), np.append(slope * (self.side[:n] * slope > 0), -y)
        residual = np.append(slope - self.z[:n], rows - values)
        self.terms = np.append(
            np.abs(self.scaled.costs) + H @ np.abs(x) + At @ np.abs(y), A @ np.abs(x) + np.abs(values)
        )
        self.residual = residual * (np.abs(residual) > rounding * self.terms)

    def _solve(self, residual: Array) -> Array:
        n, moving = self.n, self._moving
        if self._system is None:
            free, held = np.flatnonzero(moving[:n]), np.flatnonzero(moving[n:])
            hessian = self.H[free][:, free] if self.H.nnz else sp.csr_array((len(free), len(free)))
            options = ROBUST if self.proximal >= PROXIMAL else ACCURATE
            self._system = NewtonSystem(hessian, self.A[held][:, free], options, self.H.nnz > 0 and self.scaled.heavy)
            self._system.factor(np.full(len(free), self.proximal), np.full(len(held), self.proximal))
        move, right = np.zeros(len(moving)), -residual[moving]
        if right.any():
            before = self._system.pivoted_entries
            move[moving] = self._system.solve(right, NOISE_OF_A_SOLVE * peak(right))
            self.extra_steps += (self._system.pivoted_entries - before) / (LU_FILL * (self.A.nnz + len(move)))
        return move * (np.abs(move) > NOISE_OF_A_SOLVE * peak(move))

    def _step(self, move: Array, residual: Array) -> Step:
        n, (H, A, At) = self.n, self.sizes
        dx, dy = move[:n], move[n:]
        rows, slope = self.A @ dx + residual[n:], self.H @ dx + self.At @ dy + residual[:n]
        rows *= (self.side[n:] == 0) & (np.abs(rows) > CANCELLED_SUM * (A @ np.abs(dx)))
        slope *= (self.side[:n] != 0) & (np.abs(slope) > CANCELLED_SUM * (H @ np.abs(dx) + At @ np.abs(dy)))
        return Step(np.append(dx, rows), np.append(slope, -dy))

    def _ratios(self, step: Step) -> Array:
        """The length at which each value meets a side, or each multiplier reaches zero."""
        room = np.where(self.side, self.side * self.z, np.where(step.v > 0, self.upper - self.v, self.v - self.lower))
        speed = np.where(self.side, -self.side * step.z * ~self.fixed, np.abs(step.v))
        return np.divide(room, speed, out=np.full(len(room), np.inf), where=speed > 0)

    def _take(self, step: Step, longest: float) -> bool:
        """False if nothing ends the step."""
        n, ratios = self.n, self._ratios(step)
        rough = longest == 1 and self.proximal > PROXIMAL
        if rough:
            ratios[(self.side != 0) & (np.abs(step.z) < ECHO * self.proximal * peak(step.v))] = np.inf
        first = int(np.argmin(ratios))
        if longest == 1 and np.count_nonzero(ratios < 1) > self.most_steps:
            return False  # The guess is too far off to be mended one change at a time.
        length = min(float(ratios[first]), longest)
        if not np.isfinite(length):
            return False
        if length < longest * (1 - CANCELLED):
            at = np.flatnonzero(ratios <= max(length, BATCH)) if rough else np.array([first])
            self.side[at] = np.where(self.side[at], 0, -np.sign(step.v[at]))
            self._system = None
        move = length * np.append(step.v[:n], -step.z[n:])
        point = np.append(self.x, self.y) + move
        point *= np.abs(point) > CANCELLED * np.abs(move)
        self._settle(point[:n], point[n:])
        return True

    def advance(self) -> bool:
        """One step. False if there is none to take."""
        n, move = self.n, self._solve(self.residual)
        if not np.isfinite(move).all():
            return False
        # The proximal term has soaked up the residual where the face is flat, or where its rows conflict.
        soaked = self.proximal * np.append(move[:n], -move[n:])
        if peak(soaked) < SOAKED * peak(self.residual * (move != 0)) or not move.any():
            return self._take(self._step(move, self.residual), 1.0)
        ray = self._solve(-soaked)
        primal = peak(ray[:n]) > peak(ray[n:])
        ray[slice(n, None) if primal else slice(n)] = 0.0
        if not self._is_null(ray):
            if self.proximal <= LEAST_PROXIMAL:
                return False
            self.proximal, self._system = self.proximal * PROXIMAL_FALL, None
            return True
        gain = float(self.residual @ ray) * (-1 if primal else 1)
        return gain > SETTLED * self.terms @ np.abs(ray) and self._take(self._step(ray, 0 * ray), np.inf)

    def _is_null(self, ray: Array) -> bool:
        (H, A, At), dx, dy = self.sizes, ray[: self.n], ray[self.n :]
        image = np.append(self.H @ dx + self.At @ dy, self.A @ dx) * self._moving
        return peak(image) <= NULL * peak(np.append(H @ np.abs(dx) + At @ np.abs(dy), A @ np.abs(dx)) * self._moving)

    @property
    def _moving(self) -> Array:
        return np.append(self.side[: self.n] == 0, self.side[self.n :] != 0)

    def drop_residue(self) -> None:
        """Zero what is rounding beside the largest entry. Steps restore any that was more."""
        x, y = (part * (np.abs(part) > NOISE_OF_A_SOLVE * max(peak(part), 1.0)) for part in (self.x, self.y))
        self._settle(x, y)


class Polished(NamedTuple):
    """In the user's units."""

    x: Array
    y: Array
    rounding: float
    """If each row and column holds to its rounding: what that does to the objective, over its terms. Else infinite."""


def polished(scaled: Scaled, x: Array, y: Array, budget: Budget, steps: int | None = None) -> Polished:
    """From a nearly optimal point and multipliers, in the user's units. `steps` limits the work on a rough guess."""
    start, form = (scaled.coordinates(x), y / scaled.multipliers(np.ones(len(y)))), scaled.form
    face = ActiveSet(scaled, *start, ROUGH_PROXIMAL if steps else PROXIMAL)
    cleanings, face.most_steps = CLEANINGS, steps or face.most_steps
    for step in range(face.most_steps):
        if step and cleanings and peak(face.residual) <= NOISE_OF_A_SOLVE * max(peak(face.terms), 1.0):
            cleanings -= 1
            face.drop_residue()
        if not (face.residual.any() and face.advance()) and step:
            break
        if steps and step + face.extra_steps >= steps:
            break
        budget.check()
    x, side = form.clip(scaled.point(face.x)), face.side[: face.n]
    x[scaled.free] = np.where(
        side, np.where(side > 0, form.lower[scaled.free], form.upper[scaled.free]), x[scaled.free]
    )
    worth = np.abs(scaled.costs) @ np.abs(face.x)
    settled = worth and not face.residual.any()
    rounding = float(EPS * face.terms @ np.abs(np.append(face.x, face.y)) / worth) if settled else np.inf
    return Polished(x + 0.0, scaled.multipliers(face.y) + 0.0, rounding)
