"""The compiled Fejer loops, the table reader, and the command's start."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

import wellposed as wp
from benchmarks.measure import Figure, in_turns, race, timed


def _plain_loop(A: Any, b: Any) -> Any:
    u, kappa = np.zeros(2), np.sum(A**2)
    for k in range(1, 351):
        z = anchor = u - 0.5 * np.array([1, 2 * u[1]])
        for j in range(1, 401):
            gamma = 1 - j**-0.9
            z = gamma * (z - A.T @ np.maximum(A @ z - b, 0) / kappa) + (1 - gamma) * anchor
        u = (1 - k**-0.9) * z
    return u


def figures() -> Iterator[Figure]:
    wp.Fejer().prepare()
    problem = wp.gallery.load("fejer-4", eps=0.01)
    ours, result = timed(lambda: wp.solve(problem, wp.Fejer(350, 400)), 5)
    peer, x = timed(lambda: _plain_loop(problem.A_ub, problem.b_ub))
    yield race(
        "Fejer example 4, 350 x 400 steps", ours, "NumPy loop", peer, f"apart by {np.abs(result.x - x).max():.0e}"
    )

    for level in (1e-4, 1e-6):
        drawn = [
            wp.gallery.load(f"fejer-{k}").perturbed(wp.Noise.absolute(level, level), seed)
            for k in range(1, 5)
            for seed in range(10)
        ]
        worst = [max(wp.solve(one, solver).error for one in drawn) for solver in (None, wp.Fejer())]
        yield Figure(
            f"the four Fejer examples at noise {level:g}: worst error of 40 draws",
            f"{worst[0]:.1e}; by Fejer {worst[1]:.1e}",
        )

    rng = np.random.default_rng(0)
    A = sp.csr_array((rng.standard_normal(10**6), rng.integers(10**5, size=(2, 10**6))), shape=(10**5, 10**5))
    system, v = wp.LinearSystem(A, rng.standard_normal(10**5)), rng.standard_normal(10**5)
    short, long, products = in_turns(
        7,
        lambda: wp.solve(system, wp.Fejer(50)),
        lambda: wp.solve(system, wp.Fejer(250)),
        lambda: [(A.T @ (A @ v))[0] for _ in range(200)],
    )
    yield race("a Fejer step on a million nonzeros", (long - short) / 200, "two SciPy products", products / 200)

    with TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for style, digits in (("%.6g", 6), ("%.17g", 17)):
            np.savetxt(path, rng.standard_normal((100_000, 3)), style, ",", header="a,b,c", comments="")
            ours, peer = in_turns(7, partial(wp.read_array, path), partial(pd.read_csv, path))
            yield race(f"reading 100,000 rows of CSV, {digits} digits", ours, "pandas.read_csv", peer)

    def start(*arguments: str) -> float:
        return timed(lambda: subprocess.check_output([sys.executable, *arguments]), 5)[0]

    yield race("`wellposed --help`", start("-m", "wellposed", "--help"), "`import cvxpy`", start("-c", "import cvxpy"))
