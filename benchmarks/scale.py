"""Each problem class at its usual size and at ten times the unknowns, with noise, through wp.solve."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

import wellposed as wp
from benchmarks.measure import Figure, seconds

load = wp.gallery.load


def _smoothing(n: int) -> Any:
    """The nearest monotone sequence to a wavy one."""
    wavy = np.linspace(0, 1, n) + 0.2 * np.sin(np.linspace(0, 30, n))
    return wp.QuadraticProgram(
        sp.eye_array(n), -wavy, sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1), np.zeros(n - 1)
    )


def _entropy(n: int) -> Any:
    names = [f"p{j}" for j in range(n)]
    mean = " + ".join(f"{j / n} * {name}" for j, name in enumerate(names))
    cost = " + ".join(f"{name} * log({name})" for name in names)
    return wp.NonlinearProgram(names, cost, constraints=[" + ".join(names) + " = 1", f"{mean} = 0.3"], lower=0)


FAMILIES: dict[str, tuple[Callable[..., Any], int, int]] = {
    "LinearSystem (blur)": (lambda n: load("blur", n=n), 64, 203),
    "Fredholm (gravity)": (lambda n: load("gravity", n=n), 100, 1000),
    "InverseHeat (source)": (lambda n: load("heat-source", n=n, steps=n), 27, 86),
    "LinearProgram (transport)": (lambda n: load("transport", plants=n, towns=n), 32, 102),
    "QuadraticProgram (monotone fit)": (_smoothing, 1000, 10_000),
    "NonlinearProgram (entropy)": (_entropy, 30, 300),
    "EllipticControl": (lambda n: load("elliptic-active", n=n), 60, 190),
    "OdeControl": (lambda n: load("ode-dependent", steps=n), 100, 1000),
}


def figures() -> Iterator[Figure]:
    for name, (make, *sizes) in FAMILIES.items():
        problems = [problem.perturbed(problem.study_noise(1e-4)) for problem in map(make, sizes)]
        usual, large = (min(map(_solved_afresh, [problem] * 2), key=lambda r: r.seconds) for problem in problems)
        error = "" if large.error is None else f", error {large.error:.1e}"
        yield Figure(
            f"{name}, {len(large.x):,} unknowns",
            f"{seconds(large.seconds)}, {large.status}{error}",
            f"{len(usual.x):,} unknowns: {seconds(usual.seconds)}",
            f"{large.seconds / usual.seconds:.1f}x the time",
        )


def _solved_afresh(problem: Any) -> Any:
    problem.form.work.forget()
    return wp.solve(problem)
