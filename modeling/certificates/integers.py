"""The claims of a program with integer variables.

The integers are rounded and held, and the rest is tested as any continuous program is. That no other choice of them is
better has no short proof: it rests on the bound of the backend that searched.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from modeling.certificates.certificate import Check, Claim, passed, worst
from modeling.certificates.point import Point
from modeling.certificates.tolerances import NEAR, NOISE_MULTIPLE, PROOF, Tolerances
from modeling.certificates.verdict import Verdict
from modeling.core.branching import Searched, search_integers
from modeling.core.elastic import elastic
from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.operators import Array, row_indices, scaled
from modeling.core.polyhedron import SUM_ROUNDING
from modeling.errors import OutOfTime
from modeling.protocol.evidence import Bound
from modeling.protocol.solver import Solution, Status

Continuous = Callable[[Form, Solution, float], Verdict]
WHOLE = 1e-5
"""How far from a whole number a solver may leave an integer. The rows are tested at the whole number."""
SEARCH_ERROR = 1e-6
"""What a backend's tolerances can take off its bound, as a share of the objective's change over a unit step."""


def rounded(form: Form, x: Array) -> Array:
    return np.where(np.asarray(form.integer), np.round(x), x) + 0.0


def with_integers_held(form: Form, x: Array) -> Form:
    """Exact rows take the integers' terms into their sides, so that a big M excuses no violation."""
    whole, x = np.asarray(form.integer), rounded(form, x)
    held = form.replace(lower=np.where(whole, x, form.lower), upper=np.where(whole, x, form.upper), integer=None)
    if not form.exact:
        return held
    matrix, bent = sp.csr_array(form.matrix), (0, len(form.curved))
    moved, terms = np.pad(matrix @ (x * whole), bent), np.pad(abs(matrix) @ np.abs(x * whole), bent)
    rest = scaled(matrix, np.ones(matrix.shape[0]), 1.0 * ~whole)
    rest.eliminate_zeros()
    fractional = np.bincount(row_indices(matrix), matrix.data % 1 != 0, matrix.shape[0]) > 0
    rounding = np.where(np.pad(fractional & (np.diff(rest.indptr) == 0), bent), PROOF, SUM_ROUNDING) * terms
    lower, upper = (
        np.where(np.abs(side - moved) <= rounding, 0.0, side - moved) for side in (form.row_lower, form.row_upper)
    )
    return held.replace(matrix=rest, row_lower=lower, row_upper=upper)


def least_violation(form: Form, deadline: float) -> Searched:
    """The bound is that of the violations' norm. The least sum of them is found first, to give them a unit."""
    alone, scales = form.replace(objective=Quadratic(np.zeros(form.size))), ~form.hard / np.sqrt(form.weights)
    unit = float(np.median((np.sqrt(form.weights) * np.abs(form.rhs))[form.rhs != 0])) if form.rhs.any() else 1.0
    found = search_integers(elastic(alone, unit * scales, absolute=True), deadline, closely=True)
    if found.said != "optimal" or found.x is None:
        return found._replace(x=None if found.x is None else found.x[: form.size])
    x = rounded(form, found.x[: form.size])
    if not (size := form.data_norm(form.violations(x) * ~form.hard)):
        return found._replace(x=x, bound=0.0)
    squared = elastic(alone, size * scales)
    within = np.append(np.full(form.size, np.inf), np.full(squared.size - form.size, 1 + NEAR))
    squared = squared.replace(lower=np.maximum(squared.lower, -within), upper=np.minimum(squared.upper, within))
    found = search_integers(squared, deadline, closely=True)
    return found._replace(
        x=x if found.x is None else found.x[: form.size], bound=size * np.sqrt(2 * max(found.bound, 0.0))
    )


def verify(form: Form, solution: Solution, deadline: float, continuous: Continuous) -> Verdict:
    x, status, evidence = solution.x, solution.status, solution.evidence
    if status is Status.INFEASIBLE:
        return _infeasible(form, solution, deadline, continuous)
    if status is Status.UNBOUNDED:
        return _unbounded(form, solution, deadline, continuous)
    if x is None or not status.answered:
        return Verdict(Claim.NONE, x=x, multipliers=solution.multipliers)
    whole, tolerances = rounded(form, x), Tolerances.of(form, evidence.tolerance)
    verdict = continuous(with_integers_held(form, x), solution.replace(x=whole), deadline).after(_wholeness(form, x))
    if verdict.x is None or not verdict.holds:
        return replace(verdict, x=x)
    x = verdict.x
    if status is Status.CORRECTED:
        least = evidence.least_violation or _searched(least_violation(form, deadline))
        point, size = Point(form, x, tolerances), form.data_norm(form.violations(x))
        allowed = NEAR * size + NOISE_MULTIPLE * form.data_norm(point.noise)
        verdict = _with(
            verdict,
            Check("correction over the backend's bound", "", max(size - least.value, 0.0) / size, allowed / size),
        )
        form = form.corrected_for(x)
    elif not form.exact:
        verdict = _with(verdict, _beyond_the_integers(form, x, tolerances))
    bound = evidence.bound or _searched(search_integers(form.as_exact(), deadline, closely=True))
    verdict = _with(verdict, gap_check(form, x, verdict.multipliers, bound.value, tolerances.point))
    return replace(
        verdict, note=f"That no other choice of the integers is better rests on the bound of {bound.backend}."
    )


def _with(verdict: Verdict, check: Check) -> Verdict:
    return replace(verdict, checks=(*verdict.checks, check))


def _searched(found: Searched) -> Bound:
    if found.said == "timelimit":
        raise OutOfTime
    return Bound(found.bound if found.said in ("optimal", "infeasible") else -np.inf, found.backend)


def _wholeness(form: Form, x: Array) -> list[Check]:
    whole, ones = rounded(form, x), np.ones(form.size)
    outside = np.abs(whole - form.clip(whole)) * form.integer
    return [
        worst("whole numbers", "variable", np.abs(x - whole), WHOLE * ones, ones),
        worst("bounds of the integers", "variable", outside, PROOF * ones, ones),
    ]


def _beyond_the_integers(form: Form, x: Array, tolerances: Tolerances) -> Check:
    """Noisy rows keep the integers' terms, for their noise. Those must not widen the tolerance too."""
    noise, held = Point(form, x, tolerances), Point(with_integers_held(form.as_exact(), x), x, tolerances)
    allowed = np.maximum(tolerances.point * held.terms + PROOF * noise.terms, NOISE_MULTIPLE * noise.noise)
    holds_integers = noise.magnitudes @ np.abs(x * form.integer) > 0
    return worst("rows", "row", held.violation * holds_integers, allowed, held.terms)._replace(
        check="rows with integers"
    )


def gap_check(form: Form, x: Array, y: Array | None, bound: float, share: float) -> Check:
    slopes = np.abs(form.objective.gradient(x)) + form.objective.hessian(x).diagonal()
    value, origin = form.objective.value(x), np.zeros(form.size)
    least_step = np.min(slopes[(slopes > 0) & form.integer], initial=np.inf)
    terms = float(np.abs(form.objective.gradient(origin)) @ np.abs(x) + x @ (form.objective.hessian(x) @ x))
    allowed = share * terms + SEARCH_ERROR * (least_step if np.isfinite(least_step) else min(slopes.max(), 1.0))
    allowed += 0.0 if y is None or form.exact else 2 * NOISE_MULTIPLE * form.errors.effect(x, y)
    return Check("gap to the backend's bound", "", max(value - bound, 0.0) / (terms or 1.0), allowed / (terms or 1.0))


def _feasible(form: Form, deadline: float) -> Searched:
    found = search_integers(form.replace(objective=Quadratic(np.zeros(form.size))), deadline, closely=True)
    _searched(found)
    return found


def _infeasible(form: Form, solution: Solution, deadline: float, continuous: Continuous) -> Verdict:
    if (relaxed := continuous(form.relaxed(), solution, deadline)).holds:
        return relaxed
    bound = solution.evidence.bound or _searched(_feasible(form.as_exact(), deadline))
    check = Check("a feasible point exists", "", float(bound.value < np.inf), 0.0)
    return Verdict(
        Claim.INFEASIBLE, (check,), note=f"Only whole numbers conflict, which rests on the search by {bound.backend}."
    )


def _unbounded(form: Form, solution: Solution, deadline: float, continuous: Continuous) -> Verdict:
    """By Meyer's theorem, a ray of the relaxation is one of the program, once that has a point."""
    start = solution.evidence.witness if solution.x is None else solution.x
    start = _feasible(form, deadline).x if start is None else start
    if start is None or not passed(checks := _wholeness(form, start)):
        return Verdict(Claim.UNBOUNDED, (Check("no feasible point was found", "", 1.0, 0.0),), solution.x)
    rows = form.relaxed() if solution.x is None else form.relaxed().corrected_for(start)
    return continuous(rows, solution.with_evidence(witness=rounded(form, start)), deadline).after(checks)
