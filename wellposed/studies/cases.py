"""From a study's arguments to its cases: the sweep, the reference, and the noise at each level."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np

from modeling import gallery
from modeling.core.draws import Draw
from modeling.core.noise import Noise
from modeling.core.operators import Array
from modeling.errors import InputError, unknown
from modeling.problems.base import Problem, require_problem
from modeling.protocol.solver import Solver
from wellposed.files.notation import noise_of
from wellposed.solving import solve

TRUTH = "the declared truth"
OWN_SOLUTION = "the undisturbed problem's own solution"
OWN_FIT = "the answer from the measured data, around whose fit the noise is resampled"


class Sweep:
    """Sorts each swept name to the problem or to the solvers. "problem." or "solver." before a name settles a tie."""

    def __init__(self, source: Any, sweep: Any) -> None:
        sweep = {} if sweep is None else sweep
        if not isinstance(sweep, Mapping) or not all(np.iterable(v) and not isinstance(v, str) for v in sweep.values()):
            raise InputError("sweep must map each argument to a list of values, as in {'n': [50, 100]}.")
        self.values = {str(name): list(values) for name, values in sweep.items()}
        if not all(self.values.values()):
            raise InputError("sweep has an argument with no values.")
        self.source = gallery.load(source) if isinstance(source, str) else source
        if callable(self.source):
            self.sizes, self.fields = list(inspect.signature(self.source).parameters), []
        else:
            entry = require_problem(self.source)._gallery
            self.sizes, self.fields = list(gallery.sizes_of(entry[0])) if entry else [], _fields(self.source)

    def points(self) -> list[dict[str, Any]]:
        return [dict(zip(self.values, values)) for values in product(*self.values.values())]

    def _for_problem(self, name: str) -> bool:
        return name.removeprefix("problem.") in (*self.sizes, *self.fields)

    def problem(self, point: dict[str, Any]) -> Problem:
        given = {name.removeprefix("problem."): value for name, value in point.items() if self._for_problem(name)}
        sizes = {name: given.pop(name) for name in self.sizes if name in given}
        problem: Any = self.source
        if callable(problem):
            return require_problem(problem(**sizes))
        if sizes:
            problem = gallery.load(problem._gallery[0], **problem._gallery[1] | sizes).replace(noise=problem.noise)
        return problem.replace(**given) if given else problem

    def solvers(self, point: dict[str, Any], solvers: dict[str, Solver]) -> dict[str, Solver]:
        """A solver that lacks a swept argument runs unchanged."""
        given = {name.removeprefix("solver."): value for name, value in point.items() if not self._for_problem(name)}
        known = [name for solver in solvers.values() for name in _fields(solver)]
        for name in given.keys() - set(known):
            raise unknown("sweep", name, [*self.sizes, *self.fields, *known])
        changes = {label: {key: given[key] for key in _fields(one) if key in given} for label, one in solvers.items()}
        return {label: _changed(solver, changes[label]) for label, solver in solvers.items()}


def _changed(solver: Any, changes: dict[str, Any]) -> Solver:
    return dataclasses.replace(solver, **changes) if changes else solver


def _fields(thing: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(thing) if field.init] if dataclasses.is_dataclass(thing) else []


@dataclasses.dataclass(frozen=True)
class _Refit(Draw):
    residual: Array

    def rhs(self, values: Array, weights: Array) -> Array:
        return values + self.residual


def with_reference(problem: Problem, time_limit: float) -> tuple[Problem, str, Noise | None]:
    """The problem to disturb, with the reference as its truth; what that reference is; and the data's own noise."""
    form = problem.form
    own = None if form.exact else form.noise
    if problem.truth is not None:
        return problem, TRUTH, own
    found = solve(problem, time_limit=max(10 * time_limit, 60))
    if not found.status.answered or found.x is None:
        raise InputError(f"truth is not declared, and the undisturbed problem is {found.status}: {found.message}")
    if not form.fit or not found.parameter:
        return problem.replace(truth=found.x), OWN_SOLUTION, own
    # Fresh noise goes on the fitted data; on the measured data it would add to the noise already there.
    refit = _Refit(Noise.exact(), np.random.default_rng(0), form.violations(found.x))
    if "noise_estimate" in found.details and (own is None or isinstance(own.sigma, float)):
        own = Noise.gaussian(found.noise_estimate)
    return problem._copy(truth=found.x, **problem._disturb(refit)), OWN_FIT, own


def noise_maker(problem: Problem, noise: Any) -> Callable[[float], Any]:
    if noise is None:
        return problem.study_noise
    if isinstance(noise, str):
        return lambda level: noise_of(noise, level)
    if isinstance(noise, Noise) or not callable(noise):
        raise InputError("noise must map a level to a Noise, as wp.Noise.entrywise does. With one Noise, omit levels.")
    if noise == Noise.rounded:
        return lambda level: Noise.rounded(int(level)) if level >= 1 else noise_of("rounded", level)
    return noise
