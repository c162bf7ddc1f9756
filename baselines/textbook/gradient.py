"""Methods of the first order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.integrate import LSODA, RK45

from baselines.textbook.descent import Descent, line_minimum
from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.functions import Function, Quadratic
from modeling.core.operators import Array, norm, peak
from modeling.protocol.solver import check_settings


@dataclass(frozen=True)
class SteepestDescent(Descent):
    """Cauchy: x <- x - a grad f(x), with the a that makes f least."""

    METHOD = "steepest descent"

    def points(self, f: Function, x: Array, form: Form) -> Iterator[Array]:
        while step := line_minimum(f, x, direction := -f.gradient(x)):
            x = x + step * direction
            yield x


@dataclass(frozen=True)
class GradientFlow(Descent):
    """x' = -grad f(x), followed by SciPy's integrator. The history has a row for each of its steps."""

    METHOD = "gradient flow"

    def points(self, f: Function, x: Array, form: Form) -> Iterator[Array]:
        integrator = LSODA if len(x) <= 2000 else RK45  # The stiff one keeps a dense Jacobian.
        flow = integrator(lambda _, point: -f.gradient(point), 0.0, x, np.inf, rtol=1e-8, atol=1e-12, first_step=1e-9)
        while flow.status == "running" and flow.t < 1e30:
            flow.step()
            yield flow.y.copy()


@dataclass(frozen=True)
class GradientProjection(Descent):
    """Goldstein, Levitin and Polyak: x <- clip(x - step grad f(x)).

    The default step is 1 / |f''| for a quadratic, and else is halved until f falls enough.
    """

    METHOD = "gradient projection"

    step: float | None = None
    takes_bounds = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_settings(self, step=inputs.above_zero)

    def points(self, f: Function, x: Array, form: Form) -> Iterator[Array]:
        fixed = self.step or (1 / f.curvature if isinstance(f, Quadratic) and f.curvature else None)
        step = fixed or 1.0
        while True:
            gradient = f.gradient(x)
            following = form.clip(x - step * gradient)
            while not fixed and step > 1e-30 and not _gentle(f, x, following, gradient, step):
                step /= 2
                following = form.clip(x - step * gradient)
            if not peak(following - x):
                return
            x, step = following, fixed or 1.5 * step
            yield x


def _gentle(f: Function, x: Array, following: Array, gradient: Array, step: float) -> bool:
    """Whether f bends by at most 1 / step on the way. Gradients show this long after rounding hides it in f."""
    move, level = following - x, f.value(x)
    lower = f.value(following) <= level + 1e-12 * abs(level)
    return lower and float((f.gradient(following) - gradient) @ move) <= norm(move) ** 2 / step


@dataclass(frozen=True)
class ConjugateGradient(Descent):
    """Hestenes and Stiefel's directions, with Polak and Ribiere's beta: at most n steps on a quadratic."""

    METHOD = "conjugate gradients"

    def points(self, f: Function, x: Array, form: Form) -> Iterator[Array]:
        gradient = f.gradient(x)
        direction = -gradient
        while step := line_minimum(f, x, direction):
            x = x + step * direction
            yield x
            previous, gradient = gradient, f.gradient(x)
            direction = -gradient + max(gradient @ (gradient - previous) / (previous @ previous), 0.0) * direction
