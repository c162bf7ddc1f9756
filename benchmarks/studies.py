"""Studies: the cost of a draw, the gain from a second worker, and growth with the number of draws."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

import wellposed as wp
from benchmarks.fitting import STATEMENTS, Svd, error, factored, in_a_ball, plain
from benchmarks.measure import Figure, alone, in_turns, race, seconds, timed

PEER_S_DRAWS = 40


def figures() -> Iterator[Figure]:
    def study() -> wp.Study:
        return wp.study(wp.gallery.load("shaw", n=200), wp.DualRegularization(), [1e-3], draws=1000)

    exact = wp.gallery.load("shaw", n=200)
    (A, b, truth), radius = plain(exact), 1e-3 * exact.form.data_norm(exact.form.rhs)
    draws = [plain(exact.perturbed(wp.Noise.relative(1e-3), seed))[1] for seed in range(PEER_S_DRAWS)]

    def by_cvxpy(solver: str, objective: str) -> Iterator[Any]:
        data = cp.Parameter(len(b))
        model, z = in_a_ball(A, data, radius, objective)
        for data.value in draws:
            model.solve(solver)
            yield z.value

    def by_svd() -> Iterator[Any]:
        factors = factored(A)
        return (Svd(factors, data).by_discrepancy(radius) for data in draws)

    loops = {f"CVXPY loop, {one}, `{other}`": partial(by_cvxpy, one, other) for one, other in STATEMENTS}
    runs = {
        name: timed(lambda loop=loop: list(loop()))
        for name, loop in (loops | {"NumPy loop on one SVD": by_svd}).items()
    }
    ours, found = timed(study)
    for name in (min(loops, key=lambda name: runs[name][0]), "NumPy loop on one SVD"):
        errors = found.table["error"], [error(z, truth) for z in runs[name][1]]
        notes = (f"median error {np.median(one):.3f}" for one in errors)
        yield race("a draw of shaw, n = 200, out of 1,000", ours / 1000, name, runs[name][0] / PEER_S_DRAWS, *notes)

    def heavy(jobs: int) -> wp.Study:
        return wp.study(wp.gallery.load("shaw"), wp.Cvxpy(formulation="residual"), [1e-3], draws=100, jobs=jobs)

    one, two = in_turns(4, lambda: heavy(1), lambda: heavy(2))
    yield race("100 CVXPY runs on two workers", two, "one worker", one)
    for count in (1000, 10_000):
        call = f"wp.study(problem, wp.DualRegularization(), [1e-3], draws={count}).table"
        setup = "import time; problem = wp.gallery.load('shaw', n=200); wp.study; t = time.perf_counter()"
        printed, peak = alone(f"{setup}; {call}; print(time.perf_counter() - t)")
        yield Figure(f"{count:,} draws", f"{seconds(float(printed))}, {peak:.0f} MB")
    noisy = wp.gallery.load("deriv2", n=1000).perturbed(wp.Noise.relative(1e-3), 0)
    twice = [wp.compare(noisy, [wp.Tikhonov(), wp.Tikhonov()]).table["seconds"] for _ in range(5)]
    first, second = np.median(twice, axis=0)
    yield race("the same solver twice in `compare`: the second", second, "the first", first)
