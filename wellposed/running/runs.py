"""Solvers on one problem, each under a time limit that holds."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace

from modeling.core.form import OperatorWork
from modeling.problems.base import Problem
from modeling.protocol.solver import Solution, Solver, label
from wellposed.results.assessment import assess, run
from wellposed.results.result import Result
from wellposed.running import progress
from wellposed.running.guard import Guard, needs_guard, prepare

LOADING = 3.0
"""Seconds. A first run that is shorter than this may be mostly loading, and is made again."""
BUILT_IN = ("baselines.", "regularized.", "wellposed.auto.")
_used: set[object] = set()


@dataclass(frozen=True)
class Runs:
    problem: Problem
    solvers: dict[str, Solver]
    time_limit: float
    timed: bool = False
    """Whether the times are to be compared."""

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
        """Nothing is reused from another run. What a solver loads on its first use is not held against it either."""
        solver = self.solvers[task]
        kind = type(solver), label(solver), type(self.problem)
        built_in = type(solver).__module__.startswith(BUILT_IN)  # A user's may count its calls.
        attempts = 2 if self.timed and built_in and kind not in _used else 1
        _used.add(kind)
        for _ in range(attempts):
            fresh = self.problem.with_work(OperatorWork())
            begin()
            result = run(fresh, solver, self.time_limit, strict=False)
            if result.seconds > min(LOADING, self.time_limit / 2):
                break
        return replace(result, problem=None)

    def failure(self, task: str, solution: Solution, seconds: float) -> Result:
        return assess(self.problem, solution, task, seconds)
