"""Exact methods in the controls alone: the states are eliminated, and gradients come from the adjoint."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.sparse.linalg import cg

from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.operators import Array, norm, operator
from modeling.problems.elliptic.discretization import EllipticModel
from modeling.problems.ode.discretization import OdeModel
from modeling.protocol import optimality
from modeling.protocol.iteration import iterate
from modeling.protocol.solver import Budget, Solution, State, check_settings, require
from regularized.control.elliptic import run_process
from regularized.engines.accelerated import accelerated_steps

TOLERANCE = 1e-11
STRIDE = 30.0
"""How much r falls between stages. Newton's method needs a start whose active set is nearly right."""


@dataclass(frozen=True)
class ReducedSpace:
    """For EllipticControl, a semismooth Newton method on the dual problem, in sine transforms.

    For an OdeControl without constraints, quasi-Newton gradient projection.
    """

    iterations: int = 5000

    def __post_init__(self) -> None:
        check_settings(self, iterations=inputs.count)

    def solve(self, form: Form, budget: Budget) -> Solution:
        require(isinstance(form.structure, EllipticModel | OdeModel), "it is a method for control problems")
        if isinstance(form.structure, EllipticModel):
            claim = run_process(form, budget, lambda model, _: _newton_steps(model, budget), self.iterations)
            return claim.replace(method="reduced space, Newton's method")
        require(not form.row_count, "it takes an OdeControl without constraints; use DualRegularization")
        claim = iterate(_gradient_projection(form, budget), budget, self.iterations)
        return claim.replace(multipliers=np.zeros(0), method="reduced space, gradient projection")


def _gradient_projection(form: Form, budget: Budget) -> Iterator[State]:
    """L-BFGS-B's curvature carries the steps most of the way; plain projected steps then meet the tolerance."""
    assert isinstance(form.structure, OdeModel)
    f, h, u = form.objective, form.structure.h, form.clip(np.zeros(form.size))
    require(np.isfinite(level := f.value(u)), "the state blows up under the control nearest to zero; use Feedback")
    if not form.convex and not f.gradient(u).any():
        u = form.clip(u + 1e-2)  # Zero is often stationary by symmetry alone.

    def cost(u: Array) -> tuple[float, Array]:
        budget.check()
        value = f.value(u)
        return (value / h, f.gradient(u) / h) if np.isfinite(value) else (10 * (abs(level) + 1) / h, np.zeros(len(u)))

    def small(u: Array, slope: float) -> bool:
        return max(optimality.residuals(form, u, np.zeros(0))) <= 1e-6

    yield State(u, measures={"objective": level}, steps=0)
    options = {"ftol": 1e-15, "gtol": 1e-10, "maxcor": 30, "maxiter": 1000}
    rough = minimize(cost, u, jac=True, method="L-BFGS-B", bounds=Bounds(form.lower, form.upper), options=options)
    yield State(rough.x, measures={"objective": f.value(rough.x)}, converged=small(rough.x, 0.0), steps=rough.nit)
    yield from accelerated_steps(lambda u: f.gradient(u) / h, form.clip, rough.x, 1.0, small, adaptive=True)


class Dual:
    """For a misfit w the best control is u(w) = project(-L^-1 w / r). The root of F(w) = w + target - L^-1 u(w)
    is the optimum; F is the gradient of a strongly convex function, and h^2 |F|^2 / 2 is the duality gap.

    w and F are held in L's eigenvectors.
    """

    def __init__(self, model: EllipticModel) -> None:
        self.model, self.target = model, model.transform(model.target)
        self.w, self.multiplier = -self.target, 0.0
        self.p = model.transform(self.w / model.eigenvalues)

    def control(self, p: Array, r: float) -> Array:
        u, shift = self.model.project(-p / r, self.multiplier / r)
        self.multiplier = shift * r
        return u

    def newton_step(self, u: Array, F: Array, r: float, accuracy: float, budget: Budget) -> None:
        model, values = self.model, self.model.eigenvalues
        free = (u > model.lower) & (u < model.upper)
        normal = model.influence * free if self.multiplier else None

        def jacobian(d: Array) -> Array:
            budget.check()
            du = model.transform(d / values) * free
            if normal is not None and normal.any():
                du -= normal * (float(normal @ du) / float(normal @ normal))
            return d + model.transform(du) / (r * values)

        diagonal, shape = 1 + free.mean() ** 2 / (r * values**2), (len(u), len(u))
        preconditioner = operator(shape, lambda d: d / diagonal, lambda d: d / diagonal)
        d = cg(operator(shape, jacobian, jacobian), -F, rtol=accuracy, maxiter=500, M=preconditioner)[0]
        q = model.transform(d / values)
        length = self._line_search(q, u, r, float(F @ d), float(d @ d))
        self.w, self.p = self.w + length * d, self.p + length * q

    def _line_search(self, q: Array, u: Array, r: float, first: float, bend: float) -> float:
        """Where the slope along the step, which rises from `first`, is near zero. It needs no transform."""
        low, high, length = (0.0, first), (1.0, 0.0), 1.0
        for _ in range(30):
            slope = first + length * bend - float(q @ (self.control(self.p + length * q, r) - u))
            if abs(slope) <= 0.2 * -first or (length == 1 and slope < 0):
                break
            low, high = ((length, slope), high) if slope < 0 else (low, (length, slope))
            length = low[0] + (high[0] - low[0]) * float(np.clip(low[1] / (low[1] - high[1]), 0.1, 0.9))
        return length


def _newton_steps(model: EllipticModel, budget: Budget) -> Iterator[State]:
    dual = Dual(model)
    r, previous = max(model.r, model.mu**-2 / STRIDE), np.inf
    while True:
        u = dual.control(dual.p, r)
        state = model.transform(u) / model.eigenvalues
        F = dual.w + dual.target - state
        error = norm(F) / (norm(state) + 1e-3 * norm(dual.target) or 1.0)
        # u = -p / r magnifies the rounding in p, which sets a floor under F.
        floor = 1e-14 * norm(dual.p) / (r * model.mu * (norm(state) or 1.0))
        done = r == model.r and (error <= TOLERANCE or (error <= floor and error > previous / 2))
        yield State(u, np.array([dual.multiplier]), {"residual": error, "r": r}, done)
        if r > model.r and error <= 1e-3:
            r, previous = max(model.r, r / STRIDE), np.inf
        else:
            dual.newton_step(u, F, r, float(np.clip(error**0.5, 0.1 * TOLERANCE / error, 0.05)), budget)
            previous = error
