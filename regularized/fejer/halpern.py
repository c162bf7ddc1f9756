"""The default process on an LP or a convex QP: Vasin's correcting multipliers on a primal-dual Fejer operator.

    z <- gamma_k (2 T(z) - z) + (1 - gamma_k) z0,    gamma_k = (k + 1) / (k + 2),

where T is the step of Chambolle and Pock. That is Halpern's iteration. It is restarted at T(z), as by Lu and Yang, and
each restart balances the primal and the dual step by how far the two have moved.

A Hessian's coupled rows stand beside those of A, with multipliers that tend to P x (as in Chen, Sun, Yuan, Zhang and
Zhao's HPR-QP), so that T stays firmly nonexpansive and may be reflected.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.operators import EPS, Array, Matrix, matrix_free, norm, scaled, spectral_norm
from modeling.protocol.solver import Budget
from regularized.engines.saddle.problem import Aim, Saddle
from regularized.fejer.sweeps import Sweeps

SUFFICIENT, NECESSARY, LONG_EPOCH = 0.2, 0.5, 0.36
"""Restart once the residual has fallen to the first share; or to the second, and rises; or the epoch is the third
share of all steps."""
PROPORTIONAL, INTEGRAL, MEMORY = 0.99, 0.01, 0.3
"""The controller of the primal weight, after Lu, Peng and Yang's cuPDLPx."""
USUAL_LAG, LAG_GAIN = np.log(10), 0.15
"""A side that has nearly stopped looks finished by its move alone. So the weight also turns to the error that lags."""
LARGEST_CHANGE, WEIGHT_RANGE = np.log(100), 1e12
"""Of the primal weight: of its logarithm at one restart, and of itself in all."""
LEAST_STRIDE, STRIDES = 20, 8
"""The residual is measured after so many steps, or this many times as an epoch doubles."""
RUIZ_PASSES = 4
SHORT = 8
"""With rows or columns this short on average, the bound of Pock and Chambolle on |A| is nearly attained."""
SAFETY = 1.01
"""A norm is estimated from below."""
SLICE = 3e7
"""Multiplications, after which the caller looks at the clock."""
WORK, STEP_RANGE = 3e10, (100_000, 3_000_000)
"""Without a time limit it gives up after these multiplications, within this range of steps."""


class Memory(NamedTuple):
    """What a process on another part of the same program has learnt."""

    steps: int
    weight: float
    bend_step: float


class Halpern:
    def __init__(self, saddle: Saddle, x: Array, y: Array, budget: Budget, memory: Memory | None = None) -> None:
        self.saddle, self.x, self.y = saddle, x, y
        self._coupled = np.flatnonzero(np.diff(saddle.P.indptr) > 1)
        self._hessian = saddle.P[self._coupled] if self._coupled.size else None
        self._own_bend = saddle.P.diagonal()
        self._own_bend[self._coupled] = 0.0
        self._by_row, self._by_column = _step_metric(saddle.A, saddle.At)
        self._bend_bound = _majorant(self._hessian, self._coupled, saddle.n)
        self._sweeps = Sweeps(saddle.A, saddle.At, self._hessian, self._coupled)
        self.steps, self._weight, self._bend_step = memory or Memory(0, self._first_weight(), 1.0)
        self.cost, self.work, self._integral, self._age = self._sweeps.cost, 0.0, 0.0, 0
        self.step_limit = int(np.clip(WORK / self.cost, *STEP_RANGE))
        self.restart()

    def _first_weight(self) -> float:
        saddle = self.saddle
        sides = np.where(np.isfinite(saddle.row_upper), saddle.row_upper, saddle.row_lower)
        sides[np.isinf(sides)] = 0.0
        return (1 + norm(saddle.c / np.sqrt(self._by_column))) / (1 + norm(sides / np.sqrt(self._by_row)))

    @property
    def memory(self) -> Memory:
        return Memory(self.steps, self._weight, self._bend_step)

    def restart(self) -> None:
        if self._age:
            self._rebalance()
        tau = 1 / (self._weight * self._by_column + self._bend_step * self._bend_bound)
        bend = np.zeros(0) if self._hessian is None else self._hessian @ self.x
        self._sweeps.set_variables(self.saddle, tau, self._own_bend, self.x)
        self._sweeps.set_rows(self.saddle, self._weight / self._by_row, self.y, self._bend_step, bend)
        self._start, self._age, self._first, self._last = (self.x, self.y), 0, np.inf, np.inf

    def advance(self) -> int:
        taken, ended, most = 0, False, max(int(SLICE / self.cost), LEAST_STRIDE)
        while taken < most and not ended:
            stride = min(max(LEAST_STRIDE, self._age // STRIDES), most) if self._age else 1
            residual = self._sweeps.run(self._age, stride)
            self._first = self._first if self._age else residual
            taken, self._age, self.steps = taken + stride, self._age + stride, self.steps + stride
            ended = self._age > 1 and (
                residual <= SUFFICIENT * self._first
                or self._last < residual <= NECESSARY * self._first
                or self._age >= LONG_EPOCH * self.steps
            )
            self._last = residual
        self.x, self.y = self._sweeps.point()
        self.work += taken * self.cost
        if ended:
            self.restart()
        return taken

    def _rebalance(self) -> None:
        dx, dy = self.x - self._start[0], self.y - self._start[1]
        primal, dual = np.sqrt(self._by_column @ dx**2), np.sqrt(self._by_row @ dy**2)
        error = np.log(self._weight * primal / dual) if primal and dual else np.sign(primal - dual)
        error = min(max(error - LAG_GAIN * self._lag(), -LARGEST_CHANGE), LARGEST_CHANGE)
        self._integral = MEMORY * self._integral + error
        weight = self._weight * np.exp(-PROPORTIONAL * error - INTEGRAL * self._integral)
        self._weight = min(max(weight, 1 / WEIGHT_RANGE), WEIGHT_RANGE)
        if self._hessian is not None and (bound := self._bend_bound @ dx**2):
            bend = max(dx[self._coupled] @ (self._hessian @ dx), EPS * bound)
            self._bend_step = float(np.sqrt(self._bend_step * np.sqrt(bend / bound)))

    def _lag(self) -> float:
        """The logarithm of how far the rows' error lags behind the reduced costs', beyond what is usual."""
        if self.saddle.aim is Aim.ANY_POINT:
            return 0.0
        reading = self.saddle.read(self.x, self.y)
        lag = np.log((reading.rows + EPS) / (reading.costs + EPS))
        return float(lag - min(max(lag, -USUAL_LAG), USUAL_LAG))


def _step_metric(A: Matrix, At: Matrix) -> tuple[Array, Array]:
    """Diagonals under which |A| is just below 1: Ruiz's passes, then one of Pock and Chambolle."""
    rows, columns, most = np.ones(A.shape[0]), np.ones(A.shape[1]), np.inf
    if not matrix_free(A):
        sizes, transposed, most = abs(A), abs(At), 1.0
        for _ in range(RUIZ_PASSES):
            peaks = _row_peaks(sizes, columns) * rows, _row_peaks(transposed, rows) * columns
            rows, columns = rows / _roots(peaks[0]), columns / _roots(peaks[1])
        rows, columns = rows / _roots(rows * (sizes @ columns)), columns / _roots(columns * (transposed @ rows))
    tight = not matrix_free(A) and A.nnz <= SHORT * max(A.shape)
    size = SAFETY * (1.0 if tight else min(spectral_norm(scaled(A, rows, columns)), most)) or 1.0
    return size / rows**2, size / columns**2


def _row_peaks(sizes: Matrix, columns: Array) -> Array:
    peaks, filled = np.zeros(sizes.shape[0]), np.diff(sizes.indptr) > 0
    peaks[filled] = np.maximum.reduceat(sizes.data * columns[sizes.indices], sizes.indptr[:-1][filled])
    return peaks


def _roots(sizes: Array) -> Array:
    return np.sqrt(np.where(sizes > 0, sizes, 1.0))


def _majorant(hessian: Matrix, coupled: Array, size: int) -> Array:
    """A diagonal that is no less than the Hessian's coupled part."""
    bound = np.zeros(size)
    if coupled.size:
        block = sp.csr_array(hessian[:, coupled])
        roots = _roots(block.diagonal())
        sums = roots * (abs(block) @ (1 / roots))
        bound[coupled] = sums * SAFETY * min(spectral_norm(scaled(block, 1 / _roots(sums), 1 / _roots(sums))), 1.0)
    return bound
