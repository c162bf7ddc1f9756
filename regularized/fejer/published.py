"""The processes as Vasin and Gainova state them, for a given number of steps."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from modeling.core.functions import Quadratic
from modeling.core.operators import Array, matrix_free, norm, spectral_norm
from modeling.protocol.solver import Budget, State
from regularized.fejer.step import Step

WORK_BETWEEN_CHECKS = 20_000_000
Projection = Callable[[Array, Array, Array], Array]
"""From u, the anchor and the gammas to the last u."""


def gammas(first: int, last: int) -> Array:
    return 1 - np.arange(first, last + 1.0) ** -0.9


def projection(step: Step, relaxation: float, kappa: Any, eremin: bool, budget: Budget) -> Projection:
    """u <- gamma T(u) + (1 - gamma) anchor."""
    form = step.form

    def weights_at(u: Array) -> Array:
        if eremin:
            lengths = step.squared_lengths(u)
            return relaxation / form.row_count / np.where(lengths > 0, lengths, np.inf)
        if isinstance(kappa, float):
            return relaxation * form.weights / kappa
        sharp = kappa == "sharp" or matrix_free(form.matrix)
        bound = step.sharp_bound(u, form.weights) if sharp else form.weights @ step.squared_lengths(u)
        return relaxation * form.weights / (bound + (step.curvature(u, form.weights) if form.curved else 0) or 1.0)

    fixed = None if form.curved else weights_at(step.lower)

    def plain(u: Array, anchor: Array, factors: Array) -> Array:
        for gamma in factors:
            u = gamma * step.clip(u - step.push(u, weights_at(u) if fixed is None else fixed)) + (1 - gamma) * anchor
            budget.check()
        return u

    if not step.compiled or fixed is None:
        return plain
    from regularized.fejer.kernels import anchored

    rows = step.packed(fixed)
    stride = max(WORK_BETWEEN_CHECKS // (len(rows[2]) + form.size), 1)

    def compiled(u: Array, anchor: Array, factors: Array) -> Array:
        for first in range(0, len(factors), stride):
            u = anchored(rows, step.lower, step.upper, u, anchor, factors[first : first + stride])
            budget.check()
        return u

    return compiled


def nearest_point(step: Step) -> Array | None:
    """v, if the objective is a multiple of |u - v|^2 and so asks for one projection."""
    objective, probe = step.form.objective, np.random.default_rng(0).standard_normal(step.form.size)
    if not isinstance(objective, Quadratic) or objective.P is None:
        return None
    image = objective.P @ (probe / step.roots) / step.roots
    size = float(image @ probe / (probe @ probe))
    return -objective.c / step.roots / size if size > 0 and norm(image - size * probe) <= 1e-12 * norm(image) else None


def single(step: Step, project: Projection, u: Array, anchor: Array, steps: int, anchored: bool) -> Iterator[State]:
    done = 0
    while done < steps:
        stride = min(max(done // 4, 1), steps - done, 100_000)
        u = project(u, anchor, gammas(done + 1, done + stride) if anchored else np.ones(stride))
        done += stride
        yield _state(step, u, done == steps, stride)


def nested(
    step: Step, project: Projection, u: Array, anchor: Array, steps: int, inner: int, length: float | None
) -> Iterator[State]:
    """u <- gamma P(u - length grad f(u)) + (1 - gamma) anchor, each projection P started at its own anchor."""
    objective, factors, due = step.form.objective, gammas(1, inner), 1.0
    bend, reported = 0.0, 0
    for k in range(1, steps + 1):
        if length is None and (k == 1 or not isinstance(objective, Quadratic)):
            bend = max(bend, spectral_norm(objective.hessian(step.point(u))) / step.form.space.weights.min())
        descended = u - (length or 1 / (bend or 1.0)) * objective.gradient(step.point(u)) / step.roots
        gamma = 1 - k**-0.9
        u = gamma * project(descended, descended, factors) + (1 - gamma) * anchor
        if k >= due or k == steps:
            yield _state(step, u, k == steps, k - reported)
            due, reported = 1.25 * k, k


def _state(step: Step, u: Array, last: bool, steps: int) -> State:
    form = step.form
    x = form.clip(step.point(u))
    objective = form.stated_value(x)
    return State(x, None, {"objective": objective, "violation": norm(form.violations(x))}, last, steps)
