"""A folder of MPS or QPS files: exact data, disturbed data, and rows that conflict.

The references come from the folder's reference.csv where it has one, and else from the peer on the exact data.
"""

import csv
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import wellposed as wp
from benchmarks.measure import Figure, alone, by_method, geometric_mean, miss, race, seconds, timed
from benchmarks.pdlp import Outcome, by_highs, widened
from modeling.core.conic import by_clarabel
from wellposed.files.text import suffix

DRAWS = 3
MISSED = 1e-3
"""An answer that is farther than this from the undisturbed optimum has missed it."""
CLARABEL_S_OWN = 1e-8
"""Clarabel's default tolerance."""
OURS = {"Auto": wp.Auto(), "DualRegularization": wp.DualRegularization()}
"""The default solver, which tries HiGHS first on an LP, and our own engine alone."""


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
    if linear := [problem for problem, _ in feasible if problem.form.linear]:
        yield from _disturbed(linear)
        yield from _noisy_times(linear)
    if conflicting:
        yield from _conflicting(conflicting)


def _peer(problem: Any) -> tuple[float, float | None]:
    """The time and the optimum, by HiGHS itself for an LP and by Clarabel for a QP."""
    if not problem.form.linear:
        result = wp.solve(problem, wp.Cvxpy())
        return result.seconds, _claimed(result)
    run = by_highs(problem.form, np.inf)
    return run.seconds, run.objective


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
    for label, solver in OURS.items():
        runs = [timed(partial(_afresh, problem, solver)) for problem, _ in pairs]
        ours, note = geometric_mean(spent for spent, _ in runs), hits([_answer(result) for _, result in runs])
        note += f" ({by_method(result.method for _, result in runs)})"
        figure = race(
            f"exact data to {tolerance:g}, {label}", ours, name, geometric_mean(times), note, hits(list(values))
        )
        yield _with_range(figure, [spent / peer for (spent, _), peer in zip(runs, times)])
    if not linear:
        others = [wp.solve(problem, wp.Cvxpy("OSQP"), 10) for problem, _ in pairs]
        spent = geometric_mean(result.seconds for result in others)
        yield race("the same", ours, "CVXPY, OSQP", spent, note, hits([_claimed(result) for result in others]))


def _disturbed(problems: list[Any]) -> Iterator[Figure]:
    highs = {"HiGHS": wp.Cvxpy("HIGHS"), "HiGHS, widened": wp.Cvxpy("HIGHS", "widened")}
    solvers = OURS | highs

    def studied(noise: Any, levels: list[float]) -> Any:
        runs = wp.study(problems, solvers, levels, DRAWS, noise=noise).table
        claimed = (runs["status"] == "solved") | (runs["solver"].isin(highs) & runs["certified"].notna())
        return runs.assign(miss=runs["objective_error"].where(claimed, np.inf))

    def beside(what: str, runs: Any, figure: Callable[[Any], str]) -> Figure:
        said = {name: figure(own) for name, own in runs.groupby("solver")}
        return Figure(what, *("; ".join(f"{name}: {said[name]}" for name in side) for side in (OURS, highs)))

    def missed(runs: Any) -> str:
        return f"{(runs.groupby('source')['miss'].max() > MISSED).sum()} of {len(problems)}"

    def errors(runs: Any) -> str:
        return " / ".join(f"{one:.0e}" for one in runs["miss"][runs["miss"] < np.inf].quantile([0.5, 0.9, 1]))

    def plans(runs: Any) -> str:
        return f"{runs['certified'].eq(True).sum()} of {len(runs)}, {runs['worst_row'].max():.2g}"

    both = studied(wp.Noise.entrywise, [1e-6, 1e-8])
    for level, runs in both.groupby("level", sort=False):
        yield beside(f"noise {level:g}: LPs missed in some draw", runs, missed)
        yield beside("the error of the answers, median / 90% / worst", runs, errors)
        yield beside("runs that are certified, and the worst row over its noise", runs, plans)
    spared = studied(partial(wp.Noise.entrywise, exact_integers=True), [1e-6])
    yield beside("noise 1e-06, whole numbers exact: LPs missed in some draw", spared, missed)
    own = both[(both["solver"] == "Auto") & (both["level"] == 1e-6)]
    yield Figure(
        "noise 1e-06: those that `Auto` missed", ", ".join(own["source"][own["miss"] > MISSED].unique()) or "none"
    )
    yield Figure("noise 1e-06: the methods that answered for `Auto`", by_method(own["method"]))
    cover = own["uncertainty"].fillna(0) / (own["miss"] * (1 + own["objective"].abs()))
    yield Figure(
        "`uncertainty` covers the error; its median over the error", f"{(cover >= 1).mean():.0%}; {cover.median():.0f}x"
    )


def _noisy_times(problems: list[Any]) -> Iterator[Figure]:
    times = []
    for problem in problems:
        drawn = problem.perturbed(wp.Noise.entrywise(1e-6), seed=0)
        ours = [timed(partial(_afresh, drawn, solver)) for solver in OURS.values()]
        x = ours[0][1].x
        forms = drawn.form, widened(drawn.form, np.ones(drawn.form.size) if x is None else x)
        peers = [min(by_highs(form, np.inf).seconds for _ in range(3)) for form in forms]
        times.append([spent for spent, _ in ours] + peers)
    columns = dict(zip([*OURS, "HiGHS", "HiGHS, widened"], np.transpose(times)))
    for name, peer in product(OURS, ("HiGHS", "HiGHS, widened")):
        figure = race(f"noise 1e-06, {name}", geometric_mean(columns[name]), peer, geometric_mean(columns[peer]))
        yield _with_range(figure, columns[name] / columns[peer])


def _with_range(figure: Figure, ratios: Any) -> Figure:
    return figure._replace(ratio=f"{figure.ratio}; from {min(ratios):.1f} to {max(ratios):.1f} times its time")


def _rows_over_noise(results: list[Any]) -> Figure:
    solved = [(result.problem.form, result.x) for result in results if result.status == "solved"]
    worst = max(
        np.max(np.abs(form.violations(x)) / (form.errors.by_row(x) + 1e-300), initial=0.0) for form, x in solved
    )
    return Figure("`solved` runs; their worst row over its own noise", f"{len(solved)} of {len(results)}; {worst:.2g}")


def large(folder: Path) -> Iterator[Figure]:
    """Each program exact and under one draw of noise, beside the quickest peer on the exact data and widened."""
    if not (listed := listed_in(folder)):
        yield Figure(f"no reference.csv in {folder}", "skipped")
        return
    ratios, noisy = [], []
    for problem in sorted(map(wp.read, folder.glob("*.gz")), key=lambda one: not one.form.linear):
        value, (name, peer) = float(listed[problem.name]["objective"]), _quickest_peer(problem.form)
        drawn = problem.perturbed(wp.Noise.entrywise(1e-6), seed=0)
        runs = [timed(lambda one=one: _afresh(one)) for one in (problem, drawn)]
        for what, (spent, result) in zip(("exact", "noise 1e-6"), runs):
            note = f"{result.status} by {result.method}, error {miss(_answer(result), value):.0e}"
            note += f", `uncertainty` {result.uncertainty / abs(value):.0e}" if result.uncertainty else ""
            yield race(
                f"{problem.name}, {what}", spent, name, peer.seconds, note, f"error {miss(peer.objective, value):.0e}"
            )
        if problem.form.linear:
            spent, result = runs[1]
            name, told = _quickest_peer(widened(drawn.form, result.x))
            said = told.said if told.objective is None else f"error {miss(told.objective, value):.0e}"
            yield race("the same", spent, f"{name}, widened", told.seconds, "", said)
            ratios.append([runs[0][0] / peer.seconds, spent / peer.seconds, spent / told.seconds])
            noisy.append(result)
    for what, column in zip(("exact", "noise 1e-6", "noise 1e-6 and the peer widened"), np.transpose(ratios)):
        yield Figure(
            f"the LPs, {what}: time over the peer's, mean; worst", f"{geometric_mean(column):.2f}; {column.max():.1f}"
        )
    yield _rows_over_noise(noisy)


def _afresh(problem: Any, solver: Any = None) -> Any:
    return wp.solve(problem.replace(name=problem.name), solver)


def _quickest_peer(form: Any) -> tuple[str, Outcome]:
    if form.linear:
        runs: list[tuple[Outcome, str]] = []
        for one in ("ipm", "simplex") * 2:
            limit = min((run.seconds for run, _ in runs if run.objective is not None), default=np.inf)
            runs.append((by_highs(form, limit, solver=one), one))
        run, one = min(runs, key=lambda pair: (pair[0].objective is None, pair[0].seconds))
        return f"HiGHS's {one}", run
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
        **OURS,
        "ProxQP": wp.ClosestFeasible(tolerance=1e-5),
        "HiGHS, L1": wp.L1Relaxation(),
    }
    compared = [wp.compare(problem, solvers, 10).results for problem, _ in pairs]
    results = {name: [one[name] for one in compared] for name in solvers}
    violations = {
        name: np.array([r.violation if r.status == "corrected" else np.inf for r in runs])
        for name, runs in results.items()
    }
    least = np.fmin([value for _, value in pairs], np.min(list(violations.values()), axis=0))

    def summary(name: str) -> tuple[float, str]:
        reached = np.isfinite(violations[name]) & (violations[name] <= 1.001 * least)
        return geometric_mean(result.seconds for result in results[name]), f"{reached.sum()} of {len(pairs)}"

    for name, peer in (("Auto", "HiGHS, L1"), ("DualRegularization", "ProxQP")):
        (ours, note), (other, other_note) = summary(name), summary(peer)
        yield race(f"{name}: corrected, within 1.001 of the least violation", ours, peer, other, note, other_note)
