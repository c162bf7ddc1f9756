"""The default process: the same limit, by stages with warm starts and momentum.

A stage holds 1 - gamma at eps and takes one Fejer step for each step on the objective:

    u <- T(u) - eps grad f(u) - eps^2 (u - anchor),

in units where the rows, the objective and the distances are near 1. Each stage lowers eps, until the optimality
conditions hold, or until what eps does to the objective is less than what the noise does.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.operators import EPS, Array, matrix_free, norm, peak, scaled, spectral_norm
from modeling.protocol import optimality
from modeling.protocol.iteration import iterate
from modeling.protocol.solver import Budget, Solution, State, Status
from modeling.protocol.start import starting_point
from regularized.engines.accelerated import accelerated_steps
from regularized.engines.debiasing.debias import debiased_if_noisy
from regularized.engines.exact import RAN_OFF
from regularized.fejer.step import Step, csr_parts

FALL, LEAST_EPS = 0.25, 1e-15
COMPILED_WORK, PLAIN_STEPS = 3e9, 60_000


def step_limit(step: Step) -> int:
    if not (step.compiled and _explicit(step.form)):
        return PLAIN_STEPS
    return int(np.clip(COMPILED_WORK / (step.form.matrix.size + 4 * step.form.size + 20), PLAIN_STEPS, 2e7))


def _explicit(form: Form) -> bool:
    return isinstance(form.objective, Quadratic) and not matrix_free(form.objective.P)


def _bend(step: Step, u: Array) -> float:
    objective = step.form.objective
    if step.form.fit and step.form.space.diagonal:
        return 2.0
    size = objective.curvature if isinstance(objective, Quadratic) else spectral_norm(objective.hessian(step.point(u)))
    return size / float(step.form.space.weights.min())


def relax(
    step: Step, weights: Array, on_objective: float, on_anchor: float, anchor: Array, u: Array
) -> Iterator[tuple[Array, float, int]]:
    """The iterates toward one stage's fixed point: u, the length of its last step, and the steps since the last."""
    objective, roots, curved = step.form.objective, step.roots, not step.form.quadratic
    bound = 1 + on_objective * _bend(step, u) + on_anchor
    if step.compiled and _explicit(step.form) and isinstance(objective, Quadratic):
        from regularized.fejer.kernels import hastened

        hessian = scaled(sp.csr_array(objective.hessian(u)), on_objective / bound / roots, 1 / roots)
        tilt = (on_objective * objective.c / roots - on_anchor * anchor) / bound
        fixed = step.packed(weights / bound), csr_parts(hessian), tilt, 1 - on_anchor / bound, step.lower, step.upper
        u, ahead, age, stride = u.copy(), u.copy(), 0, 1
        while True:
            age, length = hastened(*fixed, u, ahead, age, stride)
            yield u.copy(), bound * length, stride
            stride = min(stride + stride // 4 + 1, max(2_000_000 // (step.form.matrix.size + len(u)), 10))

    def gradient(u: Array) -> Array:
        total = step.push(u, weights) + on_anchor * (u - anchor)
        return total + on_objective * objective.gradient(step.point(u)) / roots if on_objective else total

    for k, state in enumerate(accelerated_steps(gradient, step.clip, u, bound, lambda *_: False, curved)):
        if k % 5 == 4:
            yield state.x, state.measures["residual"], 5


def least_violation(form: Form, budget: Budget) -> Solution:
    """Fejer steps alone. `corrected` if they come to rest outside the noise, else `solved`."""
    step, start = Step(form), form.space.roots * starting_point(form)
    size = step.sharp_bound(start, form.weights) or 1.0
    floor = 2 * form.errors.operator + 1e-9 * np.sqrt(size)

    def within_noise(x: Array) -> bool:
        misfit = form.data_norm(form.violations(x))
        return misfit <= 2 * form.errors.radius(x) or peak(optimality.row_errors(form, x)) <= 1e-8

    def states() -> Iterator[State]:
        for u, _, steps in relax(step, form.weights / size, 0.0, 0.0, start, start):
            x = form.clip(step.point(u))
            slope = norm(u - step.clip(u - step.push(u, form.weights / size)))
            at_rest = slope <= floor * form.data_norm(form.violations(x)) / size + 4 * EPS * norm(u)
            yield State(x, converged=at_rest or within_noise(x), steps=steps)

    found = iterate(states(), Budget(budget.deadline), step_limit(step) // 4)
    conflict = found.status.answered and found.x is not None and not within_noise(found.x)
    return found.replace(status=Status.CORRECTED if conflict else Status.SOLVED)


class Stages:
    def __init__(self, form: Form, anchor: Array) -> None:
        self.form, self.anchor, self.step = form, anchor, Step(form)
        step = self.step
        self.start = start = step.clip(anchor) if form.quadratic else step.roots * starting_point(form)
        lengths = step.squared_lengths(start)
        # On consistent rows any weights give the same limit, and Eremin's are the quickest. An equation keeps its own.
        weights = form.weights if form.fit else 1 / np.where(lengths > 0, lengths, 1.0)
        self.weights = weights / (step.sharp_bound(start, weights) or 1.0)
        self.reach = norm(np.sqrt(self.weights) * form.stated_rhs) + norm(start - anchor) or 1.0
        slope = norm(form.objective.gradient(step.point(start)) / step.roots)
        self.worth = slope / self.reach + _bend(step, start) or 1.0
        self.eps, self.ran_off = 1.0, False
        self.uncertainty: float | None = None

    def states(self) -> Iterator[State]:
        form, u, y = self.form, self.start, np.zeros(self.form.row_count)
        while self.eps > LEAST_EPS and not self.ran_off:
            on_objective = self.eps / self.worth
            on_anchor = 0.0 if form.fit else self.eps**2 * float(np.clip(100 * self.eps, 0.01, 1))
            tolerance = 1e-4 * max(min(self.eps**2, 1e-2), 1e-4 * self.eps) * self.reach
            # On exact data the rows are drawn in by the violation that the last multipliers would cause.
            step = self.step.shifted(-on_objective * y / self.weights) if form.exact and not form.fit else self.step
            for u, length, steps in relax(step, self.weights, on_objective, on_anchor, self.anchor, u):  # noqa: B020
                x = form.clip(step.point(u))
                y = self.weights * step.form.violations(x) / on_objective
                at_rest = length <= max(tolerance, 2 * EPS * (norm(u) + self.reach))
                done = at_rest and self._finished(x, y, on_anchor / on_objective * norm(u - self.anchor) ** 2)
                measures = {"eps": self.eps, "objective": form.stated_value(x), "violation": norm(form.violations(x))}
                yield State(x, y, measures, done, steps)
                if at_rest:
                    break
            self.ran_off = norm(u) > self.reach * max(1e6, 1e-3 / self.eps)
            self.eps *= FALL

    def _finished(self, x: Array, y: Array, pull: float) -> bool:
        form = self.form
        if form.fit:
            return optimality.fits_noise(form, x)
        if not form.exact:
            bias, noise = float(y @ form.violations(x)) + pull, form.errors.effect(x, y)
            self.uncertainty = 2 * (noise + bias)
            if bias <= noise:
                return True
        # Below this eps, rounding in the violations starts to show in the multipliers.
        return self.eps < 1e-3 and max(optimality.residuals(form, x, y)) <= (1e-6 if self.eps > 1e-8 else 1e-4)


def staged(form: Form, anchor: Array, budget: Budget) -> Solution:
    stages = Stages(form, anchor)
    found = iterate(stages.states(), budget, step_limit(stages.step))
    if stages.ran_off:
        return Solution(None, Status.UNBOUNDED, message=RAN_OFF, iterations=found.iterations)
    if found.status is Status.LIMIT and budget.remaining:
        found = found.replace(message=f"It had not converged after {found.iterations} steps. Try Feedback.")
    found = found.replace(parameter=stages.eps, regularized=not form.exact, uncertainty=stages.uncertainty)
    return debiased_if_noisy(form, found.with_evidence(noise_radius=form.errors.rhs), budget)
