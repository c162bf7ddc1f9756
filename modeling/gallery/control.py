"""Control problems, and the heat equation with an unknown source."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy import exp, pi, sin

from modeling.core import inputs
from modeling.core.noise import Noise
from modeling.core.operators import peak
from modeling.problems.base import Problem
from modeling.problems.elliptic.discretization import EllipticModel
from modeling.problems.elliptic.problem import EllipticControl
from modeling.problems.heat.problem import InverseHeat
from modeling.problems.ode.problem import OdeControl


def elliptic(n: int = 60, r: float = 0.01, state_bound: float = 1.0) -> Problem:
    """No closed form is known. The truth is the fixed point of projected gradient steps, where r lets them reach it."""
    problem = EllipticControl(n, lambda x1, x2: 10 * (sin(pi * x1) + sin(pi * x2)), r, 1, state_bound)
    model = problem.form.structure
    assert isinstance(model, EllipticModel)
    u, shift, pull, step = np.zeros(model.n**2), 0.0, model.solve(model.target), 2 / (model.mu**-2 + 2 * model.r)
    if model.h**2 * model.influence @ model.lower >= model.limit:
        return problem.replace(truth=model.lower)
    for _ in range(400 if model.r >= 1e-4 else 0):
        last, (u, shift) = u, model.project(u - step * (model.solve(u, times=2) - pull + model.r * u), shift)
        if peak(u - last) <= 1e-12:
            return problem.replace(truth=u)
    return problem


def ode(steps: int = 100) -> Problem:
    cost = "integral(x + u**2)"
    return OdeControl({"x": "u"}, 0, cost, 4, steps, lower=-1, upper=1, truth=lambda t: max(-1, (t - 4) / 2))


def ode_dependent(steps: int = 50, gap: float = 1e-9) -> Problem:
    gap = inputs.number("gap", gap)
    rows = {"end": "x == 1", "weighted": f"integral((1 + {gap!r} * (t - 0.5)) * u) == 1"}
    return OdeControl({"x": "u"}, 0, "integral(u**2)", 1, steps, constraints=rows, truth=lambda t: 1)


def ode_flat(steps: int = 50) -> Problem:
    return OdeControl({"x": "u"}, 0, "integral(x**2)", 1, steps, lower=-1, upper=1, truth=lambda t: 0)


def ode_nonlinear(steps: int = 50) -> Problem:
    """Pontryagin's principle gives u = x / 2, and then x = 4 / (1 + 3 exp(2.5 t))."""
    return OdeControl({"x": "2.5*(x*u - x - u**2)"}, 1, "-x", 2, steps, truth=lambda t: 2 / (1 + 3 * exp(2.5 * t)))


def heat_source(unknown: str, n: int = 27, steps: int = 26) -> Problem:
    """The truth is an adjoint solution, and so the one of least norm among all that give its final temperature."""
    n = inputs.count("n", n, least=4)
    blank = InverseHeat(np.zeros(n), steps=steps, unknown=unknown, coefficient=lambda x, t: 1 + x + 5 * t)
    form = blank.form
    truth = form.matrix.T @ (form.weights * sin(pi * blank.grid) ** 2) / form.space.weights
    return blank.replace(final=blank.forward(truth), truth=truth, noise=Noise.exact())


ENTRIES: dict[str, tuple[Callable[..., Problem], str]] = {
    "heat-source": (partial(heat_source, "source"), "a heat source from the final temperature, matrix-free"),
    "heat-both": (partial(heat_source, "both"), "the start and the source together"),
    "elliptic": (elliptic, "Zalyalov and Lapin's case, whose state bound is slack"),
    "elliptic-active": (partial(elliptic, state_bound=0.02), "the same with a state bound that binds"),
    "ode": (ode, "the integral of x + u^2 with x' = u; its value is -14/3"),
    "ode-dependent": (ode_dependent, "the least energy under two nearly dependent equalities"),
    "ode-flat": (ode_flat, "the integral of x^2 with x' = u, whose minimizing sequences need not converge"),
    "ode-nonlinear": (ode_nonlinear, "nonlinear dynamics with a free end"),
}
