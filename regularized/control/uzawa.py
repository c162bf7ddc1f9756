"""The preconditioned Uzawa method of D. G. Zalyalov and A. V. Lapin."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np

from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.operators import Array, norm
from modeling.problems.elliptic.discretization import EllipticModel
from modeling.protocol.solver import Budget, Solution, State, check_settings
from regularized.control.elliptic import run_process


@dataclass(frozen=True)
class Uzawa:
    """y = the projection of L p + target on the state bound; u = clip(-p / r); p += tau L^-1 (L^-1 u - y).

    tau = r / (r + mu^-2). With `epsilon`, both projections give way to penalties dist^2 / (2 epsilon).
    It stops when the grid norm of L y - u is below `tolerance`. `two_grid` starts from a grid twice as coarse.
    """

    epsilon: float | None = None
    _: KW_ONLY
    tolerance: float = 1e-7
    iterations: int = 100_000
    two_grid: bool = False

    def __post_init__(self) -> None:
        check_settings(self, epsilon=inputs.above_zero, tolerance=inputs.above_zero, iterations=inputs.count)

    def solve(self, form: Form, budget: Budget) -> Solution:
        found = run_process(form, budget, self._steps, self.iterations, self.two_grid).replace(method="Uzawa's method")
        if self.epsilon is None:
            return found
        return found.replace(regularized=True, parameter=self.epsilon).with_evidence(as_asked=True)

    def _steps(self, model: EllipticModel, start: Array) -> Iterator[State]:
        r, eps, area, laplacian = model.r, self.epsilon or 0.0, model.h**2, model.laplacian()
        tau, p = r / (r + model.mu**-2), _adjoint_for(model, start)
        while True:
            free_state = laplacian @ p + model.target
            multiplier = max(area * free_state.sum() - model.limit, 0.0) / (area * len(p) + eps)
            y = free_state - multiplier
            inside = np.clip(-p / r, model.lower, model.upper)
            u = inside + (-p / r - inside) * (r * eps / (1 + r * eps))
            p = p + tau * model.solve(model.solve(u) - y)
            residual = model.h * norm(laplacian @ y - u)
            # L applied twice to p magnifies its rounding, below which the residual cannot fall.
            floor = 2e-16 * model.eigenvalues[-1] ** 2 * model.h * norm(p)
            yield State(u, np.array([multiplier]), {"residual": residual}, residual <= max(self.tolerance, floor))


def _adjoint_for(model: EllipticModel, u: Array) -> Array:
    """Zero for a zero control; else the adjoint of u, with the multiplier that suits it."""
    if not u.any():
        return u
    p = model.solve(model.solve(u) - model.target)
    return p + model.r * model.project(-p / model.r)[1] * model.influence
