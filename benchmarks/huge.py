"""LPs of any size that are too dense to factor. Each has dependent equalities, which conflict once they are rounded."""

import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import wellposed as wp
from benchmarks import pdlp
from benchmarks.measure import Figure, alone, miss, seconds

ENTRIES, DIGITS, TIME_LIMIT = 5_000_000, 6, 120.0


def rounded(values: Any, digits: int) -> Any:
    if sp.issparse(values):
        return sp.csr_array((rounded(values.data, digits), values.indices, values.indptr), shape=values.shape)
    unit = 10.0 ** (digits - 1 - np.floor(np.log10(np.where(values == 0, 1.0, np.abs(values)))))
    return np.round(values * unit) / unit


def _planted(rng: Any, A_ub: Any, A_eq: Any, x: Any, binding: Any) -> tuple[dict[str, Any], float]:
    """Sides and costs under which x >= 0 is optimal, with the marked inequalities binding."""
    values = A_ub @ x
    b_ub = values + ~binding * rng.uniform(0.05, 0.5, len(binding)) * (np.abs(values) + np.abs(values).mean())
    c = -(A_ub.T @ (binding * rng.uniform(0.5, 1.5, len(binding))) + A_eq.T @ rng.standard_normal(A_eq.shape[0]))
    c += (x == 0) * rng.uniform(0.05, 0.5, len(x)) * np.abs(c).mean()
    return {"c": c, "A_ub": A_ub, "b_ub": b_ub, "A_eq": A_eq, "b_eq": A_eq @ x}, float(c @ x)


def _random(rng: Any, shape: tuple[int, int], per_row: int) -> Any:
    at = np.repeat(np.arange(shape[0]), per_row), rng.integers(shape[1], size=shape[0] * per_row)
    return sp.csr_array((rng.uniform(0.1, 1, len(at[0])), at), shape=shape)


def production(entries: int, rng: Any) -> tuple[dict[str, Any], float]:
    """Activities that use scattered resources and meet balances, some of which are the totals of others."""
    m, per_row = entries // 100, 50
    n, balances = 4 * m, _random(rng, (9 * m // 10, 4 * m), per_row)
    balances.data *= rng.choice([-1.0, 1.0], balances.nnz)
    A_eq = sp.vstack([balances, balances[: m // 20] + balances[m // 20 : 2 * (m // 20)]], format="csr")
    x = rng.uniform(1, 10, n) * (rng.random(n) < 0.2)
    return _planted(rng, _random(rng, (m, n), per_row), A_eq, x, rng.random(m) < 0.3)


def flow(entries: int, rng: Any) -> tuple[dict[str, Any], float]:
    """Commodities share the arcs of a random network. Each one's supplies add up to zero until they are rounded."""
    goods = max(round((entries / 2000) ** 0.5), 2)
    arcs = entries // (3 * goods)
    nodes = arcs // 8
    tails = rng.integers(nodes, size=arcs)
    heads = (tails + rng.integers(1, nodes, size=arcs)) % nodes
    ends = np.repeat([1.0, -1.0], arcs), (np.append(tails, heads), np.tile(np.arange(arcs), 2))
    A_eq = sp.kron(sp.eye_array(goods), sp.csr_array(ends, shape=(nodes, arcs)), format="csr")
    A_ub = sp.csr_array(sp.kron(rng.uniform(0.5, 2, (1, goods)), sp.eye_array(arcs)))
    x = rng.uniform(1, 10, goods * arcs) * (rng.random(goods * arcs) < 0.1)
    return _planted(rng, A_ub, A_eq, x, (rng.random(arcs) < 0.2) & (A_ub @ x > 0))


FAMILIES: dict[str, Callable[[int, Any], tuple[dict[str, Any], float]]] = {"production": production, "flow": flow}


def conflicting(family: str, entries: int, digits: int, declared: bool = True, seed: int = 0) -> tuple[Any, float]:
    """The LP with its rows rounded, and its optimum before that."""
    parts, optimum = FAMILIES[family](entries, np.random.default_rng(seed))
    parts |= {name: rounded(parts[name], digits) for name in ("A_ub", "b_ub", "A_eq", "b_eq")}
    return wp.LinearProgram(**parts, lower=0, noise=wp.Noise.rounded(digits) if declared else None), optimum


def _run(family: str, who: str) -> str:
    problem, optimum = conflicting(family, ENTRIES, DIGITS)
    if who == "wp.solve":
        started = time.perf_counter()
        result = wp.solve(problem, time_limit=TIME_LIMIT)
        run = pdlp.Outcome(time.perf_counter() - started, f"{result.status} by {result.solver}", result.objective)
    else:
        form = pdlp.widened(problem.form, np.zeros(problem.form.size)) if "widened" in who else problem.form
        run = PEERS[who](form, TIME_LIMIT)
    error = "" if run.objective is None else f", error {miss(run.objective, optimum):.0e}"
    return f"{seconds(run.seconds)}, {run.said}{error}"


PEERS: dict[str, Callable[[Any, float], pdlp.Outcome]] = {
    "HiGHS, widened": pdlp.by_highs,
    "HiGHS's PDLP at 1e-4": partial(pdlp.by_highs_pdlp, tolerance=1e-4),
    "HiGHS's PDLP at its default, 1e-7, widened": partial(pdlp.by_highs_pdlp, tolerance=1e-7),
    "OR-Tools' PDLP at 1e-4": partial(pdlp.by_or_tools, tolerance=1e-4, threads=os.cpu_count() or 1),
}


def figures() -> Iterator[Figure]:
    for family in FAMILIES:
        ours, memory = alone(f"from benchmarks.huge import _run; print(_run({family!r}, 'wp.solve'))")
        what = f"{family}, {ENTRIES:,} nonzeros rounded to {DIGITS} digits"
        yield Figure(what, f"{ours}, {memory:,.0f} MB")
        for peer in PEERS:
            if pdlp.OR_TOOLS.exists() or not peer.startswith("OR-Tools"):
                yield Figure("the same", "", f"{peer}: {_run(family, peer)}")
