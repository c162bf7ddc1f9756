"""Noise of a percent and of a tenth of one: the stable methods beside the plain solver on the same numbers."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import wellposed as wp
from benchmarks.measure import Figure, by_method, geometric_mean, miss, timed
from benchmarks.pdlp import by_highs
from benchmarks.programs import CLARABEL_S_OWN, DRAWS, OURS, listed_in
from modeling.core.conic import by_clarabel

LEVELS = (1e-2, 1e-3)
WORSE = 3.0
"""A run is worse than the plain solver's if its error is more than this multiple of that one's."""
FLOOR = 0.1
"""An error below this share of the noise counts as that share, since two such errors differ by luck alone."""
TIME_LIMIT = 20.0
PLANS = ("storage", "expansion", "operation")
"""The planning models that are small enough to be solved hundreds of times."""
SOLVERS = OURS | {"Feedback": wp.Feedback(), "Fejer": wp.Fejer(), "SequentialKuhnTucker": wp.SequentialKuhnTucker()}


def linear(data: Path) -> Iterator[Figure]:
    plans = (data / "planning" / f"{name}.mps.gz" for name in PLANS)
    return _figures([*(data / "netlib").glob("*.mps"), *filter(Path.exists, plans)])


def quadratic(data: Path) -> Iterator[Figure]:
    return _figures((data / "maros-meszaros").glob("*.QPS"))


def _figures(paths: Iterable[Path]) -> Iterator[Figure]:
    records: list[dict] = []
    for path in sorted(paths):
        problem, listed = wp.read(path), listed_in(path.parent)
        value = float(listed[problem.name]["objective"]) if listed else plain_optimum(problem.form)
        records += (run for level in LEVELS for run in runs(problem, value, level))
    if not records:
        yield Figure("the data are absent", "skipped")
        return
    table = pd.DataFrame(records)
    yield from summary(table)
    for name in OURS:
        yield Figure(f"the methods that answered for {name}", by_method(table["method"][table["solver"] == name]))


def plain_optimum(form: Any) -> float | None:
    """The optimum of the data as stated: by HiGHS for an LP, and by Clarabel for a QP."""
    if form.linear:
        return by_highs(form, TIME_LIMIT).objective
    run = by_clarabel(form, np.inf, tolerance=CLARABEL_S_OWN)
    return form.stated_value(run.x) if run.has_a_point else None


def runs(problem: Any, value: float, level: float) -> Iterator[dict]:
    """A record of each solver's run on each draw, with the whole numbers disturbed and with them left exact."""
    for exact_integers in (False, True):
        for seed in range(DRAWS):
            drawn = problem.perturbed(wp.Noise.entrywise(level, exact_integers=exact_integers), seed=seed)
            plain_seconds, plain = timed(lambda form=drawn.form: plain_optimum(form))
            draw = {"problem": problem.name, "level": level, "exact_integers": exact_integers, "seed": seed}
            draw |= {"plain_error": miss(plain, value), "plain_seconds": plain_seconds}
            for name, solver in SOLVERS.items():
                result = wp.solve(drawn.replace(name=drawn.name), solver, TIME_LIMIT)
                solved = result.status == "solved"
                yield draw | {
                    "solver": name,
                    "status": str(result.status),
                    "method": result.method,
                    "error": miss(result.objective if solved else None, value),
                    "uncertainty": (result.uncertainty or 0.0) / (1 + abs(value)),
                    "seconds": result.seconds,
                }


def worse(table: pd.DataFrame) -> pd.Series:
    floor = FLOOR * table["level"]
    return np.maximum(table["error"], floor) > WORSE * np.maximum(table["plain_error"], floor)


def _errors(errors: pd.Series) -> str:
    median, most = errors.quantile([0.5, 0.9], interpolation="nearest")
    return f"error {median:.0e} / {most:.0e}".replace("inf", "none")


def summary(table: pd.DataFrame) -> Iterator[Figure]:
    for (level, name), own in table.groupby(["level", "solver"], sort=False):
        solved = own[own["status"] == "solved"]
        covered = (solved["uncertainty"] >= solved["error"]).mean()
        ours = f"{worse(own).mean():.1%} worse, {len(solved) / len(own):.1%} solved, {_errors(own['error'])}"
        yield Figure(
            f"noise {level:g}, {name}",
            f"{ours}, {covered:.1%} covered",
            f"as stated: {np.isfinite(own['plain_error']).mean():.1%} solved, {_errors(own['plain_error'])}",
            f"{geometric_mean(own['seconds'] / own['plain_seconds']):.0f}x its time",
        )
