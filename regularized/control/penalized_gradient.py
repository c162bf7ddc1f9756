"""The penalized gradient method of D. G. Zalyalov and A. V. Lapin."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np

from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.operators import Array, norm
from modeling.problems.elliptic.discretization import EllipticModel
from modeling.protocol.evidence import Regularization
from modeling.protocol.solver import Budget, Solution, State, check_settings
from regularized.control.elliptic import run_process


@dataclass(frozen=True)
class PenalizedGradient:
    """y = L^-1 u; p = L^-1 (y - target + max(integral of y - bound, 0) / epsilon); u <- clip((1 - tau r) u - tau p).

    tau = epsilon / (mu^-2 + epsilon (r + mu^-2)). The answer is the penalized problem's, and tends to the exact one
    with `epsilon`. `momentum` adds Nesterov's extrapolation, which keeps that answer and takes far fewer steps.
    """

    epsilon: float = 1e-4
    _: KW_ONLY
    tolerance: float = 1e-8
    iterations: int = 200_000
    two_grid: bool = False
    momentum: bool = True

    def __post_init__(self) -> None:
        check_settings(self, epsilon=inputs.above_zero, tolerance=inputs.above_zero, iterations=inputs.count)

    def solve(self, form: Form, budget: Budget) -> Solution:
        found = run_process(form, budget, self._steps, self.iterations, self.two_grid).replace(
            method="penalized gradient"
        )
        message = (
            found.message or "The penalized problem was solved; the state bound is off by epsilon times its price."
        )
        if found.iterations:  # Without any, the state bound left one control, and no penalty was needed.
            found = found.with_evidence(regularization=Regularization(self.epsilon * form.weights[0] / 2))
        return found.replace(regularized=True, parameter=self.epsilon, message=message)

    def _steps(self, model: EllipticModel, start: Array) -> Iterator[State]:
        r, eps, pull = model.r, self.epsilon, model.solve(model.target)
        tau = eps / (model.mu**-2 + eps * (r + model.mu**-2))

        def adjoint(u: Array, smoothed: Array) -> tuple[Array, float]:
            multiplier = max(model.h**2 * float(model.influence @ u) - model.limit, 0.0) / eps
            return smoothed - pull + multiplier * model.influence, multiplier

        # Each iterate is kept with L^-2 of it, which extrapolates as it does.
        last = ahead = np.array([start, model.solve(start, times=2)])
        age = 0
        while True:
            before = adjoint(*ahead)[0]
            u = np.clip((1 - tau * r) * ahead[0] - tau * before, model.lower, model.upper)
            now = np.array([u, model.solve(u, times=2)])
            p, multiplier = adjoint(*now)
            residual = model.h * norm((r - 1 / tau) * (u - ahead[0]) + p - before)
            yield State(u, np.array([multiplier]), {"residual": residual}, residual <= self.tolerance)
            age = age + 1 if self.momentum and (u - ahead[0]) @ (u - last[0]) >= 0 else 0
            last, ahead = now, now + age / (age + 3) * (now - last)
