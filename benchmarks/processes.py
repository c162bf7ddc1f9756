"""Fejer and SequentialKuhnTucker on the public programs, with no settings: beside PDLP, and from a warm start."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import wellposed as wp
from benchmarks import pdlp
from benchmarks.measure import Figure, geometric_mean, in_turns, miss, race, seconds
from benchmarks.programs import listed_in

TIME_LIMIT = 10.0
CHANGED_SIDES, CHANGE = 3, 0.01


def _collection(folder: Path) -> list[tuple[Any, dict[str, str]]]:
    return [(wp.read(next(folder.glob(f"{name}.[mQ]*"))), row) for name, row in listed_in(folder).items()]


def figures(data: Path) -> Iterator[Figure]:
    lps, qps, conflicts = (_collection(data / name) for name in ("netlib", "maros-meszaros", "netlib-infeasible"))
    if not (lps and qps and conflicts):
        yield Figure(f"the public programs are not in {data}", "skipped")
        return
    wp.Fejer().prepare()
    fragile = [(lp.perturbed(wp.Noise.entrywise(1e-6), 0), row) for lp, row in lps if row["fragile"] == "1"]
    for solver in (wp.Fejer(), wp.SequentialKuhnTucker()):
        for what, group, tolerance in (
            ("LPs to 1e-4", lps, 1e-4),
            ("QPs to 1e-4", qps, 1e-4),
            ("fragile LPs at noise 1e-6, to 1e-3", fragile, 1e-3),
            ("infeasible LPs, the least violation to 1%", conflicts, 1e-2),
        ):
            results = [wp.solve(problem, solver, TIME_LIMIT) for problem, _ in group]
            missed = [r.problem.name for r, (_, row) in zip(results, group) if not _error(r, row) <= tolerance]
            spent, count = geometric_mean(r.seconds for r in results), f"{len(group) - len(missed)} of {len(group)}"
            names = f" (not {', '.join(missed)})" * bool(missed)
            yield Figure(f"{type(solver).__name__}: {what}", f"{seconds(spent)}, {count}{names}")
            if isinstance(solver, wp.Fejer) and group is lps:
                yield from _beside_pdlp(lps, spent, count)
    yield from _warm([problem for problem, _ in lps])


def _error(result: Any, row: dict[str, str]) -> float:
    if "objective" in row:
        return miss(result.objective if result.status == "solved" else None, float(row["objective"]))
    # Under its least correction a program may be unbounded.
    proved = result.status in ("corrected", "unbounded") and result.x is not None
    return result.violation / float(row["violation"]) - 1 if proved else np.inf


def _beside_pdlp(lps: list[tuple[Any, dict[str, str]]], spent: float, count: str) -> Iterator[Figure]:
    peers = {"HiGHS's PDLP": pdlp.by_highs_pdlp} | (
        {"OR-Tools' PDLP": pdlp.by_or_tools} if pdlp.OR_TOOLS.exists() else {}
    )
    for name, peer in peers.items():
        for tolerance in (1e-4, 1e-6):
            runs = [peer(problem.form, TIME_LIMIT, tolerance) for problem, _ in lps]
            right = sum(miss(run.objective, float(row["objective"])) <= 1e-4 for run, (_, row) in zip(runs, lps))
            note = f"{sum(run.objective is not None for run in runs)} claimed, {right} right"
            theirs = geometric_mean(run.seconds for run in runs)
            yield race("the same", spent, f"{name} at {tolerance:g}", theirs, count, note)


def with_changed_sides(problem: Any, rng: Any) -> Any:
    """A few of the right-hand sides that are not zero, moved up or down."""
    sides = {name: np.array(given) for name in ("b_ub", "b_eq") if (given := getattr(problem, name)) is not None}
    places = [(name, i) for name, b in sides.items() for i in np.flatnonzero(np.isfinite(b) & (b != 0))]
    for k in rng.permutation(len(places))[:CHANGED_SIDES]:
        name, i = places[k]
        sides[name][i] *= 1 + CHANGE * rng.choice([-1, 1])
    return problem.replace(**sides)


def _warm(problems: list[Any]) -> Iterator[Figure]:
    """Whole calls, each on a problem that is declared anew, so that nothing is left from the last."""

    def solved(problem: Any, earlier: Any = None) -> Any:
        return wp.solve(problem, None if earlier is None else wp.SequentialKuhnTucker(start=earlier), TIME_LIMIT)

    for label, first in (("the default's", None), ("its own", wp.SequentialKuhnTucker())):
        shares, agreeing = [], 0
        for problem in problems:
            earlier = wp.solve(problem, first, TIME_LIMIT)
            changed = with_changed_sides(problem, np.random.default_rng(0))
            copies = iter([changed.replace(name=changed.name) for _ in range(10)])

            def again(earlier: Any = None, copies: Iterator[Any] = copies) -> Any:
                return solved(next(copies), earlier)

            warm, cold = in_turns(4, partial(again, earlier), again)
            ours, theirs = again(earlier), again()
            shares.append(warm / cold)
            agreeing += ours.status == theirs.status and miss(ours.objective, theirs.objective) <= 1e-6
        low, median, high = np.percentile(shares, [10, 50, 90])
        yield Figure(
            f"SequentialKuhnTucker after a change, from {label} result: time over wp.solve's, 10% / median / 90%",
            f"{low:.2f} / {median:.2f} / {high:.2f}; the same answer on {agreeing} of {len(problems)}",
        )
