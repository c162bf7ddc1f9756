"""The best point of a program whose rows conflict: solve it under their least correction."""

from collections.abc import Callable, Iterator

import numpy as np

from modeling.certificates.point import Point
from modeling.certificates.tolerances import COSTS, PROOF, Tolerances
from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.programs.certified import certified

Method = Callable[[Form, Budget], Solution]
ROOM = 1e-5
"""The share of the correction by which rows are widened, where the method needs an interior."""
CONIC_ROOMS = (0.0, 1e-9, 1e-7, ROOM)
"""The shares that are tried with cones. Corrected rows may only touch a cone, and then no multipliers exist."""


def corrected(form: Form, least: Solution, budget: Budget, method: Method, face_first: bool = False) -> Solution:
    """`least` is a point of least violation. `face_first` suits a method that slows, rather than fails, where the
    rows leave no interior."""
    if form.cones is None:
        attempts = _attempts(form, least, budget, method, face_first)
    else:
        attempts = _conic_attempts(form, least, budget, method)
    return _reported(form, least, _best_point(form, least, budget, attempts))


def _reported(form: Form, least: Solution, found: Solution) -> Solution:
    """What was found under the correction, with the status and the message that it has for the rows as stated."""
    cause = "The rows conflict" + ("" if form.exact else " by more than the noise")
    if found.status is Status.UNBOUNDED:
        message = f"{cause}. This point needs their least correction, under which no point is best. {found.message}"
        return found.replace(x=least.x, message=message)
    if found.status.answered and form.fit:
        return found.replace(message="The rows conflict, so this is a least-squares solution.")
    if found.status.answered:
        near = "" if form.convex else " near this point; as the problem is not convex, they may hold elsewhere"
        message = f"{cause}{near}. This is the best point under their least correction."
        return found.replace(status=Status.CORRECTED, message=message)
    message = f"{cause}. This point needs their least correction, but the best such point was not found."
    status = Status.LIMIT if found.status is Status.LIMIT else Status.INACCURATE
    return Solution(least.x, status, message=message, method=found.method)


def _best_point(form: Form, least: Solution, budget: Budget, attempts: Iterator[Solution]) -> Solution:
    """The first attempt that passes as a least correction of `form`, or else the last.

    An attempt that failed on the shifted rows may still pass: a side that was shifted to zero no longer gives its row
    a scale there, but it does in `form`.
    """
    for attempt in attempts:
        found = attempt.with_evidence(
            farkas=least.evidence.farkas, cone_farkas=least.evidence.cone_farkas, witness=least.x
        )
        final = found.status in (Status.UNBOUNDED, Status.LIMIT)
        judged_otherwise = found.status.answered and (form.fit or not form.convex)
        if final or judged_otherwise:
            break
        claim = certified(form, found.replace(status=Status.CORRECTED), budget, found.evidence.tolerance)
        if claim is not None:
            return claim.with_evidence(tolerance=found.evidence.tolerance)
    return found


def _attempts(form: Form, least: Solution, budget: Budget, method: Method, face_first: bool) -> Iterator[Solution]:
    """The corrected rows leave no interior. Holding those that must bind makes one, and so does a little more room."""
    assert least.x is not None
    tight = (form if form.convex else form.replace(start=least.x)).corrected_for(least.x)
    if face_first and (farkas := least.evidence.farkas) is not None:
        yield _on_the_face(tight, least.x, farkas, budget, method)
    yield method(tight, budget)
    shift = form.violations(least.x) * ~form.hard
    yield method(tight.widened(ROOM * (np.abs(shift) + _typical(form, shift))), budget)


def _conic_attempts(form: Form, least: Solution, budget: Budget, method: Method) -> Iterator[Solution]:
    assert least.x is not None
    tight, shift = form.corrected_for(least.x), np.abs(form.violations(least.x)) * ~form.hard
    shift += _typical(form, shift) * (shift > COSTS * shift.max())
    for room in CONIC_ROOMS:
        yield method(tight.widened(room * shift), budget)


def _typical(form: Form, shift: Array) -> Array:
    return form.data_norm(shift) / np.sqrt(form.row_count * form.weights)


def _on_the_face(form: Form, x: Array, v: Array, budget: Budget, method: Method) -> Solution:
    """Borwein and Wolkowicz's facial reduction: every row and bound in the Farkas certificate v binds."""
    combined, sides = form.pull_back(x, v), form.nearer_sides(form.rows(x))
    terms = np.abs(v) @ Point(form, x, Tolerances.proof()).magnitudes
    held = (np.abs(combined) > PROOF * terms) & ((x == form.lower) | (x == form.upper))
    rows = {name: np.where(v != 0, sides, getattr(form, name)) for name in ("row_lower", "row_upper")}
    box = {name: np.where(held, x, getattr(form, name)) for name in ("lower", "upper")}
    found = method(form.replace(**rows, **box, uncorrected_rhs=form.stated_rhs), budget)
    if found.x is None or (y := found.multipliers) is None:
        return found
    # Enough of v gives these rows and bounds the signs that their multipliers need.
    one_sided, movable = (v != 0) & ~form.equality, held & (form.lower < form.upper)
    needed = np.append(-y[one_sided] / v[one_sided], -form.lagrangian_gradient(found.x, y)[movable] / combined[movable])
    return found.replace(multipliers=y + needed.max(initial=0.0) * v)
