"""CVXPY models: the cost of importing them, and everyday ones with rounded, redundant rows."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

import wellposed as wp
from benchmarks import everyday
from benchmarks.measure import Figure, in_turns, race, timed

NEAR = 1e-3


def in_a_loop() -> Any:
    x, sides = cp.Variable(500), np.random.default_rng(0).random(2000)
    return cp.Problem(cp.Minimize(cp.sum(x)), [x[i % 500] + 2 * x[(7 * i + 1) % 500] >= sides[i] for i in range(2000)])


def dense_squares() -> Any:
    x, rng = cp.Variable(2000), np.random.default_rng(0)
    misfit = rng.standard_normal((200, 2000)) @ x - rng.standard_normal(200)
    return cp.Problem(cp.Minimize(cp.sum_squares(misfit)), [x >= 0, cp.sum(x) <= 1])


def figures() -> Iterator[Figure]:
    for what, make in (
        ("2,000 constraints in a loop", in_a_loop),
        ("a dense 200 x 2,000 sum of squares", dense_squares),
    ):
        yield _import(what, make)
    ours, peer = (
        timed(lambda: wp.solve(wp.from_cvxpy(dense_squares()))),
        timed(lambda: dense_squares().solve("CLARABEL")),
    )
    yield race("the same, imported and solved", ours[0], "CVXPY with Clarabel", peer[0], str(ours[1].status))
    yield from _everyday()


def _import(what: str, make: Any) -> Figure:
    fresh = [make() for _ in range(6)]
    ours, peer = in_turns(3, lambda: wp.from_cvxpy(fresh.pop()), lambda: fresh.pop().get_problem_data("CLARABEL"))
    return race(f"importing {what}", ours, "CVXPY's compilation", peer)


def _everyday() -> Iterator[Figure]:
    errors = []
    for make in everyday.MODELS:
        model, rounded = everyday.stated(make), everyday.with_redundant_rows(make, digits=5)
        noisy = wp.from_cvxpy(rounded, noise=wp.Noise.rounded(5))
        found = [wp.solve(wp.from_cvxpy(model)), wp.solve(noisy)]
        wide = wp.solve(noisy, wp.Cvxpy("CLARABEL", "widened"))
        with suppress(cp.SolverError):
            rounded.solve("CLARABEL")
        values = [*(one.objective if one.status == "solved" else None for one in found), rounded.value]
        values.append(wide.objective if wide.backend_status == "optimal" else None)
        value = model.solve("CLARABEL")
        errors.append([np.inf if one is None else abs(one / value - 1) for one in values])
    exact, ours, peer, told = np.transpose(errors)
    yield Figure(
        f"{len(errors)} everyday models: the largest relative difference from CVXPY's optimum", f"{exact.max():.0e}"
    )
    yield Figure(
        f"with a redundant equality and five digits: within {NEAR:g} of the unrounded optimum; the largest error",
        f"{np.sum(ours <= NEAR)}; {ours.max():.0e}",
        f"Clarabel as stated: {np.sum(peer <= NEAR)}; {np.isinf(peer).sum()} have no answer. "
        f"Widened: {np.sum(told <= NEAR)}; {told.max():.0e}",
    )
