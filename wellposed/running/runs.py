"""Solvers on one problem, each under a time limit that holds."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace

from modeling.problems.base import Problem
from modeling.protocol.solver import Solution, Solver
from wellposed.results.assessment import assess, run
from wellposed.results.result import Result
from wellposed.running import progress
from wellposed.running.guard import Guard, needs_guard, prepare


@dataclass(frozen=True)
class Runs:
    problem: Problem
    solvers: dict[str, Solver]
    time_limit: float

    def results(self) -> dict[str, Result]:
        prepare([solver for solver in self.solvers.values() if not needs_guard(solver)])
        found = {}
        with closing(Guard(self)) as guard:
            for name, solver in self.solvers.items():
                with progress.solving(name):
                    found[name] = next(guard.run([name])) if needs_guard(solver) else self.run(name)
        return {name: replace(result, solver=name, problem=self.problem) for name, result in found.items()}

    def prepare(self) -> None:
        prepare([solver for solver in self.solvers.values() if needs_guard(solver)])

    def run(self, task: str, begin: Callable[[], object] = lambda: None) -> Result:
        _ = self.problem.form
        begin()
        return replace(run(self.problem, self.solvers[task], self.time_limit, strict=False), problem=None)

    def failure(self, task: str, solution: Solution, seconds: float) -> Result:
        return assess(self.problem, solution, task, seconds)
