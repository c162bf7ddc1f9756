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
from modeling.certificates.tolerances import NEAR, NOISE_MULTIPLE, POINT, PROOF, Tolerances
from modeling.certificates.verdict import Verdict
from modeling.core.branching import Searched, rounded, search_integers, step_costs
from modeling.core.elastic import elastic
from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.operators import Array, row_indices, scaled
from modeling.core.polyhedron import SUM_ROUNDING
from modeling.core.widening import oettli_prager
from modeling.errors import OutOfTime
from modeling.protocol.evidence import Bound
from modeling.protocol.solver import Solution, Status

Continuous = Callable[[Form, Solution, float], Verdict]
WHOLE = 1e-5
"""How far from a whole number a solver may leave an integer. The rows are tested at the whole number."""
SEARCH_ERROR = 1e-6
"""What a backend's tolerances can take off its bound, as a share of the objective's change over a unit step."""
NEGLIGIBLE_SHARE_OF_A_STEP = 1e-3
"""A gap below this share of the cheapest step of an integer does not count."""
WIDENING = 2.0
"""Times a noise that is not entrywise. That stays below the certificate's 3, and covers most of a Gaussian's range."""
MOST_NEIGHBOURS = 200
"""Of the neighbouring whole points, so many of the most promising are tried."""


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
    unit = _unit_of_violation(form)
    summed = search_integers(elastic(alone, unit * scales, absolute=True), deadline, closely=True)
    if summed.said != "optimal" or summed.x is None:
        return summed._replace(x=None if summed.x is None else summed.x[: form.size])
    x = rounded(form, summed.x[: form.size])
    if not (size := form.data_norm(form.violations(x) * ~form.hard)):
        return summed._replace(x=x, bound=0.0)
    squared = elastic(alone, size * scales)
    within = np.append(np.full(form.size, np.inf), np.full(squared.size - form.size, 1 + NEAR))
    squared = squared.replace(lower=np.maximum(squared.lower, -within), upper=np.minimum(squared.upper, within))
    found = search_integers(squared, deadline, closely=True, centre=np.pad(x, (0, squared.size - form.size)))
    closer = x if found.x is None else found.x[: form.size]
    if form.data_norm(form.violations(closer) * ~form.hard) > (1 + NEAR) * size:
        # SCIP has lost a row. What remains is the bound that the least sum gives to the norm.
        return summed._replace(x=x, bound=unit * summed.bound / np.sqrt(np.count_nonzero(~form.hard)))
    return found._replace(x=closer, bound=size * np.sqrt(2 * max(found.bound, 0.0)))


def _unit_of_violation(form: Form) -> float:
    """At most what a step of an integer does to a row, or the backend's tolerance would hide the step's gain."""
    roots, matrix = np.sqrt(form.weights), sp.csr_array(form.matrix)
    at_the_centre = roots * np.abs(form.violations(form.clip(np.zeros(form.size))))
    of_a_step = (np.abs(matrix.data) * roots[row_indices(matrix)])[np.asarray(form.integer)[matrix.indices]]
    return min((float(np.median(sizes[sizes > 0])) for sizes in (at_the_centre, of_a_step) if sizes.any()), default=1.0)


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
    bound = evidence.bound or _searched(search_integers(_rows_to_compare_on(form, x, tolerances), deadline, True, x))
    least_value = min(bound.value, _best_neighbour(form, x))
    verdict = _with(verdict, gap_check(form, x, verdict.multipliers, least_value, tolerances.point))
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
    """The gap is judged by the cheapest step of an integer, and by the terms of the continuous variables that can move.

    Neither depends on where the integers' origin lies, or on a fixed term.
    """
    gradient, hessian, origin = form.objective.gradient(x), form.objective.hessian(x), np.zeros(form.size)
    continuous, steps = (x - form.clip(origin)) * ~np.asarray(form.integer), step_costs(form, x)
    terms = float(np.abs(gradient) @ np.abs(continuous) + continuous @ (hessian @ continuous))
    if y is not None:  # A backend meets these rows only to its tolerance, which lowers its bound.
        terms += float(np.abs(y[: form.matrix.shape[0]]) @ (abs(form.matrix) @ np.abs(continuous)))
    summed = np.abs(form.objective.gradient(origin)) @ np.abs(x) + np.abs(x) @ (abs(hessian) @ np.abs(x))
    allowed = share * terms + SUM_ROUNDING * (float(summed) + abs(form.objective.value(origin)))
    if steps.any():
        allowed += max(
            NEGLIGIBLE_SHARE_OF_A_STEP * steps[steps > 0].min(),
            PROOF * np.quantile(steps[steps > 0], 0.5, method="lower"),
        )
    else:
        allowed += SEARCH_ERROR * min(((np.abs(gradient) + hessian.diagonal()) * (form.lower < form.upper)).max(), 1.0)
    if share > POINT:  # A baseline stops at a gap of its own, and states that looser tolerance.
        allowed += share * float(steps.sum())
    if y is not None and not form.exact:
        allowed += 2 * NOISE_MULTIPLE * form.errors.effect(x, y)
    scale = terms + float(steps.sum()) or 1.0
    return Check("gap to the backend's bound", "", max(form.objective.value(x) - bound, 0.0) / scale, allowed / scale)


def loosened(form: Form, x: Array) -> Form:
    """The exact program whose rows are widened by their noise. Where that depends on the point, it is taken at x."""
    if form.errors.entries is not None:
        return oettli_prager(form, x)
    return form.widened(WIDENING * Point(form, x, Tolerances.proof()).even_noise).as_exact()


def _rows_to_compare_on(form: Form, x: Array, tolerances: Tolerances) -> Form:
    """A point that needs the room that the noise gives must be the best of those that use it."""
    if form.exact or passed(Point(form.as_exact(), x, Tolerances(tolerances.point, tolerances.point)).row_checks()):
        return form.as_exact()
    return loosened(form, x)


def _best_neighbour(form: Form, x: Array) -> float:
    """The least objective among the points that differ in one integer by one, and violate no row more than x does."""
    gradient, bends = form.objective.gradient(x), form.objective.hessian(x).diagonal()
    downhill, violations = -np.sign(gradient), np.abs(form.violations(x))
    can_move = np.asarray(form.integer) & (form.clip(x + downhill) == x + downhill)
    gains = np.where(can_move, np.abs(gradient) - bends / 2, 0.0)
    for j in np.argsort(-gains)[: min(np.count_nonzero(gains > 0), MOST_NEIGHBOURS)]:
        neighbour = x + downhill * (np.arange(form.size) == j)
        in_no_cone = form.cones is None or not form.cones.matrix[:, [j]].nnz
        if in_no_cone and (np.abs(form.violations(neighbour)) <= violations).all():
            return form.objective.value(x) - float(gains[j])
    return np.inf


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
