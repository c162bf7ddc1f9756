"""The compiled steps of the primal-dual process: a sweep over the variables, then one over the rows.

Each side's vectors are the rows of one table. On a large matrix the threads take a slice of each sweep. A matrix-free
operator is applied between the sweeps, which then run over an empty matrix.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numba
import numpy as np
import scipy.sparse as sp

from modeling.core.operators import Array, Matrix, matrix_free
from regularized.engines.compiled import compiled as with_options
from regularized.engines.saddle.problem import Saddle
from regularized.fejer.step import csr_parts

NOW, START, MAPPED, REFLECTED, STEP, ADDED, LOWER, UPPER, GIVE, CAP, SHRINK, CENTRE = range(12)
"""z, z0, T(z) and 2 T(z) - z; the step, and what is added to the matrix's product; the sides; the share of a move that
the regularization takes back, and the most; for a variable, what its own curvature leaves of it, and the centre."""
ENTRIES_PER_THREAD = 250_000
"""With fewer, handing a slice over takes as long as doing it."""
VECTOR_COST, CALL_COST = 6, 50_000
"""In multiplications: the work on one entry of a table, and the least that calling an operator twice takes."""

# Without a care for NaN, min and max need no branch.
compiled = partial(with_options, fastmath={"nnan", "nsz"})


@compiled
def _product(matrix: Any, v: Array, table: Array, first: int, last: int) -> None:
    (indptr, indices, data), added, out = matrix, table[ADDED], table[MAPPED]
    for i in range(np.uint64(first), np.uint64(last)):
        total = added[i]
        for k in range(indptr[i], indptr[i + np.uint64(1)]):
            total += data[k] * v[indices[k]]
        out[i] = total


@compiled
def _anchor(table: Array, gamma: float, at: slice) -> None:
    now, start, mapped, reflected = table[NOW, at], table[START, at], table[MAPPED, at], table[REFLECTED, at]
    for i in range(len(now)):
        reflected[i] = 2 * mapped[i] - now[i]
        now[i] = gamma * reflected[i] + (1 - gamma) * start[i]


@compiled
def over_variables(matrix: Any, X: Array, y: Array, gamma: float, regularized: bool, first: int, last: int) -> None:
    _product(matrix, y, X, first, last)
    at = slice(first, last)
    v, x, step, lower, upper = X[MAPPED, at], X[NOW, at], X[STEP, at], X[LOWER, at], X[UPPER, at]
    if regularized:
        shrink, give, cap, centre = X[SHRINK, at], X[GIVE, at], X[CAP, at], X[CENTRE, at]
        for j in range(len(v)):
            moved = shrink[j] * (x[j] - step[j] * v[j])
            moved -= min(max(give[j] * (moved - centre[j]), -cap[j]), cap[j])
            v[j] = min(max(moved, lower[j]), upper[j])
    else:
        for j in range(len(v)):
            v[j] = min(max(x[j] - step[j] * v[j], lower[j]), upper[j])
    _anchor(X, gamma, at)


@compiled
def over_rows(matrix: Any, Y: Array, x: Array, gamma: float, regularized: bool, first: int, last: int) -> None:
    _product(matrix, x, Y, first, last)
    at = slice(first, last)
    v, y, step, lower, upper = Y[MAPPED, at], Y[NOW, at], Y[STEP, at], Y[LOWER, at], Y[UPPER, at]
    for i in range(len(v)):
        moved = y[i] + step[i] * v[i]
        v[i] = moved - min(max(moved, lower[i]), upper[i])
    if regularized:
        give, cap = Y[GIVE, at], Y[CAP, at]
        for i in range(len(v)):
            v[i] -= min(max(give[i] * v[i], -cap[i]), cap[i])
    _anchor(Y, gamma, at)


@compiled
def steps(backward: Any, forward: Any, X: Array, Y: Array, regularized: bool, age: int, count: int) -> None:
    y, x = Y[NOW], X[REFLECTED]
    for k in range(age, age + count):
        over_variables(backward, X, y, (k + 1) / (k + 2), regularized, 0, X.shape[1])
        over_rows(forward, Y, x, (k + 1) / (k + 2), regularized, 0, Y.shape[1])


@compiled
def residual(forward: Any, X: Array, Y: Array, rows: int) -> float:
    """|T(z) - z|^2 in the norm under which T is a Fejer operator, without the Hessian's rows."""
    (indptr, indices, data), dx, total = forward, np.empty(X.shape[1]), 0.0
    for j in range(len(dx)):
        dx[j] = X[REFLECTED, j] - X[MAPPED, j]
        total += dx[j] * dx[j] / X[STEP, j]
    for i in range(rows):
        dy, change = Y[REFLECTED, i] - Y[MAPPED, i], 0.0
        if dy != 0.0:
            for k in range(indptr[i], indptr[i + 1]):
                change += data[k] * dx[indices[k]]
            total += dy * (dy / Y[STEP, i] - 2 * change)
    return total


class Sweeps:
    """`hessian` holds the rows `coupled` of P."""

    def __init__(self, A: Matrix, At: Matrix, hessian: Matrix, coupled: Array) -> None:
        self._m, n = A.shape
        self._operator = (A, At) if matrix_free(A) else None
        forward, backward = (sp.csr_array(A.shape), sp.csr_array(At.shape)) if self._operator else (A, At)
        if coupled.size:
            forward = sp.vstack([forward, hessian], format="csr")
            backward = sp.hstack([backward, sp.eye_array(n, format="csc")[:, coupled]], format="csr")
        self._forward, self._backward = csr_parts(forward), csr_parts(backward)
        self._X, self._Y = np.zeros((CENTRE + 1, n)), np.zeros((CAP + 1, forward.shape[0]))
        self.cost = forward.nnz + backward.nnz + VECTOR_COST * sum(forward.shape) + 1
        threads = max(min(numba.config.NUMBA_NUM_THREADS, self.cost // (2 * ENTRIES_PER_THREAD)), 1)
        self.cost += CALL_COST * bool(self._operator)
        self._slices = _slices(backward, threads), _slices(forward, threads)
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def set_variables(self, saddle: Saddle, tau: Array, own_bend: Array, x: Array) -> None:
        X, (weight, cap) = self._X, saddle.primal
        self._costs = saddle.c
        self._regularized = bool(saddle.P.nnz or weight.any() or saddle.dual.weight.any())
        X[NOW] = X[START] = x
        X[STEP], X[ADDED], X[LOWER], X[UPPER] = tau, saddle.c, saddle.lower, saddle.upper
        if self._regularized:
            X[SHRINK], X[CENTRE] = 1 / (1 + tau * own_bend), saddle.centre
            tau = tau * X[SHRINK]
            X[GIVE], X[CAP] = tau * weight / (1 + tau * weight), tau * cap

    def set_rows(self, saddle: Saddle, sigma: Array, y: Array, bend_step: float, bend: Array) -> None:
        Y, H, (weight, cap) = self._Y[:, : self._m], self._Y[:, self._m :], saddle.dual
        Y[NOW] = Y[START] = y
        Y[STEP], Y[LOWER], Y[UPPER] = sigma, sigma * saddle.row_lower, sigma * saddle.row_upper
        if self._regularized:
            Y[GIVE], Y[CAP] = sigma * weight / (1 + sigma * weight), sigma * cap
            H[NOW] = H[START] = bend
            H[STEP], H[GIVE], H[CAP] = bend_step, bend_step / (1 + bend_step), np.inf

    def point(self) -> tuple[Array, Array]:
        return self._X[MAPPED].copy(), self._Y[MAPPED, : self._m].copy()

    def run(self, age: int, count: int) -> float:
        """Take `count` steps from step `age` of the epoch. Returns the last one's residual."""
        X, Y, m = self._X, self._Y, self._m
        if self._pool is None and self._operator is None:
            steps(self._backward, self._forward, X, Y, self._regularized, age, count)
        else:
            for k in range(age, age + count):
                self._step((k + 1) / (k + 2))
        squared = residual(self._forward, X, Y, m)
        if self._operator:
            squared -= 2 * (Y[REFLECTED, :m] - Y[MAPPED, :m]) @ (self._operator[0] @ (X[REFLECTED] - X[MAPPED]))
        return max(squared, 0.0) ** 0.5

    def _step(self, gamma: float) -> None:
        X, Y, m = self._X, self._Y, self._m
        if self._operator:
            X[ADDED] = self._costs + self._operator[1] @ Y[NOW, :m]
        self._sweep(over_variables, self._slices[0], self._backward, X, Y[NOW], gamma, self._regularized)
        if self._operator:
            Y[ADDED, :m] = self._operator[0] @ X[REFLECTED]
        self._sweep(over_rows, self._slices[1], self._forward, Y, X[REFLECTED], gamma, self._regularized)

    def _sweep(self, kernel: Callable[..., None], slices: list[tuple[int, int]], *arguments: Any) -> None:
        others = [self._pool.submit(kernel, *arguments, *part) for part in slices[1:]] if self._pool else []
        kernel(*arguments, *slices[0])
        for other in others:
            other.result()


def _slices(matrix: Matrix, count: int) -> list[tuple[int, int]]:
    """Ranges of rows with equal work."""
    work = matrix.indptr + VECTOR_COST * np.arange(len(matrix.indptr))
    ends = np.searchsorted(work, np.linspace(0, work[-1], count + 1)).tolist()
    return list(zip(ends, ends[1:]))


@cache
def warm_up() -> None:
    matrix, table = csr_parts(sp.csr_array((1, 1))), np.ones((CENTRE + 1, 1))
    steps(matrix, matrix, table, table, True, 0, 1)
    residual(matrix, table, table, 1)
