"""From a study's arguments to its cases: the sweep, the reference, and the noise at each level."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from itertools import count, product
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from modeling import gallery
from modeling.core.noise import Noise
from modeling.core.operators import Array
from modeling.errors import InputError, unknown
from modeling.problems.base import Problem, require_problem
from modeling.problems.equation import Equation
from modeling.protocol.solver import Solver, Status
from regularized.engines.equations.correlation import definite
from wellposed.files.notation import noise_of
from wellposed.files.problem_file import problem_files, read
from wellposed.files.references import is_file
from wellposed.files.text import as_path
from wellposed.results.error_bars import are_quick
from wellposed.results.result import Result
from wellposed.solving import solve

TRUTH = "the declared truth"
OWN_SOLUTION = "the undisturbed problem's own solution"
OWN_FIT = "the answer from the measured data, around whose fit the noise is resampled"
SOURCE = "source"
MOST_CORRELATED = 2000
"""Samples, up to which correlated noise is drawn as such."""


def _one(source: Any) -> Any:
    if isinstance(source, str) and not (as_path(source).suffix and is_file(as_path(source))):
        return gallery.load(source)
    return read(source) if isinstance(source, str | PathLike) else source


def several(source: Any) -> dict[str, Problem] | None:
    """By distinct names: the problems of a list, a dictionary or a folder. None for a single source."""
    if isinstance(source, str | PathLike) and source not in gallery.names() and as_path(source).is_dir():
        source = problem_files(source)
    if not isinstance(source, list | tuple | Mapping):
        return None
    if not source:
        raise InputError("The list of problems is empty. Give at least one.")
    found: dict[str, Problem] = {}
    for key, one in source.items() if isinstance(source, Mapping) else ((None, one) for one in source):
        problem = require_problem(_one(one))
        name = problem.layout.title if key is None else str(key)
        found[next(copy for k in count(1) if (copy := f"{name} #{k}" if k > 1 else name) not in found)] = problem
    if len({problem.form.fit for problem in found.values()}) > 1:
        raise InputError(
            "The sources mix equations with programs, whose errors cannot be compared. Study each kind apart."
        )
    return found


class Sweep:
    """Sorts each swept name to the problem or to the solvers. "problem." or "solver." before a name settles a tie."""

    def __init__(self, source: Any, sweep: Any) -> None:
        sweep = {} if sweep is None else sweep
        if not isinstance(sweep, Mapping) or not all(np.iterable(v) and not isinstance(v, str) for v in sweep.values()):
            raise InputError("sweep must map each argument to a list of values, as in {'n': [50, 100]}.")
        self.values = {str(name): list(values) for name, values in sweep.items()}
        if not all(self.values.values()):
            raise InputError("sweep has an argument with no values.")
        self.sources = several(source)
        if self.sources is not None:
            self.values, source = {SOURCE: list(self.sources), **self.values}, next(iter(self.sources.values()))
        self.source = _one(source)
        if callable(self.source):
            self.sizes, self.fields = list(inspect.signature(self.source).parameters), []
        else:
            entry = require_problem(self.source)._gallery
            self.sizes, self.fields = list(gallery.sizes_of(entry[0])) if entry else [], _fields(self.source)

    def points(self) -> list[dict[str, Any]]:
        return [dict(zip(self.values, values)) for values in product(*self.values.values())]

    def _for_problem(self, name: str) -> bool:
        return name.removeprefix("problem.") in (*self.sizes, *self.fields) or (name == SOURCE and bool(self.sources))

    def problem(self, point: dict[str, Any]) -> Problem:
        given = {name.removeprefix("problem."): value for name, value in point.items() if self._for_problem(name)}
        sizes = {name: given.pop(name) for name in self.sizes if name in given}
        problem: Any = self.source if self.sources is None else self.sources[given.pop(SOURCE)]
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


class Reference(NamedTuple):
    problem: Problem
    """To disturb, with the reference as its truth."""
    kind: str
    noise: Noise | None
    """The data's own."""
    band: tuple[Array, Array] | None = None
    """For measured data, the answer's error bars from 10% to 90%."""
    corrected: bool = False
    """Whether the rows conflict even undisturbed."""


def with_reference(problem: Problem, time_limit: float) -> Reference:
    own = None if problem.form.exact else problem.noise
    if problem.truth is not None:
        return Reference(problem, TRUTH, own)
    found = solve(problem, time_limit=max(10 * time_limit, 60))
    if not found.status.answered or found.x is None or found.residuals is None:
        raise InputError(
            f"{problem.layout.title} has no answer to measure errors against: truth is not declared, "
            f"and the undisturbed problem is {found.status}: {found.message}"
        )
    if not isinstance(problem, Equation) or not found.parameter:
        return Reference(problem.replace(truth=found.x), OWN_SOLUTION, own, corrected=found.status is Status.CORRECTED)
    # Fresh noise goes on the fitted data; on the measured data it would add to the noise already there.
    fitted = problem.samples_at()[1] + problem.as_given(found.residuals)
    fitted = np.maximum(fitted, 0.0) if own is not None and own.kind == "poisson" else fitted
    band = found.band(0.8) if are_quick(found) else None
    return Reference(problem.with_data(fitted).replace(truth=found.x), OWN_FIT, _as_found(found, own), band)


def _as_found(found: Result, stated: Noise | None) -> Noise | None:
    """The noise that the solve worked with."""
    if stated is not None and (stated.of_measurements or isinstance(stated.sigma, tuple)):
        return stated
    sigma, lags = found.details.get("noise_estimate", stated and stated.sigma), found.details.get("noise_correlation")
    if lags is None or found.residuals is None or len(found.residuals) > MOST_CORRELATED:
        return Noise.gaussian(sigma) if sigma else stated
    return Noise.gaussian(covariance=sigma**2 * toeplitz(np.pad(definite(lags), (0, len(found.residuals) - len(lags)))))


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
