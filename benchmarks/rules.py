"""How near the default rule comes to the best possible alpha, on familiar equations and on held-out ones."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy.signal import lfilter

import wellposed as wp
from benchmarks.fitting import Svd, by_pytikhonov, error, factored, plain
from benchmarks.measure import Figure

BLIND = ["SVD with GCV", "pytikhonov's GCV"]
CLASSICS = ["shaw", "phillips", "baart", "foxgood", "gravity", "deriv2"]
KERNELS = (
    lambda x, s: np.exp(-((x - s) ** 2) / 0.005),
    lambda x, s: 1 / (1 + 400 * (x - s) ** 2),
    lambda x, s: (x >= s) / np.sqrt(abs(x - s) + 0.005),
    lambda x, s: 1.0 * (x >= s),
    lambda x, s: np.exp(-20 * x * s),
    lambda x, s: 1.0 * (abs(x - s) < 0.06),
    lambda x, s: np.sinc(12 * (x - s)),
    lambda x, s: np.log(abs(x - s) + 0.01),
    lambda x, s: np.exp(-8 * abs(x - s)),
)
SOLUTIONS = (
    lambda s: np.exp(-80 * (s - 0.4) ** 2),
    lambda s: 1.0 * (s > 0.3) * (s < 0.7),
    lambda s: np.sin(14 * s) + 0.3,
    lambda s: s,
    lambda s: np.exp(-2000 * (s - 0.3) ** 2) + np.exp(-900 * (s - 0.6) ** 2),
)
HELD_OUT_KERNELS = (
    lambda x, s: 1 / np.cosh(18 * (x - s)) ** 2,
    lambda x, s: np.maximum(1 - ((x - s) / 0.08) ** 2, 0),
    lambda x, s: 1 / np.sqrt(0.01 + (x - s) ** 2),
    lambda x, s: (x >= s) * (1 - np.exp(-12 * np.abs(x - s))),
    lambda x, s: np.sin(1 + 15 * x * s) / (1 + x),
    lambda x, s: np.exp(-np.abs(x - s) / (0.03 + 0.1 * s)),
    lambda x, s: np.exp(-30 * (x * s) ** 2),
    lambda x, s: np.maximum(s - x, 0) ** 0.7,
)
HELD_OUT_SOLUTIONS = (
    lambda s: np.sqrt(s) * (1.2 - s),
    lambda s: np.exp(-25 * np.abs(s - 0.42)),
    lambda s: np.sin(5 * s) * np.cos(11 * s),
    lambda s: 1.0 * (s > 0.22) - 0.5 * (s > 0.57) + 0.3 * s,
    lambda s: np.exp(-150 * (s - 0.25) ** 2) + 0.5 * np.exp(-40 * (s - 0.7) ** 2),
)
FILTERS = {
    "white": [([1], [1])],
    "autoregressive": [([1], [1, -rho]) for rho in (0.6, 0.75, 0.9)],
    "averaged": [(np.ones(width), [1]) for width in (3, 6, 11)],
}


def figures() -> Iterator[Figure]:
    for name, problems in (("gallery", _gallery()), ("further", _further())):
        ratios = [_ratios(problem) for problem in problems]
        what = f"error over the best alpha's on {len(ratios)} {name} draws, median / 90% / worst, noise known"
        yield _beside(what, ratios, "known", ["SVD with the discrepancy rule"])
        yield _beside("the same, noise unknown", ratios, "unknown", BLIND)


def _beside(what: str, ratios: list[dict[str, float]], ours: str, peers: list[str]) -> Figure:
    said = {name: _quantiles([one[name] for one in ratios]) for name in (ours, *peers)}
    return Figure(what, said[ours], "; ".join(f"{name}: {said[name]}" for name in peers))


def _quantiles(ratios: Any) -> str:
    return " / ".join(f"{value:,.2f}" for value in np.quantile(ratios, [0.5, 0.9, 1]))


def held_out() -> Iterator[Figure]:
    for kind, filters in FILTERS.items():
        ratios, rng = [], np.random.default_rng(0)
        cases = product([(100, 100), (250, 90), (70, 140)], HELD_OUT_KERNELS, HELD_OUT_SOLUTIONS, [2e-2, 2e-3, 1e-4])
        for (m, n), kernel, solution, level in cases:
            s = (np.arange(n) + 0.5) / n
            A, truth = kernel(np.linspace(0, 1, m)[:, None], s) / n, solution(s)
            noise = lfilter(*filters[rng.integers(len(filters))], rng.standard_normal(2 * m))[m:]
            b = A @ truth + level * np.linalg.norm(A @ truth) / np.linalg.norm(noise) * noise
            ratios.append(_ratios(wp.LinearSystem(A, b, truth=truth)))
        yield _beside(f"the same on {len(ratios)} held-out draws, {kind} noise, unknown", ratios, "unknown", BLIND)
    yield _steps()


def _steps() -> Figure:
    ratios, rng, s = [], np.random.default_rng(1), (np.arange(120) + 0.5) / 120
    for kernel, level, _ in product(HELD_OUT_KERNELS, [1e-2, 1e-3], range(3)):
        A, places = kernel(s[:, None], s) / len(s), rng.uniform(0.1, 0.9, rng.integers(2, 6))
        truth = (s[:, None] > places) @ rng.normal(size=len(places))
        drawn = wp.LinearSystem(A, A @ truth, truth=truth, penalty="tv").perturbed(wp.Noise.relative(level), rng)
        result = wp.solve(drawn.replace(noise=None))
        others = (wp.solve(drawn, wp.Tikhonov(4 * result.parameter * factor)) for factor in np.logspace(-3, 3, 19))
        ratios.append(result.error / min(one.error for one in others))
    return Figure(f"the same for total variation on {len(ratios)} held-out draws of steps", _quantiles(ratios))


def _gallery() -> Iterator[Any]:
    for name in [*CLASSICS, *(name for name in wp.gallery.names() if name.startswith("fredholm"))]:
        exact = wp.gallery.load(name)
        for seed, level in enumerate([1e-2, 1e-4] * 5):
            yield exact.perturbed(wp.Noise.relative(level), seed)


def _further() -> Iterator[Any]:
    cases = product([(60, 60), (200, 80), (40, 120)], KERNELS, SOLUTIONS, [5e-2, 1e-3, 1e-5])
    for seed, ((m, n), kernel, solution, level) in enumerate(cases):
        s = np.linspace(0, 1, n)
        A, truth = kernel(np.linspace(0, 1, m)[:, None], s) / n, solution(s)
        yield wp.LinearSystem(A, A @ truth, truth=truth).perturbed(wp.Noise.relative(level), seed)


def _ratios(problem: Any) -> dict[str, float]:
    A, b, truth = plain(problem)
    svd = Svd(factored(A), b)
    errors = {
        "unknown": wp.solve(problem.replace(noise=None)).error,
        "pytikhonov's GCV": error(by_pytikhonov(A, b), truth),
        "SVD with GCV": error(svd.by_gcv(), truth),
    }
    if problem.noise is not None:
        errors["known"] = wp.solve(problem).error
        errors["SVD with the discrepancy rule"] = error(svd.by_discrepancy(problem.form.errors.rhs), truth)
    best = error(svd.at(svd.logs[:, None]), truth)
    return {name: value / best for name, value in errors.items()}
