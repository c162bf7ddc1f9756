"""The checker's verdict on a point from anywhere."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from modeling import inputs
from modeling.certificates.checker import verify
from modeling.certificates.equations import implied_regularization
from modeling.certificates.evidence import Evidence
from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.errors import InputError, unknown
from modeling.problems.base import Block, Problem, require_problem
from modeling.solving.assessment import result_of
from modeling.solving.protocol import Budget, Solution, Status
from modeling.solving.result import Result
from regularized.equations.fit import with_estimated_noise


def check(problem: Problem, x: Any, multipliers: Any = None) -> Result:
    """Whether x is the problem's answer: `solved`, `corrected` where the rows conflict, or else `inaccurate`.

    `x` is a vector, a Result, or values by name. `multipliers` are ordered and signed as a Result's, or go by the
    rows' names; without them the checker looks for some.
    """
    form, started = require_problem(problem).form, time.perf_counter()
    point, y = _point(problem, x), None if multipliers is None else _multipliers(problem, multipliers)
    refuted = []
    with np.errstate(all="ignore"):
        for claim in _claims(form, point, y):
            verdict = verify(form, claim)
            if verdict.holds:
                break
            refuted.append((claim, verdict))
        else:
            claim, verdict = refuted[0]
        return result_of(problem, claim, verdict, "check", time.perf_counter() - started, own=False)


def _claims(form: Form, x: Array, y: Array | None) -> Iterator[Solution]:
    """What the point may be, the strongest claim first."""
    plain = Solution(x, multipliers=y, evidence=Evidence())
    if not form.fit:
        yield plain.replace(message="The point is optimal" + ("." if form.exact else " within the noise."))
        if form.violations(form.clip(x)).any():
            message = "The rows conflict. This is the best point under their least correction."
            yield plain.replace(status=Status.CORRECTED, message=message)
        return
    yield plain.replace(message="The point is a least-squares solution of the data as stated.")
    if (regularization := implied_regularization(form, x)) is not None:
        evidence = Evidence(regularization=regularization, noise_radius=with_estimated_noise(form, Budget()).errors.rhs)
        message = "The point is Tikhonov's solution at this parameter, and its misfit agrees with the noise."
        yield Solution(x, message=message, regularized=True, parameter=4 * regularization.alpha, evidence=evidence)


def _point(problem: Problem, given: Any) -> Array:
    size, layout = problem.form.size, problem.layout
    if isinstance(given, Result):
        if given.x is None:
            raise InputError(f"The result is {given.status}, so it has no point to check.")
        given = dict(zip(given.layout.names, given.x)) if given.layout.names and layout.names else given.x
    if (named := _named(given)) is None:
        return problem._point("x", given)
    return _ordered("x", "variable", dict(_entries(named, layout.blocks, layout.labels(size))), layout.labels(size))


def _multipliers(problem: Problem, given: Any) -> Array:
    count, named = problem.form.row_count, _named(given)
    y = np.zeros(count)
    if named is None:
        y[problem.row_order] = inputs.vector("multipliers", given, count, "row")
    else:
        y[problem.row_order] = _ordered("multipliers", "row", named, problem.layout.row_labels(count))
    return y


def _named(given: Any) -> dict[str, Any] | None:
    """A mapping, or a pandas Series whose index holds names. A key may be a model's own variable."""
    series = hasattr(given, "index") and hasattr(given, "items") and all(isinstance(key, str) for key in given.index)
    if not (isinstance(given, Mapping) or series):
        return None
    named = {_name_of(key): value for key, value in given.items()}
    if len(named) < len(given):
        raise InputError("A name is given twice. Keep one value for it.")
    return named


def _name_of(key: Any) -> str:
    name: str | Callable[[], str] = getattr(key, "name", key)
    return str(name() if callable(name) else name)


def _entries(named: dict[str, Any], blocks: dict[str, Block], names: list[str]) -> Iterator[tuple[str, Any]]:
    """A whole array of variables may stand under its one name."""
    for name, value in named.items():
        if (block := blocks.get(name)) is None:
            yield name, value
        elif isinstance(value, Mapping) and block.keys is not None:
            places = dict(zip(block.keys, block.at))
            yield from ((names[places[key]] if key in places else f"{name}[{key}]", one) for key, one in value.items())
        else:
            values = inputs.array(f"x, {name}", value)
            if values.shape != block.at.shape:
                values = inputs.vector(f"x, {name}", values, block.at.size)
            yield from zip((names[j] for j in block.at.ravel()), values.ravel())


def _ordered(argument: str, kind: str, named: dict[str, Any], names: list[str]) -> Array:
    known = set(names)
    for name in (name for name in named if name not in known):
        raise unknown(f"{argument}, the model's {kind}", name, names)
    if missing := [name for name in names if name not in named]:
        listed = ", ".join(map(repr, missing[:3])) + (f" and {len(missing) - 3} more" if len(missing) > 3 else "")
        raise InputError(f"{argument} has no value for {listed}. Give one for each {kind}, zeros too.")
    return np.array([inputs.number(f"{argument}, {name}", named[name]) for name in names])
