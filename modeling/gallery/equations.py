"""Linear equations with known solutions.

The systems, the kernels and the seven solutions are M. I. Sumin's; the six named equations are from
P. C. Hansen's collection (Numerical Algorithms 6, 1994).
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy import cos, exp, pi, sin
from scipy.ndimage import gaussian_filter

from modeling.core import inputs
from modeling.core.noise import Noise
from modeling.core.operators import Array, operator
from modeling.problems.base import Problem
from modeling.problems.fredholm import Fredholm
from modeling.problems.heat.problem import InverseHeat
from modeling.problems.linear_system import LinearSystem

Interval = tuple[float, float]
UNIT: Interval = (0, 1)

KERNELS: dict[int, Callable[..., Array]] = {
    1: lambda x, s: 1 / (1 + 100 * (s - x) ** 2),
    2: lambda x, s: exp(-80 * (s - x - 0.5) ** 2),
    3: lambda x, s: np.minimum(x, s) * (1 - np.maximum(x, s)),
}
SOLUTIONS: dict[int, tuple[Callable[[Array], Array], Interval]] = {
    1: (lambda s: exp(-((s - 0.5) ** 2) / 0.06), UNIT),
    2: (lambda s: (exp(-((s - 0.3) ** 2) / 0.03) + exp(-((s - 0.7) ** 2) / 0.03)) / 0.9550408 - 0.052130913, UNIT),
    3: (lambda s: 1 - s**2, UNIT),
    4: (np.arctan, (-1, 1)),
    5: (lambda s: 4 * s * (1 - s), UNIT),
    6: (lambda s: 20 * s * (s - 0.5) * (s + 0.5), (-0.7, 0.7)),
    7: (lambda s: 1 / (100 * s**2 + 1), (-1, 1)),
}
FOUR_ROWS = {
    1: [
        [0.211919, 0.610396, 0.459406, 0.722623, 0.097533],
        [0.739421, 0.487829, 0.491899, 0.419461, 0.041207],
        [0.025441, 0.272756, 0.912629, 0.400632, 0.928033],
        [0.476141, 0.739793, 0.435384, 0.741898, 0.223844],
    ],
    2: [
        [0.085741, 0.083280, 0.186529, 0.198718, 0.753783],
        [0.988033, 0.974816, 0.448603, 0.482631, 0.631342],
        [0.462987, 0.557582, 0.864613, 0.356017, 0.493912],
        [0.345920, 0.206663, 0.857362, 0.610726, 0.996622],
    ],
    3: [
        [0.787321, 0.557226, 0.084398, 0.200427, 0.029483],
        [0.601140, 0.112523, 0.677085, 0.164502, 0.583100],
        [0.601952, 0.049650, 0.833971, 0.624010, 0.547479],
        [0.040479, 0.425835, 0.105596, 0.897194, 0.401556],
    ],
}


def _bump(t: Array) -> Array:
    return np.where(np.abs(t) < 3, 1 + cos(pi * t / 3), 0.0)


CLASSICS: dict[str, tuple[Callable[..., Array], Callable[[Array], Array], Interval, Interval]] = {
    "shaw": (
        lambda x, s: ((cos(x) + cos(s)) * np.sinc(sin(x) + sin(s))) ** 2,
        lambda s: 2 * exp(-6 * (s - 0.8) ** 2) + exp(-2 * (s + 0.5) ** 2),
        (-pi / 2, pi / 2),
        (-pi / 2, pi / 2),
    ),
    "phillips": (lambda x, s: _bump(x - s), _bump, (-6, 6), (-6, 6)),
    "baart": (lambda x, s: exp(x * cos(s)), sin, (0, pi), (0, pi / 2)),
    "foxgood": (np.hypot, lambda s: s, UNIT, UNIT),
    "gravity": (
        lambda x, s: 0.25 * (0.25**2 + (x - s) ** 2) ** -1.5,
        lambda s: sin(pi * s) + sin(2 * pi * s) / 2,
        UNIT,
        UNIT,
    ),
    "deriv2": (lambda x, s: -KERNELS[3](x, s), lambda s: s, UNIT, UNIT),
}


def two_by_two(second: float) -> Problem:
    truth = np.array([1, second]) / (1 + second**2)
    return LinearSystem([[1, second], [0, 0]], [1, 0], noise=Noise.exact(), truth=truth)


def five_by_five(number: int) -> Problem:
    """The last row is the first plus the fourth, so the truth is the normal solution, not the point behind b."""
    rows = np.array(FOUR_ROWS[number])
    A, point = np.vstack([rows, rows[0] + rows[3]]), np.arange(1.0, 6.0)
    return LinearSystem(A, A @ point, noise=Noise.exact(), truth=np.linalg.pinv(rows) @ (rows @ point))


def fredholm(
    kernel: Callable[..., Array],
    solution: Callable[[Array], Array],
    s_range: Interval,
    x_range: Interval,
    n: int = 100,
    quadrature: Any = "trapezoid",
    order: int = 0,
) -> Problem:
    n = inputs.count("n", n, least=2)
    inputs.check_dense_size("n", n, n)
    grids: dict[str, Any] = {"x": np.linspace(*x_range, n), "s": np.linspace(*s_range, n)}
    blank = Fredholm(kernel, np.zeros(n), quadrature=quadrature, order=order, truth=solution, **grids)
    return blank.replace(data=blank.forward(blank.truth), noise=Noise.exact())


def stretched(number: int, n: int) -> Array:
    """One of the seven solutions on n nodes, whatever interval they stand for."""
    solution, interval = SOLUTIONS[number]
    return solution(np.linspace(*interval, inputs.count("n", n, least=4)))


def heat(number: int, n: int = 27, steps: int = 26, time: float = 0.1, order: int = 0) -> Problem:
    start = stretched(number, n)
    blank = InverseHeat(np.zeros(len(start)), time=time, steps=steps, order=order, truth=start)
    return blank.replace(final=blank.forward(start), noise=Noise.exact())


def blur(n: int = 64, width: float = 2.0) -> Problem:
    """A disc, a bar and a soft spot on n x n pixels, under a Gaussian blur of `width` pixels. Matrix-free."""
    n, width = inputs.count("n", n, least=4), inputs.number("width", width, above=0)
    inputs.check_dense_size("n", n, n)
    down, across = np.meshgrid(*[np.linspace(0, 1, n)] * 2, indexing="ij", sparse=True)
    disc = np.hypot(down - 0.35, across - 0.3) < 0.17
    bar = (np.abs(down - 0.75) < 0.07) & (np.abs(across - 0.5) < 0.32)
    image = (disc + 0.7 * bar + 0.9 * exp(-((down - 0.33) ** 2 + (across - 0.73) ** 2) / 0.01)).ravel()

    def apply(pixels: Array) -> Array:
        return gaussian_filter(pixels.reshape(n, n), width, mode="constant", output=float).ravel()

    A = operator((n * n, n * n), apply, apply)
    return LinearSystem(A, apply(image), shape=(n, n), noise=Noise.exact(), truth=image)


ENTRIES: dict[str, tuple[Callable[..., Problem], str]] = {
    "2x2-1": (partial(two_by_two, 1.0), "x1 + x2 = 1 and a row of zeros"),
    "2x2-2": (partial(two_by_two, 7.0), "x1 + 7 x2 = 1 and a row of zeros"),
    **{f"5x5-{k}": (partial(five_by_five, k), "a 5 x 5 system of rank 4") for k in FOUR_ROWS},
    **{name: (partial(fredholm, *parts), "an equation from Hansen's collection") for name, parts in CLASSICS.items()},
    **{
        f"fredholm-{k}-{j}": (partial(fredholm, kernel, solution, span, span), f"kernel {k} with solution {j}")
        for k, kernel in KERNELS.items()
        for j, (solution, span) in SOLUTIONS.items()
    },
    **{f"heat-{j}": (partial(heat, j), f"the heat equation backwards, from start {j}") for j in SOLUTIONS},
    "blur": (blur, "a blurred image, matrix-free"),
}
