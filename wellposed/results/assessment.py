"""From a solver's claim, through the checker, to a Result."""

import re
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from modeling.certificates import curvature
from modeling.certificates.certificate import Certificate, Check, Claim, Place
from modeling.certificates.checker import verify
from modeling.certificates.point import Point
from modeling.certificates.tolerances import POINT, PROOF, ROUNDING, Tolerances
from modeling.certificates.verdict import Verdict
from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.operators import Array, norm
from modeling.errors import InputError, OutOfTime, Unsupported
from modeling.problems.base import Problem, require_problem
from modeling.problems.equation import Equation
from modeling.problems.program import Program
from modeling.protocol.iteration import TRACED_VARIABLES
from modeling.protocol.solver import ACCEPTED, VERDICTS, Attempt, Budget, Solution, Solver, State, Status, label
from wellposed.results.record import changed_rows
from wellposed.results.result import Result

LEAST_CHECKING_TIME = 1.0
"""Seconds that the checker may search for evidence, even where the solver has used up its own."""
NOTICEABLE = 0.05
"""An effect of the noise above this share of the objective gets a warning."""
POINTS = ("ray", "cost_correction", "feasible_point")
TO_EXPLAIN = " If one number may be mistyped, `explain` names it."
CLAIMED = {Status.INFEASIBLE: "that no point is feasible", Status.UNBOUNDED: "that the objective has no limit"}


def run(
    problem: Problem,
    solver: Solver,
    time_limit: float | None = None,
    callback: Callable[[State], object] | None = None,
    strict: bool = True,
) -> Result:
    """Solve and assess. Whatever goes wrong inside the solver becomes the result's status.

    If `strict`, a setting that does not fit the problem is raised as the InputError it is.
    """
    form = require_problem(problem).form
    require_solver(solver)
    allowed = np.inf if time_limit is None else inputs.number("time_limit", time_limit, above=0)
    started = time.perf_counter()
    try:
        with np.errstate(all="ignore"):
            solution = _well_formed(form, solver.solve(form, Budget(started + allowed, callback)))
    except InputError as error:
        if strict:
            raise
        solution = Solution(None, Status.FAILED, message=str(error))
    except Unsupported as reason:
        solution = Solution(None, Status.UNSUPPORTED, message=f"{label(solver)} cannot take this problem: {reason}.")
    except OutOfTime:
        solution = Solution(None, Status.LIMIT, message="The time was up before any answer. Raise `time_limit`.")
    except (Exception, SystemExit) as error:
        solution = Solution(None, Status.FAILED, message=f"{label(solver)} raised {type(error).__name__}: {error}")
    ended = time.perf_counter()
    if solution.x is not None and not solution.method:  # A solver of the user's own need not name its method.
        solution = solution.replace(method=label(solver))
    return assess(
        problem, solution, label(solver), ended - started, max(started + allowed, ended + LEAST_CHECKING_TIME)
    )


def require_solver(solver: object) -> None:
    if isinstance(solver, type) or not callable(getattr(solver, "solve", None)):
        raise InputError(f"solver must be a solver object, such as wp.DualRegularization(), not {solver!r}.")


def _well_formed(form: Form, solution: Solution) -> Solution:
    if not isinstance(solution, Solution):
        raise TypeError(f"solve must return a wp.Solution, not {type(solution).__name__}")

    def vector(values: object, size: int) -> Array | None:
        found = None if values is None else np.array(values, dtype=float).reshape(size)
        return found if found is not None and np.isfinite(found).all() else None

    x, details = vector(solution.x, form.size), dict(solution.details)
    if (ray := vector(details.pop("ray", None), form.size)) is not None:
        details["ray"] = ray
    y = None if x is None else vector(solution.multipliers, form.row_count)
    return solution.replace(status=Status(solution.status), x=x, multipliers=y, details=details)


def assess(problem: Problem, solution: Solution, solver: str, seconds: float, deadline: float = np.inf) -> Result:
    with np.errstate(all="ignore"):
        try:
            verdict = verify(problem.form, solution, deadline)
            if not verdict.holds and "or unbounded" in _spaced(solution.backend_status):
                other = solution.replace(status=Status.UNBOUNDED, message="")
                if (ray := verify(problem.form, other, deadline)).holds:
                    solution, verdict = other, ray
        except OutOfTime:
            message = "The time was up before the solver's claim could be checked. Raise `time_limit`."
            solution = solution.replace(status=Status.LIMIT, message=message)
            verdict = verify(problem.form, solution)
        return result_of(problem, solution, verdict, solver, seconds)


def _spaced(said: str | None) -> str:
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", said or "").lower()


def result_of(
    problem: Problem, solution: Solution, verdict: Verdict, solver: str, seconds: float, own: bool = True
) -> Result:
    """`own` is false for a point that the user brought, of which no solver claimed anything."""
    form, status, message = problem.form, solution.status, solution.message
    if status.answered and verdict.holds and not form.convex and form.smooth:
        verdict = _with_kind(form, verdict)
    certificate = verdict.certificate.named(lambda place: _name(problem, place))
    x, measured = verdict.x, {}
    if x is not None:
        measured = _measure(problem, x, verdict.multipliers, solution.evidence.pilot)
    if status.answered and x is None:
        status, message = Status.FAILED, "The solver claimed an answer but gave no finite point."
    elif verdict.checks and not verdict.holds:
        claimed = CLAIMED.get(status, "an answer")
        lead = f"The solver claimed {claimed}, but" if own else "This point is no answer:"
        message = f"{lead} {_fault(certificate, verdict)}."
        message += f" Its own status was {solution.backend_status}." * bool(solution.backend_status)
        status = Status.INACCURATE
    elif status is Status.CORRECTED:
        message = f"{message} {_largest_changes(problem, measured['correction'])}".strip()
        message += TO_EXPLAIN * (isinstance(problem, Program) and form.convex and form.explicit)
    elif status is Status.UNBOUNDED and "ray" in verdict.details and "`ray`" not in message:
        message = f"{message} The objective improves without end along the direction `ray`.".strip()
        message += " Variables are free unless bounded." * ("unless bounded" not in message)
    message = message or ("The answer passed its checks." if status.answered else f"The solver said: {status}.")
    if status.answered and "kind" in verdict.details:
        message += f" It is a local {verdict.details['kind']}; the problem is not convex, so a better one may exist."
    refuted = status is not solution.status
    message = f"{message} {verdict.note}" if verdict.note and not refuted else message
    warnings = [*problem.warnings, *(() if refuted else (*solution.warnings, *verdict.warnings))]
    if verdict.unchecked and not refuted:
        message = f"{message} {verdict.unchecked}"
        warnings.append(f"{verdict.unchecked} Compare with another solver.")
    if status.answered and not form.exact and not form.fit:
        warnings += _sensitivity(form, verdict, solution.uncertainty)
    if status.answered and x is not None and solution.evidence.noise_radius and verdict.claim is Claim.REGULARIZED:
        warnings += problem.doubts(x, solution.evidence.noise_radius / np.sqrt(form.row_count))
    details = {**solution.details, **verdict.details, **measured.pop("details", {})}
    size = form.own_part.size
    details |= {name: details[name][:size] for name in POINTS if form.own and name in details}
    hidden = {f"x[{j}]" for j in range(size, min(form.size, TRACED_VARIABLES))}
    return Result(
        status=status,
        message=message,
        solver=solution.solver or solver,
        method=solution.method,
        _attempts=_attempts(solution, ACCEPTED if status in VERDICTS else message, seconds) if own else (),
        x=None if x is None else x[:size],
        uncertainty=solution.uncertainty if x is not None and not refuted else None,
        parameter=solution.parameter,
        iterations=solution.iterations,
        seconds=seconds,
        backend_status=solution.backend_status,
        rule=solution.rule,
        active=None if solution.active is None or x is None else solution.active[problem.row_order],
        details={name: value for name, value in details.items() if not (refuted and name == "ray")},
        layout=problem.layout,
        problem=problem,
        _history={name: column for name, column in solution.history.items() if name not in hidden},
        _whole=None if x is None or form.own is None else (x, verdict.multipliers),
        _curve=solution.curve,
        certificate=certificate,
        warnings=warnings,
        **measured,
    )


def _attempts(solution: Solution, outcome: str, seconds: float) -> tuple[Attempt, ...]:
    """The checker has the last word on the route that the solver accepted. A solver with one route has one attempt."""
    attempts = solution.attempts or (Attempt(solution.method, ACCEPTED, seconds),)
    return tuple(one._replace(outcome=outcome) if one.outcome == ACCEPTED else one for one in attempts)


def _name(problem: Problem, place: Place) -> str:
    layout, form = problem.layout, problem.form
    if place.at >= (form.own_part.size if place.kind == "variable" else form.own_part.row_count):
        return ""
    if place.kind == "variable":
        return layout.names[place.at] if layout.names else f"x[{place.at}]"
    seen = int(np.flatnonzero(np.arange(form.row_count)[problem.row_order] == place.at)[0])
    return layout.row_names[seen] if layout.row_names else f"row[{seen}]"


def _fault(certificate: Certificate, verdict: Verdict) -> str:
    """The first test that failed, in words."""
    failed = next(one for one in certificate.checks if not one.passed)
    if np.isnan(failed.measured):
        return f"the test '{failed.check}' overflows there"
    return FAULTS.get(failed.check.removesuffix(" in norm"), "the test '{check}' fails{at}: {figures}").format(
        check=failed.check,
        measured=failed.measured,
        at=f" at {failed.where}" if failed.where else "",
        figures=f"{failed.measured:.3g} against {failed.allowed:.3g} allowed",
        kind={"neither": "neither a maximum nor a minimum", "unknown": "of a kind too costly to check"}.get(
            kind := verdict.details.get("kind", ""), f"a local {kind}"
        ),
    )


FAULTS = {
    "bounds": "it leaves the bounds{at}",
    "rows": "a row is violated{at}: {figures}",
    "hard rows": "a hard row is violated{at}: {figures}",
    "shifted rows": "a smaller correction exists{at}: {figures}",
    "gap of the correction": "a smaller correction exists: {figures}",
    "cones": "it leaves a cone, or a function's domain: {figures}",
    "whole numbers": "the integer{at} is {measured:.2g} off a whole number",
    "bounds of the integers": "it leaves the bounds{at}",
    "rows with integers": "a row is violated{at}: {figures}",
    "gap to the backend's bound": "a better choice of the integers may exist: the gap is {figures}",
    "a ray exists": "the objective improves without end along a ray",
    "reduced costs": "it is not optimal: the reduced cost{at} is {figures}",
    "gap": "it is not optimal: the gap{at} is {figures}",
    "multipliers": "it is not optimal with these multipliers, which are off{at}: {figures}",
    "effect of the noise on the objective": "it is not optimal, unless the noise is of the worst kind: {figures}",
    "objective is defined": "the objective is not defined there",
    "a better point nearby": "a better point lies nearby",
    "kind of the stationary point": "the point is {kind}. Try another start",
    "a smaller correction": "a smaller correction exists, by a move{at}: {figures}",
    "noise and rounding over the conflict": "no conflict beyond the noise and rounding could be proved",
    "a feasible point exists": "a feasible point exists",
    "no ray was found": "no ray was found",
    "a better fit": "it is not a least-squares solution: the fit can improve by {figures}",
    "a better fit of a row": "it is not a least-squares solution: the fit{at} can improve by {figures}",
    "a shorter solution": "a solution of smaller norm fits as well: {figures}",
    "a better fit, over the scatter": "the fit can improve by {measured:.3g} times the scatter of the data",
    "distance from the regularized solution": (
        "it is neither a least-squares solution nor Tikhonov's: the nearest of those is off by {figures}"
    ),
    "misfit beyond the least, over the noise": (
        "it leaves {measured:.3g} times the noise unfitted. Check the noise, any bounds and the sign of the data"
    ),
    "share of the data left unexplained": (
        "the fit explains none of the data. Check the noise, the model, any bounds and the sign of the data"
    ),
}


def _measure(problem: Problem, x: Array, y: Array | None, pilot: Array | None) -> dict:
    form, order = problem.form, problem.row_order
    if isinstance(problem, Equation):
        residuals, details = problem.residuals(x, pilot)
        excess = correction = residuals
    else:
        point = Point(form, x, Tolerances.proof())
        residuals, details, excess = point.values - form.rhs, {}, point.excess
        of_the_side = np.where(point.sides == 0, np.inf, POINT * np.abs(point.sides))
        correction = np.where(
            point.violation > np.clip(of_the_side, ROUNDING * point.terms, PROOF * point.terms), excess, 0.0
        )
    return {
        "objective": form.stated_value(x),
        "violation": norm(excess if form.own is None else excess[order]),
        "error": None if problem.truth is None else problem.error(x[: form.own_part.size]),
        "multipliers": None if y is None else y[order] + 0.0,
        "residuals": residuals[order],
        "correction": correction[order],
        "details": {**problem.describe(x, y), **details},
    }


def _with_kind(form: Form, verdict: Verdict) -> Verdict:
    """A stationary point of a problem that is not convex must also be of the kind that was asked for."""
    assert verdict.x is not None
    if verdict.multipliers is None and form.row_count:
        return verdict
    y = np.zeros(0) if verdict.multipliers is None else verdict.multipliers
    kind = curvature.classify(form, verdict.x, y)[0]
    check = Check("kind of the stationary point", "", float(kind != "minimum"), 0.0)
    kind = {"minimum": "maximum", "maximum": "minimum"}.get(kind, kind) if form.maximize else kind
    return replace(verdict, checks=(*verdict.checks, check), details={**verdict.details, "kind": kind})


def _sensitivity(form: Form, verdict: Verdict, uncertainty: float | None) -> list[str]:
    assert verdict.x is not None
    if verdict.multipliers is None or verdict.claim is Claim.REGULARIZED:
        return []
    effect, value = uncertainty or form.errors.effect(verdict.x, verdict.multipliers), form.objective.value(verdict.x)
    if effect <= NOTICEABLE * max(abs(value), float(np.abs(form.objective.gradient(verdict.x)) @ np.abs(verdict.x))):
        return []
    if uncertainty:
        return [f"The noise can move the objective by {effect:.2g}. Improve the rows with the largest multipliers."]
    return [f"The noise can move the objective by {effect:.2g}, to first order. Try the default solver."]


def _largest_changes(problem: Problem, correction: Array) -> str:
    rows = changed_rows(correction)
    names, changes = problem.layout.row_labels(len(correction)), problem.layout.as_written(correction)
    listed = ", ".join(f"{names[i]} by {changes[i]:+.4g}" for i in rows[:3])
    return f"Right-hand sides moved: {listed}{f' and {len(rows) - 3} more' if len(rows) > 3 else ''}." if listed else ""
