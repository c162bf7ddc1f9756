"""What a study runs: its cases, levels, draws and solvers. Any run can be made alone, from its coordinates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from modeling.certificates.point import Point
from modeling.certificates.tolerances import Tolerances
from modeling.core.noise import Noise
from modeling.core.operators import Array
from modeling.problems.base import Problem, require_problem
from modeling.protocol.solver import Solution, Solver, Status
from wellposed.results.assessment import assess, run
from wellposed.results.result import Result
from wellposed.results.tables import row_of
from wellposed.running.guard import prepare

KEPT_DRAWS, KEPT_NUMBERS = 200, 100_000
"""For each case, level and solver, the solutions of the first draws are kept, up to these limits."""


class Run(NamedTuple):
    case: int
    level: int
    draw: int
    solver: int


@dataclass(frozen=True)
class Case:
    """One point of the sweep. The problem's truth is what errors are measured against."""

    settings: dict[str, Any]
    problem: Problem
    solvers: dict[str, Solver]
    noises: list[Noise]
    objective: float | None
    band: tuple[Array, Array] | None = None
    """The reference's own error bars, where the noise is resampled at its own size."""


@dataclass
class Plan:
    cases: list[Case]
    levels: list[float]
    draws: int
    seed: int
    time_limit: float
    disturb: Callable[[Problem, float, np.random.Generator], Problem] | None
    _last: tuple[Any, ...] = field(default=(None, None), repr=False)

    @property
    def solvers(self) -> list[Solver]:
        return list(self.cases[0].solvers.values())

    @property
    def size(self) -> int:
        return len(self.cases) * len(self.levels) * self.draws * len(self.solvers)

    def runs(self) -> Iterator[Run]:
        counts = len(self.cases), len(self.levels), self.draws, len(self.solvers)
        return (Run(*coordinates) for coordinates in product(*map(range, counts)))

    def drawn(self, case: int, level: int, draw: int) -> Problem:
        """The seed depends on the level's value and not its place, so adding a level changes no other run."""
        if self._last[0] != (case, level, draw):
            problem, noise = self.cases[case].problem, self.cases[case].noises[level]
            rng = np.random.default_rng([self.seed, int(np.float64(self.levels[level]).view(np.uint64)), draw])
            if self.disturb is None:
                drawn = problem.perturbed(noise, rng)
            else:
                drawn = require_problem(self.disturb(problem, self.levels[level], rng))
                drawn = drawn.replace(truth=problem.truth, noise=noise if drawn.noise == problem.noise else drawn.noise)
            self._last = (case, level, draw), drawn
        return self._last[1]

    def prepare(self) -> None:
        prepare(self.solvers)

    def run(self, task: Run, begin: Callable[[], object] = lambda: None) -> dict[str, Any]:
        problem = self.drawn(*task[:3])
        problem = problem.with_work(problem.form.work.apart(task.solver))
        begin()
        solver = list(self.cases[task.case].solvers.values())[task.solver]
        return self._record(task, run(problem, solver, self.time_limit, strict=False))

    def failure(self, task: Run, solution: Solution, seconds: float) -> dict[str, Any]:
        return self._record(task, assess(self.cases[task.case].problem, solution, "", seconds))

    def _record(self, task: Run, result: Result) -> dict[str, Any]:
        case = self.cases[task.case]
        record = row_of(result) | {
            "run": tuple(task),
            "solver": list(case.solvers)[task.solver],
            "objective_error": None,
        }
        if result.objective is not None and case.objective is not None:
            record["objective_error"] = abs(result.objective - case.objective) / (1 + abs(case.objective))
        if result.x is not None and result.certificate is not None and result.certificate.checks:
            record |= {"certified": result.certificate.holds, "worst_row": _worst_row(result)}
        if (whole := case.problem.form.integer) is not None and result.x is not None and result.status.answered:
            changed = (np.round(result.x) != np.round(case.problem.truth)) & whole[: len(result.x)]
            record["integers_changed"] = int(changed.sum())
        if result.x is not None and task.draw < min(KEPT_DRAWS, KEPT_NUMBERS // len(result.x)):
            record["x"] = result.x
        if task.draw == 0 and len(result._curve.get("parameter", ())) > 1:
            record["curve"] = {
                "rule": result.rule,
                **{name: result._curve[name] for name in ("parameter", "criterion")},
            }
        if task.draw == 0 and result.layout.row_names and (result.uncertainty or result.status == "corrected"):
            record["violated"] = result.corrections().head(3).to_numpy().tolist()
        return record

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_last": (None, None)}


def _worst_row(result: Result) -> float | None:
    """Of a program: the largest violation over its row's own noise. A correction is meant to exceed that."""
    assert result.problem is not None and result.x is not None
    if (form := result.problem.form).fit or form.exact or result.status is Status.CORRECTED:
        return None
    point = Point(form, result.x if result._whole is None else result._whole[0], Tolerances.proof())
    noisy = point.noise > 0
    return float(np.max(point.violation[noisy] / point.noise[noisy], initial=0.0))
