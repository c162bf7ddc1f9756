"""A folder of MPS or QPS files: exact data, disturbed data, and rows that conflict.

The references come from the folder's reference.csv where it has one, and else from the peer on the exact data.
"""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import wellposed as wp
from benchmarks.measure import Figure, alone, geometric_mean, race, seconds, timed
from benchmarks.pdlp import Outcome, by_highs
from modeling.core.conic import by_clarabel
from wellposed.files.text import suffix

DRAWS = 3
CLARABEL_S_OWN = 1e-8


def listed_in(folder: Path) -> dict[str, dict[str, str]]:
    """The rows of reference.csv by name; none if there is no such file."""
    path = folder / "reference.csv"
    return {row["name"]: row for row in csv.DictReader(path.read_text().splitlines())} if path.exists() else {}


def figures(folder: Path) -> Iterator[Figure]:
    problems, listed = [], listed_in(folder)
    for path in sorted(folder.glob("*")):
        try:
            problems += [wp.read(path)] if suffix(path) in (".mps", ".qps") else []
        except wp.InputError as error:
            yield Figure(f"{path.name} was left out", str(error))
    if not problems:
        yield Figure(f"no MPS or QPS files in {folder}", "skipped")
    feasible, conflicting = [], []
    for problem in problems:
        row = listed.get(problem.name, {})
        value = float(row["objective"]) if "objective" in row else None if row else _peer(problem)[1]
        if value is None:
            conflicting.append((problem, float(row.get("violation", "nan"))))
        else:
            feasible.append((problem, value))
    if feasible:
        yield from _exact(feasible)
        yield from _disturbed([pair for pair in feasible if pair[0].form.linear], listed)
    if conflicting:
        yield from _conflicting(conflicting)


def _peer(problem: Any) -> tuple[float, float | None]:
    """The time and the optimum, by HiGHS itself for an LP and by Clarabel for a QP."""
    if not problem.form.linear:
        result = wp.solve(problem, wp.Cvxpy())
        return result.seconds, _claimed(result)
    run = by_highs(problem.form, np.inf)
    return run.seconds, run.objective


def miss(found: float | None, value: float) -> float:
    return np.inf if found is None else abs(found - value) / (1 + abs(value))


def _answer(result: Any) -> float | None:
    return result.objective if result.status == "solved" else None


def _claimed(result: Any) -> float | None:
    """A peer is judged by its objective and its own status, not by our certificate."""
    return result.objective if result.backend_status == "optimal" else None


def _exact(pairs: list[tuple[Any, float]]) -> Iterator[Figure]:
    linear = all(problem.form.linear for problem, _ in pairs)
    tolerance, name = (1e-6, "HiGHS") if linear else (1e-5, "CVXPY, Clarabel")

    def hits(found: list[float | None]) -> str:
        return f"{sum(miss(one, value) <= tolerance for one, (_, value) in zip(found, pairs))} of {len(pairs)} right"

    times, values = zip(*(min((_peer(problem) for _ in range(3)), key=lambda run: run[0]) for problem, _ in pairs))
    for label, solver in (("wp.solve", None), ("Feedback", wp.Feedback())):
        runs = [timed(lambda p=problem, s=solver: wp.solve(p.replace(name=p.name), s)) for problem, _ in pairs]
        ours, note = geometric_mean(spent for spent, _ in runs), hits([_answer(result) for _, result in runs])
        yield race(f"exact data to {tolerance:g}, {label}", ours, name, geometric_mean(times), note, hits(list(values)))
    if not linear:
        others = [wp.solve(problem, wp.Cvxpy("OSQP"), 10) for problem, _ in pairs]
        spent = geometric_mean(result.seconds for result in others)
        yield race("the same", ours, "CVXPY, OSQP", spent, note, hits([_claimed(result) for result in others]))


def _disturbed(pairs: list[tuple[Any, float]], listed: dict[str, Any]) -> Iterator[Figure]:
    if not pairs:
        return
    values = np.array([value for _, value in pairs])

    def drawn(noise: Any) -> list[list[Any]]:
        return [[problem.perturbed(noise, seed) for seed in range(DRAWS)] for problem, _ in pairs]

    def misses(found: list[list[float | None]]) -> Any:
        return np.array([[miss(one, value) for one in row] for row, value in zip(found, values)])

    problems = drawn(wp.Noise.entrywise(1e-6))
    peers = [[_peer(problem) for problem in row] for row in problems]
    peer = misses([[value for _, value in row] for row in peers])
    marked = [listed.get(problem.name, {}).get("fragile") for problem, _ in pairs]
    fragile = np.array(marked) == "1" if all(marked) else peer.max(axis=1) > 1e-3
    for label, solver in (("Feedback", wp.Feedback()), ("wp.solve", None)):
        results = [[wp.solve(problem, solver) for problem in row] for row in problems]
        ours = misses([[_answer(result) for result in row] for row in results])
        for group, chosen in (("fragile", fragile), ("other", ~fragile)):
            counts = (f"{(np.median(one[chosen], axis=1) <= 1e-3).sum()} of {chosen.sum()}" for one in (ours, peer))
            yield Figure(f"noise 1e-6, {label}: {group} LPs within 1e-3", next(counts), f"HiGHS: {next(counts)}")
    flat = [result for row in results for result in row]
    peer_time = geometric_mean(spent for row in peers for spent, _ in row)
    yield race(
        "noise 1e-6, wp.solve, parameter choice included", geometric_mean(r.seconds for r in flat), "HiGHS", peer_time
    )
    cover = np.array([r.uncertainty or 0 for r in flat]) / (ours * (1 + np.abs(values))[:, None]).ravel()
    yield Figure(
        "`uncertainty` covers the error; its median over the error",
        f"{(cover >= 1).mean():.0%}; {np.median(cover):.0f}x",
    )
    yield _rows_over_noise(flat)
    close = (np.median(ours, axis=1) <= 1e-4).sum()
    yield Figure("noise 1e-6, wp.solve: LPs within 1e-4", f"{close} of {len(pairs)}")
    finer = misses([[_answer(wp.solve(problem)) for problem in row] for row in drawn(wp.Noise.entrywise(1e-8))])
    gains = (np.median(ours, axis=1) / np.median(finer, axis=1))[fragile]
    yield Figure("fragile LPs at least 20 times closer at noise 1e-8", f"{(gains >= 20).sum()} of {fragile.sum()}")
    spared = drawn(wp.Noise.entrywise(1e-6, exact_integers=True))
    ours_spared = misses([[_answer(wp.solve(p)) for p in row] for row in spared])
    peer_spared = misses([[_peer(p)[1] for p in row] for row in spared])
    for label, own, other in (("", ours, peer), (", whole numbers exact", ours_spared, peer_spared)):
        counts = (f"{(one.max(axis=1) > 1e-3).sum()} of {len(pairs)}" for one in (own, other))
        yield Figure(f"noise 1e-6{label}: LPs missed in some draw", next(counts), f"HiGHS: {next(counts)}")


def _rows_over_noise(results: list[Any]) -> Figure:
    solved = [(result.problem.form, result.x) for result in results if result.status == "solved"]
    worst = max(
        np.max(np.abs(form.violations(x)) / (form.errors.by_row(x) + 1e-300), initial=0.0) for form, x in solved
    )
    return Figure("`solved` runs; their worst row over its own noise", f"{len(solved)} of {len(results)}; {worst:.2g}")


def large(folder: Path) -> Iterator[Figure]:
    """Each program exact and under one draw of noise, beside the quickest peer on the exact data."""
    if not (listed := listed_in(folder)):
        yield Figure(f"no reference.csv in {folder}", "skipped")
        return
    ratios, noisy = [], []
    for problem in sorted(map(wp.read, folder.glob("*.gz")), key=lambda one: not one.form.linear):
        value, (name, peer) = float(listed[problem.name]["objective"]), _quickest_peer(problem.form)
        drawn = problem.perturbed(wp.Noise.entrywise(1e-6), seed=0)
        runs = [timed(lambda one=one: _afresh(one)) for one in (problem, drawn)]
        for what, (spent, result) in zip(("exact", "noise 1e-6"), runs):
            note = f"{result.status}, error {miss(_answer(result), value):.0e}"
            note += f", `uncertainty` {result.uncertainty / abs(value):.0e}" if result.uncertainty else ""
            yield race(
                f"{problem.name}, {what}", spent, name, peer.seconds, note, f"error {miss(peer.objective, value):.0e}"
            )
        if problem.form.linear:
            ratios.append([spent / peer.seconds for spent, _ in runs])
            noisy.append(runs[1][1])
    for what, column in zip(("exact", "noise 1e-6"), np.transpose(ratios)):
        yield Figure(
            f"the LPs, {what}: time over the peer's, mean; worst", f"{geometric_mean(column):.2f}; {column.max():.1f}"
        )
    yield _rows_over_noise(noisy)


def _afresh(problem: Any) -> Any:
    return wp.solve(problem.replace(name=problem.name))


def _quickest_peer(form: Any) -> tuple[str, Outcome]:
    if form.linear:
        runs = {
            f"HiGHS's {one}": min(by_highs(form, np.inf, solver=one) for _ in range(2)) for one in ("simplex", "ipm")
        }
        return min(runs.items(), key=lambda pair: pair[1].seconds)
    spent, found = timed(lambda: by_clarabel(form, np.inf, tolerance=CLARABEL_S_OWN))
    return "Clarabel", Outcome(spent, found.said, form.stated_value(found.x))


def growth() -> Iterator[Figure]:
    """Ten times the periods of a planning model, each solve in a process of its own."""
    for what, disturbed in (("exact", ""), ("noise 1e-6", ".perturbed(wp.Noise.entrywise(1e-6))")):
        code = (
            "from benchmarks.planted import planning_model\nwp.solve(planning_model(2, 2))\n"
            f"result = wp.solve(planning_model(100, {{}}){disturbed})\nprint(result.seconds, result.status)"
        )
        (small, less), (large, more) = (alone(code.format(periods)) for periods in (143, 1430))
        (before, _), (after, status) = small.split(), large.split()
        yield Figure(
            f"a planning LP of 1,000,000 nonzeros, {what}",
            f"{seconds(float(after))}, {status}, {more:,.0f} MB",
            f"100,000 nonzeros: {seconds(float(before))}, {less:,.0f} MB",
            f"{float(after) / float(before):.0f}x the time, {more / less:.1f}x the memory",
        )


def _conflicting(pairs: list[tuple[Any, float]]) -> Iterator[Figure]:
    solvers = {
        "wp.solve": None,
        "Feedback": wp.Feedback(),
        "ProxQP": wp.ClosestFeasible(),
        "HiGHS, L1": wp.L1Relaxation(),
    }
    results = {name: [wp.solve(problem, solver, 10) for problem, _ in pairs] for name, solver in solvers.items()}
    violations = {
        name: np.array([r.violation if r.status == "corrected" else np.inf for r in runs])
        for name, runs in results.items()
    }
    least = np.fmin([value for _, value in pairs], np.min(list(violations.values()), axis=0))

    def summary(name: str) -> tuple[float, str]:
        reached = np.isfinite(violations[name]) & (violations[name] <= 1.001 * least)
        return geometric_mean(result.seconds for result in results[name]), f"{reached.sum()} of {len(pairs)}"

    for name, peer in (("wp.solve", "ProxQP"), ("Feedback", "HiGHS, L1")):
        (ours, note), (other, other_note) = summary(name), summary(peer)
        yield race(f"{name}: corrected, within 1.001 of the least violation", ours, peer, other, note, other_note)
