"""Error bars, total variation on an image, a relaxation map, and many decays at once."""

from collections.abc import Iterator
from itertools import cycle, islice, product
from typing import Any

import numpy as np
import pylops
import pyproximal
from scipy.optimize import nnls

import wellposed as wp
from benchmarks.measure import Figure, in_turns, race, timed

DRAWS = 500
KERNELS = (
    "exp(-(x - s)**2 / 0.01)",
    "1 / (0.04 + (x - s)**2)**1.5",
    "integral",
    "abel",
    "exp(-5 * abs(x - s))",
)
SMOOTH = (
    lambda s: np.exp(-40 * (s - 0.55) ** 2),
    lambda s: 2 + np.sin(7 * s),
    lambda s: s**2 * (1 - s),
    lambda s: np.tanh(8 * (s - 0.4)),
    lambda s: 1 / (1 + 60 * (s - 0.3) ** 2) - 0.5 * s,
)


def figures() -> Iterator[Figure]:
    yield from _bands()
    yield _totals()
    yield from _total_variation()
    yield _map()
    yield _each()


def _bands() -> Iterator[Figure]:
    rng, s = np.random.default_rng(0), np.linspace(0, 1, 100)
    for penalty in ("size", "curvature"):
        covered, widths = [], []
        for kernel, truth, level in islice(cycle(product(KERNELS, SMOOTH, (1e-2, 1e-3))), DRAWS):
            problem = wp.Fredholm(kernel, s, x=s, truth=truth, penalty=penalty)
            data = problem.forward(problem.truth)
            result = wp.solve(problem.replace(data=data + level * np.abs(data).max() * rng.normal(size=len(s))))
            low, high = result.band()
            covered.append(np.mean((low <= problem.truth) & (problem.truth <= high)))
            widths.append(np.mean(high - low) / 2 / np.sqrt(np.mean((result.x - problem.truth) ** 2)))
        yield Figure(
            f"95% bands on {DRAWS} smooth truths, penalty {penalty}: points covered; half-width over the error, "
            "median / 90%",
            "{:.1%}; {:.1f} / {:.1f}".format(np.mean(covered), *np.quantile(widths, [0.5, 0.9])),
        )


def _decays(rng: Any, count: int) -> tuple[Any, Any, Any]:
    """Times, data and totals. Each has one to three time constants, off any grid, and half of them are broadened."""
    times, data, totals = np.linspace(0.005, 2, 200), [], []
    for _ in range(count):
        amounts = rng.uniform(0.3, 2, rng.integers(1, 4))
        spread = rng.choice([0, 0.3]) * rng.standard_normal((50, 1))
        constants = np.exp(rng.uniform(np.log(0.03), np.log(0.8), len(amounts)) + spread)
        data.append(np.exp(-times[:, None, None] / constants).mean(axis=1) @ amounts)
        totals.append(amounts.sum())
    levels = rng.choice([1e-2, 1e-3], (count, 1)) * np.c_[totals]
    return times, data + levels * rng.standard_normal((count, len(times))), np.array(totals)


def _totals() -> Figure:
    times, data, totals = _decays(np.random.default_rng(1), DRAWS)
    results = wp.solve_each(wp.Fredholm("decay", data[0], x=times), data)
    low, high = np.array([result.interval(np.sum) for result in results]).T
    width = (
        np.median((high - low) / totals) / np.median(np.abs([result.x.sum() for result in results] / totals - 1)) / 2
    )
    return Figure(
        f"the 95% interval of {DRAWS} decays' totals: covered; median half-width over median error",
        f"{np.mean((low <= totals) & (totals <= high)):.1%}; {width:.1f}",
    )


def _total_variation() -> Iterator[Figure]:
    def declared(n: int) -> Any:
        return wp.gallery.load("blur", n=n).perturbed(wp.Noise.relative(2e-2), 0).replace(penalty="tv", noise=None)

    wp.solve(declared(64))
    ours, result = timed(lambda: wp.solve(declared(256)), 2)
    problem, weight = result.problem, 4 * result.parameter
    blur, slopes = pylops.aslinearoperator(problem.A), pylops.Gradient(problem.shape, kind="forward")
    terms = [pyproximal.L2(b=problem.b), pyproximal.L1(sigma=weight / 2)]
    both, penalty = pylops.VStack([blur, slopes]), pyproximal.VStack(terms, nn=[blur.shape[0], slopes.shape[0]])

    def peer(tau: float, steps: int, callback: Any = None) -> Any:
        free, solver = pyproximal.Box(), pyproximal.optimization.primaldual.PrimalDual
        return solver(free, penalty, both, problem.b.copy(), tau, 0.99 / (9 * tau), niter=steps, callback=callback)

    def steps_needed(tau: float) -> int:
        errors: list[float] = []
        peer(tau, 600, lambda x: errors.append(problem.error(x)))
        return 1 + int(np.argmax(np.append(errors, 0.0) <= 1.05 * result.error))

    steps, tau = min((steps_needed(tau), tau) for tau in (0.3, 1.0, 3.0, 10.0))
    spent, x = timed(lambda: peer(tau, steps))
    notes = f"{result.status}, error {result.error:.3f}", f"{steps} steps, error {problem.error(x):.3f}"
    yield race("total variation, 256 x 256 blur", ours, "PyProximal, given our weight", spent, *notes)
    larger = wp.solve(declared(512))
    yield Figure("the same at 512 x 512", f"{larger.seconds:.3g} s, {larger.status}, error {larger.error:.3f}")


def _map() -> Figure:
    waits, echoes, s = np.geomspace(1e-3, 5, 30), np.linspace(1e-3, 2, 2000), np.geomspace(1e-3, 10, 64)
    bumps = np.exp(-(np.log(s / np.c_[[0.1, 0.02, 1, 0.3]]) ** 2) / 0.15)
    truth = np.outer(bumps[0], bumps[1]) + 2 * np.outer(bumps[2], bumps[3])
    first, second = 1 - 2 * np.exp(-waits[:, None] / s), np.exp(-echoes[:, None] / s)
    data = first @ truth @ second.T + 1e-3 * truth.sum() * np.random.default_rng(0).normal(size=(30, 2000))
    kernels = ("1 - 2*exp(-x/s)", "decay")
    ours, result = timed(lambda: wp.solve(wp.Fredholm(kernels, data, x=(waits, echoes), s=(s, s), truth=truth)))

    def by_nnls() -> Any:
        """Compressed as by Venkataramanan, Song and Hurlimann."""
        (u1, s1, v1), (u2, s2, v2) = (np.linalg.svd(kernel, full_matrices=False) for kernel in (first, second))
        i, j = np.nonzero(np.outer(s1, s2) > 1e-2 * (root := 2 * result.parameter**0.5))
        rows = (s1[i] * s2[j])[:, None] * (v1[i, :, None] * v2[j, None, :]).reshape(len(i), -1)
        return nnls(np.vstack([rows, root * np.eye(truth.size)]), np.pad((u1.T @ data @ u2)[i, j], (0, truth.size)))[0]

    peer, x = timed(by_nnls, 1)
    notes = f"{result.status}, error {result.error:.3f}", f"error {result.problem.error(x):.3f}"
    return race("a 64 x 64 map from 30 x 2,000 samples", ours, "SciPy's NNLS, given our weight", peer, *notes)


def _each() -> Figure:
    times, data, _ = _decays(np.random.default_rng(2), 1000)
    together, singly = in_turns(
        2,
        lambda: wp.solve_each(wp.Fredholm("decay", data[0], x=times), data),
        lambda: [wp.solve(wp.Fredholm("decay", row, x=times)) for row in data],
    )
    return race("`solve_each` on 1,000 decays", together, "a loop of `solve`", singly)
