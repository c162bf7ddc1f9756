"""`explain` on Netlib LPs with planted faults, beside HiGHS's irreducible set and its feasibility relaxation."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import highspy
import numpy as np

import wellposed as wp
from benchmarks.measure import Figure, seconds, timed
from benchmarks.planted import Case, in_highs, planning_model, planted, rescaled, sides_of, verdict

SEEDS = range(4)
"""The ranking was developed on the seeds from 100."""
PEER_LIMIT = 10.0


def figures(data: Path) -> Iterator[Figure]:
    problems = [wp.read(path) for path in sorted((data / "netlib").glob("*.mps"))]
    if problems:
        yield from _one_fault(problems)
        yield _several_faults(problems)
        yield _irreducible([wp.read(path) for path in sorted((data / "netlib-infeasible").glob("*.mps"))])
    yield _large()


def _members(problem: Any) -> list[tuple[str, str]]:
    layout = problem.layout
    return [*((name, "row") for name in layout.row_names), *((name, "bound") for name in layout.names)]


def _relaxation(problem: Any) -> list[tuple[str, str]]:
    """What HiGHS moves at equal penalties, the largest relative change first."""
    highs, sides, members = in_highs(problem.form, costs=False), sides_of(problem), _members(problem)
    highs.feasibilityRelaxation(1.0, 1.0, 1.0)
    x = np.array(highs.getSolution().col_value)
    values = np.append(problem.form.rows(x), x)
    nearest = np.clip(values, *sides.T)
    moves = np.abs(values - nearest)
    moved = np.flatnonzero(moves > 1e-6)
    return [members[k] for k in moved[np.argsort(-moves[moved] / np.where(nearest, np.abs(nearest), np.inf)[moved])]]


def _iis(problem: Any) -> list[tuple[str, str]]:
    highs, members = in_highs(problem.form, costs=False), _members(problem)
    highs.setOptionValue(
        "iis_strategy", int(highspy.IisStrategy.kIisStrategyFromLp) | int(highspy.IisStrategy.kIisStrategyIrreducible)
    )
    highs.setOptionValue("iis_time_limit", PEER_LIMIT)
    found, free = highs.getIis()[1], int(highspy.IisBoundStatus.kIisBoundStatusFree)
    columns = [j for j, bound in zip(found.col_index_, found.col_bound_) if bound != free]
    return [members[k] for k in (*found.row_index_, *(problem.form.row_count + j for j in columns))]


def _solving_time(problem: Any) -> float:
    return timed(lambda: in_highs(problem.form).run())[0]


def _listed(found: Any) -> list[tuple[str, str]]:
    return list(zip(found.repairs["name"], found.repairs["kind"]))


def _shares(cases: list[Case], lists: list[list[tuple[str, str]]]) -> str:
    places = np.array(
        [one.index(case.culprits[0]) if case.culprits[0] in one else np.inf for case, one in zip(cases, lists)]
    )
    return "; ".join(f"{np.mean(places < most):.0%}" for most in (np.inf, 3, 1))


def _one_fault(problems: list[Any]) -> Iterator[Figure]:
    made = (planted(one, seed, tenfold=seed % 2 == 0) for one in problems for seed in (*SEEDS, *(4 + s for s in SEEDS)))
    cases = [case for case in made if case is not None]
    runs = [timed(lambda case=case: wp.explain(case.broken), 1) for case in cases]
    ours = [_listed(found) for _, found in runs]
    yield Figure(
        f"{len(cases)} planted faults: the culprit is listed; in the top three; first",
        _shares(cases, ours),
        f"HiGHS's relaxation: {_shares(cases, [_relaxation(case.broken) for case in cases])}",
    )
    sets = [timed(lambda case=case: _iis(case.broken), 1) for case in cases]
    within = np.mean([case.culprits[0] in members for case, (_, members) in zip(cases, sets)])
    counts = ours, [found.conflict for _, found in runs], [members for _, members in sets]
    repairs, conflict, iis = (np.median([len(one) for one in lists]) for lists in counts)
    yield Figure(
        "names to read, in the median",
        f"{repairs:.0f} repairs; a conflict of {conflict:.0f}",
        f"HiGHS's IIS: {iis:.0f}, unranked, with the culprit in {within:.0%}",
    )
    same = sum(_listed(wp.explain(rescaled(case.broken, k))) == one for k, (case, one) in enumerate(zip(cases, ours)))
    yield Figure("the same list, in the same order, with every row and column rescaled", f"{same} of {len(cases)}")
    solves = np.array([_solving_time(found.repaired()) for _, found in runs])
    ratios, peer = (np.array([time for time, _ in one]) / solves for one in (runs, sets))
    yield Figure(
        "time in HiGHS solves of the mended model: median; worst",
        f"{np.median(ratios):.1f}; {ratios.max():.0f}",
        f"HiGHS's IIS: {np.median(peer):.1f}; {peer.max():.0f}",
    )


def _several_faults(problems: list[Any]) -> Figure:
    made = (planted(one, seed, count, seed % 2 == 0) for one in problems for count in (2, 3) for seed in SEEDS[:2])
    found = [(case, wp.explain(case.broken)) for case in made if case is not None]
    small = sum(0 < len(one.fewest) <= len(case.culprits) for case, one in found)
    mended = sum(len(one.fewest) > 0 and verdict(one.repaired()) == "Optimal" for _, one in found)
    what = f"{len(found)} with two or three faults: `fewest` is no larger; HiGHS finds `repaired()` feasible"
    return Figure(what, f"{small}; {mended}")


def _irreducible(problems: list[Any]) -> Figure:
    """A name that a row and a variable share stands for both."""

    def holds(problem: Any, names: set[str]) -> bool:
        kept = np.array([name in names for name, _ in _members(problem)])
        return verdict(problem.with_sides(np.where(kept[:, None], sides_of(problem), [-np.inf, np.inf]))) == "Optimal"

    conflicts = [(one, set(wp.explain(one).conflict)) for one in problems]
    right = sum(not holds(one, names) and all(holds(one, names - {name}) for name in names) for one, names in conflicts)
    return Figure(
        "infeasible LPs where HiGHS finds no point in the conflict, and one without any member",
        f"{right} of {len(problems)}",
    )


def _large() -> Figure:
    model = planning_model(200, 245)
    sides = sides_of(model)
    sides[model.layout.row_names.index(name := "demand[17,150]")] *= 100
    time, found = timed(lambda: wp.explain(model.with_sides(sides)))
    solve = _solving_time(model)
    ours = f"{seconds(time)}, the culprit in place {list(found.repairs['name']).index(name) + 1}"
    return Figure(f"a planning model of {model.form.row_count:,} rows", ours, f"HiGHS, to solve it: {seconds(solve)}")
