"""Golub-Kahan runs that give points: for any alpha afterwards, or for one that is known beforehand."""

from math import hypot

import numpy as np
from scipy.linalg import solve_banded

from modeling.core.form import Form
from modeling.core.operators import EPS, Array, Bidiagonalization, Matrix, norm
from modeling.protocol.solver import Budget
from regularized.engines.equations.factors import svd

LSQR_STEPS = 50_000
BASIS_ENTRIES, FEWEST_VECTORS, MOST_VECTORS = 2**23, 32, 160
"""A run's memory: 64 MB, but enough vectors to compress, and no more than makes that rare."""
KEPT = 0.625
"""The most of those vectors that a compression leaves in use."""
ABOVE_AIM = 100.0
"""A rule's alpha falls as the run goes on. Compression allows for it to rise by this factor."""
NORM_STEPS = 10
"""From a random start, these find an operator's norm to a few percent."""
BLOCK = 4096
"""Columns that are compressed at a time, so that no second basis is needed."""


class Run(Bidiagonalization):
    """The point for each alpha is V y, and all those y lie in a space of few dimensions. So a full basis V is
    compressed to that space, as in Casulli and Robol's Lanczos method, and its memory stays bounded."""

    def __init__(self, matrix: Matrix, start: Array) -> None:
        super().__init__(matrix, start)
        self.aim = 0.0
        """The alpha that the rule last asked for; zero if none."""
        size = matrix.shape[1]
        self._vectors = np.empty((np.clip(BASIS_ENTRIES // size, FEWEST_VECTORS, MOST_VECTORS), size))
        self._mixture, self._used = np.zeros((0, 0)), 0

    def step(self) -> Array:
        if self._used == len(self._vectors):
            self._compress()
        self._vectors[self._used] = v = super().step()
        self._used += 1
        return v

    def advance(self, alpha: float, precision: float, most: int, budget: Budget) -> None:
        """Until the gradient is that share of alpha z, or there are `most` steps, or the time is up."""
        while self.steps < most and self.coupling and (budget.remaining or not self.steps):
            if alpha and self.steps and self.steps % (1 + self.steps // 64) == 0:
                y = self._projected(alpha)[0]
                if self.coupling * abs(self.below[-1] * y[-1]) <= precision * alpha * norm(y):
                    return
            self.step()

    def point(self, alpha: float) -> Array:
        """It is only as good as the compressions were for this alpha, so the caller must test it."""
        return self._in_vectors(self._projected(alpha)[0]) @ self._vectors[: self._used]

    def _projected(self, alpha: float) -> Array:
        """The minimizer y of the projected problem, and the direction in which later steps will change it.

        Interleaving the residual with y gives a tridiagonal system that does not square B's condition.
        """
        bands, sides = np.zeros((3, 2 * self.steps + 1)), np.zeros((2 * self.steps + 1, 2))
        bands[1, ::2], bands[1, 1::2] = np.sqrt(alpha), -np.sqrt(alpha)
        bands[0, 1::2], bands[0, 2::2] = self.diagonal, self.below
        bands[2, :-1] = bands[0, 1:]
        sides[0, 0] = sides[-2, 1] = self.start_norm
        return solve_banded((1, 1), bands, sides, check_finite=False)[1::2].T

    def _in_vectors(self, y: Array) -> Array:
        mixed = len(self._mixture)
        return np.concatenate([y[..., :mixed] @ self._mixture, y[..., mixed:]], axis=-1)

    def _compress(self) -> None:
        top = (max(self.diagonal) + max(self.below)) ** 2
        highest = min(ABOVE_AIM * self.aim, top) or top
        needed = np.vstack([self._projected(alpha) for alpha in highest * np.logspace(-12, 0, 49)])
        needed /= np.linalg.norm(needed, axis=1, keepdims=True) + 1e-300
        _, values, turn = svd(self._in_vectors(needed))
        turn = turn[values > 16 * EPS * values[0]][: int(KEPT * self._used)]
        for first in range(0, self._vectors.shape[1], BLOCK):
            block = self._vectors[:, first : first + BLOCK]
            block[: len(turn)] = turn @ block
        old = self._mixture.shape[1]
        self._mixture, self._used = np.vstack([self._mixture @ turn.T[:old], turn.T[old:]]), len(turn)


def rough_norm(form: Form) -> float:
    """From below, at a sixth of the products that `operator_norm` may take."""

    def estimate() -> float:
        run = Bidiagonalization(form.standard, np.random.default_rng(0).standard_normal(form.row_count))
        return float(np.linalg.svd(run.extend(NORM_STEPS), compute_uv=False).max(initial=0.0))

    return form.work.once("rough norm", estimate)


def damped_least_squares(form: Form, rhs: Array, alpha: float, budget: Budget) -> tuple[Array, int, bool]:
    """Paige and Saunders' LSQR and stopping tests: the last point, the steps taken, and whether it converged."""
    run, damp = Bidiagonalization(form.standard, rhs), np.sqrt(alpha)
    z, direction = np.zeros(form.size), np.zeros(form.size)
    pivot, left, carried = run.coupling, run.start_norm, 0.0
    top = frobenius = damped = 0.0
    while run.coupling:
        if run.steps >= LSQR_STEPS or not budget.remaining:
            return z, run.steps, False
        direction *= -carried
        direction += run.step()
        entry, below, following = run.diagonal[-1], run.below[-1], run.coupling
        # One rotation removes the damping, and another the entry below the diagonal.
        wider = hypot(pivot, damp)
        damped, left = hypot(damped, left * (damp / wider)), left * (pivot / wider)
        length = hypot(wider, below)
        cosine, sine = wider / length, below / length
        z += cosine * left / length * direction
        pivot, left, carried = -cosine * following, sine * left, sine * following / length
        top, frobenius = max(top, hypot(entry, below)), hypot(frobenius, entry, below, damp)
        tolerance, residual = max(1e-9 * min(damp / top, 1.0), EPS), hypot(left, damped)
        fits = residual <= tolerance * (run.start_norm + frobenius * norm(z))
        if fits or abs(pivot / frobenius * left) <= tolerance * residual:
            break
    return z, run.steps, True
