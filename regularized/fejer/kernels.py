"""The compiled loops, for linear rows in CSR form. `rows` is (indptr, indices, data, lower, upper, weights)."""

from functools import cache
from typing import Any

import numpy as np

from modeling.core.operators import Array
from regularized.engines.compiled import compiled


@compiled
def push(rows: Any, u: Array, out: Array, excess: Array) -> None:
    """Take sum(weight_i * excess_i * a_i) from `out`. Two passes, so that one vector at a time fills the cache."""
    indptr, indices, data, lower, upper, weights = rows
    for i in range(len(lower)):
        value = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            value += data[k] * u[indices[k]]
        excess[i] = weights[i] * (value - min(max(value, lower[i]), upper[i]))
    for i in range(len(lower)):
        share = excess[i]
        if share != 0.0:
            for k in range(indptr[i], indptr[i + 1]):
                out[indices[k]] -= share * data[k]


@compiled
def anchored(rows: Any, lower: Array, upper: Array, u: Array, anchor: Array, gammas: Array) -> Array:
    """u <- gamma T(u) + (1 - gamma) anchor, for each gamma."""
    u, out, excess = u.copy(), u.copy(), np.empty_like(rows[3])
    for gamma in gammas:
        push(rows, u, out, excess)
        for j in range(len(u)):
            u[j] = out[j] = gamma * min(max(out[j], lower[j]), upper[j]) + (1 - gamma) * anchor[j]
    return u


@compiled
def hastened(
    rows: Any,
    bend: Any,
    tilt: Array,
    keep: float,
    lower: Array,
    upper: Array,
    u: Array,
    ahead: Array,
    age: int,
    steps: int,
) -> tuple[int, float]:
    """Steps with momentum on u <- clip(keep u - tilt - push(bend) - push(rows)). Updates u and `ahead` in place."""
    out, length, excess = u.copy(), 0.0, np.empty_like(rows[3])
    for _ in range(steps):
        for j in range(len(u)):
            out[j] = keep * ahead[j] - tilt[j]
        push(rows, ahead, out, excess)
        indptr, indices, data = bend
        agreement, length = 0.0, 0.0
        for j in range(len(u)):
            for k in range(indptr[j], indptr[j + 1]):
                out[j] -= data[k] * ahead[indices[k]]
            out[j] = min(max(out[j], lower[j]), upper[j])
            agreement += (out[j] - ahead[j]) * (out[j] - u[j])
            length += (out[j] - ahead[j]) ** 2
        age = 0 if agreement < 0 else age + 1
        for j in range(len(u)):
            ahead[j] = out[j] + age / (age + 3) * (out[j] - u[j])
            u[j] = out[j]
    return age, np.sqrt(length)


@cache
def warm_up() -> None:
    one, matrix = np.ones(1), (np.zeros(2, np.uint64), np.zeros(0, np.uint32), np.zeros(0))
    anchored((*matrix, one, one, one), one, one, one, one, one)
    hastened((*matrix, one, one, one), matrix, one, 1.0, one, one, one.copy(), one.copy(), 0, 1)
