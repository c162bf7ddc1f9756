"""The checker's verdict on a point from anywhere."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from modeling.certificates.certificate import Check
from modeling.certificates.checker import verify
from modeling.certificates.equations import DISTANCE
from modeling.certificates.verdict import Verdict
from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.operators import Array, matrix_free
from modeling.errors import InputError, unknown
from modeling.problems.base import Block, Problem, require_problem
from modeling.protocol.evidence import Evidence
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.equations.fit import fit
from wellposed.completing import completed
from wellposed.results.assessment import result_of
from wellposed.results.result import Result

AMPLIFIED = "The data are noisy, and least squares has magnified that noise here. Compare with `solve`."


def check(problem: Problem, x: Any, multipliers: Any = None) -> Result:
    """Whether x is the problem's answer: `solved`, `corrected` where the rows conflict, or else `inaccurate`.

    `x` is a vector, a Result, or values by name. `multipliers` are ordered and signed as a Result's, or go by the
    rows' names; without them the checker looks for some.
    """
    form, started = require_problem(problem).form, time.perf_counter()
    point, y = _point(problem, x), None if multipliers is None else _multipliers(problem, multipliers)
    if y is None and not form.fit and matrix_free(form.matrix):
        if not isinstance(x, Result) or x.multipliers is None:
            raise InputError("The rows are a LinearOperator, so multipliers cannot be looked for. Give `multipliers`.")
        y = _multipliers(problem, x.multipliers)
    if form.own is not None:
        whole = x._whole if isinstance(x, Result) and x.problem is problem else None
        point, y = completed(form, point) if whole is None else whole[0], None
    with np.errstate(all="ignore"):
        claim, verdict = (_of_an_equation if form.fit else _of_a_program)(
            form, Solution(point, multipliers=y, evidence=Evidence())
        )
        return result_of(problem, claim, verdict, "check", time.perf_counter() - started, own=False)


def _of_a_program(form: Form, point: Solution) -> tuple[Solution, Verdict]:
    assert point.x is not None
    optimum = verify(form, point)
    plain = form.exact and form.quadratic and form.integer is None
    if optimum.holds and plain and verify(form, point.replace(status=Status.UNBOUNDED)).holds:
        optimum = optimum.after([Check("a ray exists", "", 1.0, 0.0)])  # It is fainter than the reduced costs can show.
    if not optimum.holds and form.violations(form.clip(point.x)).any():
        message = "The rows conflict. This is the best point under their least correction."
        corrected = point.replace(status=Status.CORRECTED, message=message)
        if (verdict := verify(form, corrected)).holds:
            return corrected, verdict
    message = "The point is optimal" + ("." if form.exact else " within the noise.")
    return point.replace(message="The point is feasible." if optimum.unchecked else message), optimum


def _of_an_equation(form: Form, point: Solution) -> tuple[Solution, Verdict]:
    """Least squares; or, if the data show or state noise, Tikhonov's solution at an alpha that agrees with it."""
    assert point.x is not None
    plain = point.replace(message="The point is a least-squares solution of the data as stated.")
    least, own = verify(form, plain), None if form.exact and form.objective.smooth else fit(form, None, None, Budget())
    if own is None or own.x is None or not own.regularized or not np.isfinite(form.space.norm(point.x)):
        return plain, least
    if least.holds:
        return plain, least.warned(AMPLIFIED) if form.space.norm(point.x) > 2 * form.space.norm(own.x) else least
    nearest = _nearest_on_the_path(form, point.x, own)
    evidence = replace(nearest.evidence, witness=nearest.x, as_asked=False, noise_radius=own.evidence.noise_radius)
    message = "The point is Tikhonov's solution at this parameter."
    claim = Solution(point.x, message=message, regularized=True, parameter=nearest.parameter, evidence=evidence)
    return (claim, verify(form, claim)) if evidence.regularization or _near(form, point.x, own) else (plain, least)


def _near(form: Form, x: Array, other: Solution) -> bool:
    return other.x is not None and form.space.norm(x - other.x) <= DISTANCE * form.space.norm(other.x)


def _nearest_on_the_path(form: Form, x: Array, own: Solution) -> Solution:
    """The default answer if x is that. Else Tikhonov's of the same norm, which falls as alpha rises."""
    if _near(form, x, own) or not own.parameter:
        return own
    size, found = form.penalty_norm(x), [own]

    def excess(decades: float) -> float:
        found.append(fit(form, (own.parameter or 0.0) * 10**decades, None, Budget()))
        return 0.0 if found[-1].x is None or _near(form, x, found[-1]) else form.penalty_norm(found[-1].x) - size

    way = np.sign(first := excess(0.0))
    beyond = next((way * far for far in (1, 2, 4, 8, 12) if first * excess(way * far) <= 0), None)
    if first and beyond:
        brentq(excess, 0.0, beyond, xtol=1e-5)
    return min(found, key=lambda one: np.inf if one.x is None else form.space.norm(one.x - x))


def _point(problem: Problem, given: Any) -> Array:
    size, layout = problem.form.own_part.size, problem.layout
    if isinstance(given, Result):
        if given.x is None:
            raise InputError(f"The result is {given.status}, so it has no point to check.")
        given = dict(zip(given.layout.names, given.x)) if given.layout.names and layout.names else given.x
    if (named := _named(given)) is None:
        return problem._point("x", given)
    return _ordered("x", "variable", dict(_entries(named, layout.blocks, layout.labels(size))), layout.labels(size))


def _multipliers(problem: Problem, given: Any) -> Array:
    count, named = problem.form.own_part.row_count, _named(given)
    y = np.zeros(count)
    if named is None:
        y[problem.row_order] = inputs.vector("multipliers", given, count, "row")
    else:
        y[problem.row_order] = _ordered("multipliers", "row", named, problem.layout.row_labels(count))
    return y


def _named(given: Any) -> dict[str, Any] | None:
    """A mapping, or a pandas row or column that is labelled by names. A key may be a model's own variable."""
    if hasattr(given, "columns") and 1 in given.shape:
        by_row = given.shape[1] == 1 and (len(given) > 1 or isinstance(given.index[0], str))
        given = given.iloc[:, 0] if by_row else given.iloc[0]
    series = hasattr(given, "to_dict") and given.ndim == 1 and all(isinstance(key, str) for key in given.index)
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
            values = inputs.array(f"x, {name}", value, imaginary=block.imaginary is not None)
            if values.shape != block.at.shape:
                values = inputs.vector(f"x, {name}", values, block.at.size, imaginary=True)
            yield from ((names[j], one) for j, one in zip(block.at.ravel(), values.real.ravel()) if j >= 0)
            parts = zip(() if block.imaginary is None else block.imaginary.ravel(), values.imag.ravel())
            yield from ((names[abs(j) - 1], np.sign(j) * one) for j, one in parts if j)


def _ordered(argument: str, kind: str, named: dict[str, Any], names: list[str]) -> Array:
    known = set(names)
    for name in (name for name in named if name not in known):
        raise unknown(f"{argument}, the model's {kind}", name, names)
    if missing := [name for name in names if name not in named]:
        listed = ", ".join(map(repr, missing[:3])) + (f" and {len(missing) - 3} more" if len(missing) > 3 else "")
        raise InputError(f"{argument} has no value for {listed}. Give one for each {kind}, zeros too.")
    return np.array([inputs.number(f"{argument}, {name}", named[name]) for name in names])
