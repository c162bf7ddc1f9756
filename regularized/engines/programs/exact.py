"""A program with exact data: its optimum, or else the best point under the least correction, or else its ray."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from modeling.certificates.point import Point
from modeling.certificates.tolerances import COSTS, PROOF, Tolerances
from modeling.core.form import Form
from modeling.core.operators import Array, peak
from modeling.protocol import optimality
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.interior_point.newton_system import QUICK, STURDY, Care
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.interior_point.stopping import GOAL, begin, kuhn_tucker_error, walk
from regularized.engines.programs.certified import STRICT, certified, polish
from regularized.engines.programs.diagnosis import conflict_near, least_correction
from regularized.engines.programs.rays import unbounded
from regularized.engines.programs.second_opinions import by_clarabel, by_simplex

Method = Callable[[Form, Budget], Solution]
OPTIMAL = "The optimum of the data as stated."
RAN_OFF = "The objective still improves as x passes every bound. A bound or a row is missing."
CANCELLATION = 100.0
ROOM = 1e-5
RESCALINGS = 8
RETRIES = ((0.0, 10.0), (0.0, 1000.0), (1e-10, 1.0), (1e-8, 0.01))
"""Regularizations and starting distances to try on a problem that has an optimum but resists."""


def optimum(scaled: Scaled, budget: Budget, level: float = 0.0, lift: float = 1.0, care: Care = STURDY) -> Solution:
    form, path = scaled.form, begin(scaled, level**1.5, level, lift, care)
    found = walk(path, budget, kuhn_tucker_error, STRICT if form.polishable else GOAL)
    if found.status.answered:
        return found.replace(message=OPTIMAL, parameter=0.0)
    if not form.polishable:
        ran_off = found.x is not None and peak(path.x) > 1e8 and path.errors()[0] < 1e-6 * peak(path.x)
        if ran_off and found.x is not None and peak(optimality.row_errors(form, found.x)) < 1e-6:
            return Solution(None, Status.UNBOUNDED, message=RAN_OFF, iterations=found.iterations)
    return found


def solve_exact(form: Form, budget: Budget) -> Solution:
    scaled = Scaled(form)
    found = optimum(scaled, budget, care=QUICK)
    if found.status is Status.LIMIT:
        return found
    if found.status is Status.SOLVED:
        if not form.polishable:
            return found
        exact = certified(form, polish(scaled, found, budget), budget, STRICT)
        if exact is None and form.linear:
            exact = certified(form, polish(scaled, by_simplex(form, budget), budget), budget, STRICT)
        if exact is not None and not _far_out(form, exact):
            return exact
    return on_consistent_rows(
        form, budget, lambda rows, budget: consistent(rows, budget, found if rows is form else None)
    )


def consistent(form: Form, budget: Budget, tried: Solution | None = None) -> Solution:
    """For rows that are known to meet."""
    scaled = Scaled(form)
    found = tried or optimum(scaled, budget)
    if found.status is Status.LIMIT:
        return found
    best = _quadratic(scaled, found, budget) if form.polishable else _curved(scaled, found, budget)
    if best is None and not found.status.answered:
        return found.replace(message=f"{found.message} Check the model's scaling, or declare its noise.")
    return best or found


def _quadratic(scaled: Scaled, found: Solution, budget: Budget) -> Solution | None:
    """An optimum to rounding, or else a ray, or else the closest point that passes."""
    form, loose = scaled.form, []
    for rough in chain([found], _second_opinions(scaled, budget)):
        if rough.status is Status.LIMIT:
            return rough
        finished = polish(scaled, rough, budget)
        if not rough.status.answered:
            finished = finished.replace(message=OPTIMAL, parameter=0.0)
        exact = certified(form, finished, budget, STRICT)
        if exact is not None and not (rough is found and _far_out(form, exact)):
            return exact
        if rough is found and (ray := unbounded(form, budget)) is not None:
            return ray
        if close := exact or certified(form, finished, budget, PROOF) or certified(form, rough, budget, PROOF):
            return close
        loose += [rough, finished]
    tries = ((one, tolerance) for tolerance in (COSTS, None) for one in loose)
    return next(filter(None, (certified(form, one, budget, tolerance) for one, tolerance in tries)), None)


def _far_out(form: Form, found: Solution) -> bool:
    """Whether the Hessian's terms cancel so far that their rounding could hide a faint ray."""
    assert found.x is not None
    point, size = Point(form, found.x, Tolerances.proof()), np.abs(found.x)
    return bool(point.curvature_terms @ size > CANCELLATION * (point.costs + np.abs(point.bend)) @ size)


def _second_opinions(scaled: Scaled, budget: Budget) -> Iterator[Solution]:
    if scaled.form.linear:
        yield by_simplex(scaled.form, budget)
    yield by_clarabel(scaled.form, budget)
    for level, lift in RETRIES:
        yield optimum(scaled, budget, level, lift)


def _curved(scaled: Scaled, found: Solution, budget: Budget) -> Solution | None:
    form, again = scaled.form, found
    if found.status in (Status.SOLVED, Status.UNBOUNDED):
        return found
    if (ray := unbounded(form, budget)) is not None:
        return ray
    for _ in range(RESCALINGS):  # The units of a curved problem hold only near their point.
        if again.x is None or again.status is not Status.INACCURATE:
            break
        again = optimum(Scaled(form.replace(start=again.x)), budget)
        if again.status in (Status.SOLVED, Status.UNBOUNDED):
            return again
    retries = (optimum(scaled, budget, level, lift) for level, lift in RETRIES)
    return next((one for one in retries if one.status in (Status.SOLVED, Status.LIMIT)), None)


def on_consistent_rows(form: Form, budget: Budget, method: Method) -> Solution:
    """Run a method that needs its rows to hold, after correcting them if they conflict."""
    least = least_correction(form, budget) if form.row_count else Solution(None)
    if least.status is Status.INFEASIBLE:
        return least
    if least.status is Status.CORRECTED:
        return corrected(form, least, budget, method)
    found = method(form, budget)
    if found.status is Status.UNBOUNDED:
        return found.with_evidence(witness=least.x)
    # Far out, a bare conflict is lost in the rows' terms. It shows again at the optimum.
    near = None if found.x is None or found.status is Status.LIMIT else conflict_near(form, found.x, budget)
    return found if near is None else corrected(form, near, budget, method)


def diagnosed(form: Form, found: Solution, budget: Budget) -> Solution:
    """At a fixed parameter a point exists even where the program has no optimum. The status must say if it has none."""
    if found.status is not Status.SOLVED or form.fit or not form.convex:
        return found
    if optimum(Scaled(form), budget).status.answered:
        return found
    least = least_correction(form, budget) if form.row_count else Solution(None)
    found = found.with_evidence(farkas=least.evidence.farkas, witness=least.x)
    if least.status is Status.CORRECTED:
        message = f"{found.message} The rows conflict; as the parameter falls, their violations tend to the least."
        return found.replace(status=Status.CORRECTED, message=message)
    if (ray := unbounded(form, budget)) is not None:
        return found.replace(status=Status.UNBOUNDED, message=f"{found.message} {ray.message}", details=ray.details)
    return found


def corrected(form: Form, least: Solution, budget: Budget, method: Method) -> Solution:
    """Shift the rows by their least correction, and solve what results."""
    assert least.x is not None
    tight = (form if form.convex else form.replace(start=least.x)).corrected_for(least.x)
    for attempt in _under_correction(form, tight, least, budget, method):
        found = attempt.with_evidence(farkas=least.evidence.farkas, witness=least.x)
        if found.status in (Status.UNBOUNDED, Status.LIMIT) or (
            found.status.answered and (form.fit or not form.convex)
        ):
            break
        # A side that has moved to zero has lost its scale, so it is the stated rows that judge.
        if claim := certified(form, found.replace(status=Status.CORRECTED), budget, found.evidence.tolerance):
            found = claim.with_evidence(tolerance=found.evidence.tolerance)
            break
    cause = "The rows conflict" + ("" if form.exact else " by more than the noise")
    if found.status is Status.UNBOUNDED:
        message = f"{cause}. This point needs their least correction, under which no point is best. {found.message}"
        return found.replace(x=least.x, message=message)
    if found.status.answered and form.fit:
        return found.replace(message="The rows conflict, so this is a least-squares solution.")
    if found.status.answered:
        near = "" if form.convex else " near this point; as the problem is not convex, they may hold elsewhere"
        return found.replace(
            status=Status.CORRECTED, message=f"{cause}{near}. This is the best point under their least correction."
        )
    message = f"{cause}. This point needs their least correction, but the best such point was not found."
    return Solution(least.x, Status.LIMIT if found.status is Status.LIMIT else Status.INACCURATE, message=message)


def _under_correction(form: Form, tight: Form, least: Solution, budget: Budget, method: Method) -> Iterator[Solution]:
    """The corrected rows leave no interior. Holding those that must bind makes one, and so does a little more room."""
    assert least.x is not None
    yield method(tight, budget)
    if (v := least.evidence.farkas) is not None:
        yield _on_the_face(tight, least.x, v, budget, method)
    shift = form.violations(least.x) * ~form.hard
    room = ROOM * (np.abs(shift) + form.data_norm(shift) / np.sqrt(form.row_count * form.weights))
    yield method(tight.widened(room), budget)


def _on_the_face(form: Form, x: Array, v: Array, budget: Budget, method: Method) -> Solution:
    """Borwein and Wolkowicz's facial reduction: every row and bound in the Farkas certificate v binds."""
    combined, sides = form.pull_back(x, v), form.nearer_sides(form.rows(x))
    held = (np.abs(combined) > PROOF * np.abs(v) @ abs(form.matrix)) & ((x == form.lower) | (x == form.upper))
    rows = {name: np.where(v != 0, sides, getattr(form, name)) for name in ("row_lower", "row_upper")}
    box = {name: np.where(held, x, getattr(form, name)) for name in ("lower", "upper")}
    found = method(form.replace(**rows, **box), budget)
    if found.x is None or (y := found.multipliers) is None:
        return found
    # Enough of v gives these rows and bounds the signs that their multipliers need.
    one_sided, movable = (v != 0) & ~form.equality, held & (form.lower < form.upper)
    needed = np.append(-y[one_sided] / v[one_sided], -form.lagrangian_gradient(found.x, y)[movable] / combined[movable])
    return found.replace(multipliers=y + needed.max(initial=0.0) * v)
