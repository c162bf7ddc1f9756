"""A program with exact data: its optimum, or else the best point under the least correction, or else its ray."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from modeling.certificates.point import Point
from modeling.certificates.tolerances import PROOF, Tolerances
from modeling.core.form import Form
from modeling.core.operators import peak
from modeling.errors import OutOfTime
from modeling.protocol import optimality
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.conic import exact as conic
from regularized.engines.driver import NO_OPTIMUM, Diagnosis, drive
from regularized.engines.interior_point.central_path import CentralPath
from regularized.engines.interior_point.newton_system import FAST, ROBUST, FactorizationOptions
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.interior_point.stopping import TOLERANCE, follow_central_path, kuhn_tucker_error, start_path
from regularized.engines.programs.certified import INTERIOR_POINT, OPTIMAL, STRICT, certified, polish
from regularized.engines.programs.diagnosis import conflict_near, least_correction
from regularized.engines.programs.libraries import by_highs
from regularized.engines.programs.rays import MISSING, unbounded

RAN_OFF = f"The objective still improves as x passes every bound. {MISSING}"
FAR = 1e8
"""A curved program has run off if its scaled x is beyond this while its rows still hold."""
STILL_FEASIBLE = 1e-6
"""The relative violation up to which they count as holding there."""
CANCELLATION = 100.0
"""Where the Hessian's terms exceed the objective's by this, their rounding could hide a faint ray."""
MANY = 2000
"""With more variables than this, an optimum that holds to the tolerance of a proof is taken without further tests."""
RESCALINGS = 8
"""The units of a curved program hold only near the point at which they were taken."""


def solve_exact(form: Form, budget: Budget) -> Solution:
    if form.cones is not None:
        return drive(form, budget, _conic_optimum)
    claim = drive(form, budget, _optimum)
    return claim if claim.method else claim.replace(method=INTERIOR_POINT)


def _conic_optimum(form: Form, budget: Budget, diagnosis: Diagnosis) -> Solution:
    claim = conic.consistent(form, budget)
    if claim.status is not Status.SOLVED or certified(form, claim, budget, conic.CLOSE) is None:
        diagnosis.finds_a_conflict()
    return claim


def _optimum(form: Form, budget: Budget, diagnosis: Diagnosis) -> Solution:
    scaled = Scaled(form)
    if diagnosis.corrected_at is not None:
        return _on_rows_that_meet(scaled, along_the_path(scaled, budget), budget, _by_highs(form, budget))
    end = along_the_path(scaled, budget, FAST)
    if end.status is Status.LIMIT or (end.status is Status.SOLVED and not form.polishable):
        return end
    try:
        if end.status is Status.SOLVED:
            exact = _to_rounding(scaled, end, budget)
            if exact is None and form.size > MANY:
                exact = _nearly_to_rounding(form, end, budget)
            if exact is not None and not may_hide_a_ray(form, exact):
                return exact
        if diagnosis.finds_a_conflict():
            return NO_OPTIMUM
        best = _on_rows_that_meet(scaled, end, budget)
        if best.x is not None and best.status is not Status.LIMIT:
            diagnosis.finds_a_conflict_near(best.x)
        return best
    except OutOfTime:
        message = "The time was up before this point was finished. Raise `time_limit`."
        return end.replace(status=Status.LIMIT, message=message)


def _on_rows_that_meet(scaled: Scaled, end: Solution, budget: Budget, others: Iterable[Solution] = ()) -> Solution:
    """From the `end` of the path, or else from the `others`' points."""
    if end.status is Status.LIMIT:
        return end
    best = _quadratic(scaled, end, others, budget) if scaled.form.polishable else _curved(scaled.form, end, budget)
    if best is None and not end.status.answered:
        return end.replace(message=f"{end.message} Check the model's scaling, or declare its noise.")
    return best or end


def diagnosed(form: Form, found: Solution, budget: Budget) -> Solution:
    """At a fixed parameter a point exists even where the program has no optimum. The status must say if it has none."""
    if found.status is not Status.SOLVED or form.fit or not form.convex:
        return found
    if along_the_path(Scaled(form), budget).status.answered:
        return found
    least = least_correction(form, budget) if form.row_count else Solution(None)
    found = found.with_evidence(farkas=least.evidence.farkas, witness=least.x)
    if least.status is Status.CORRECTED:
        message = f"{found.message} The rows conflict; as the parameter falls, their violations tend to the least."
        found = found.replace(status=Status.CORRECTED, message=message)
    ray = unbounded(form, budget)
    if ray is None:
        return found
    return found.replace(status=Status.UNBOUNDED, message=f"{found.message} {ray.message}", details=ray.details)


def along_the_path(scaled: Scaled, budget: Budget, options: FactorizationOptions = ROBUST) -> Solution:
    """Follows the path. An LP or a QP goes on to STRICT, so that its active set shows."""
    form, path = scaled.form, start_path(scaled, options=options)
    found = follow_central_path(path, budget, kuhn_tucker_error, STRICT if form.polishable else TOLERANCE)
    if found.status.answered:
        return found.replace(message=OPTIMAL, parameter=0.0)
    if not form.polishable and _ran_off(path, found):
        return Solution(None, Status.UNBOUNDED, message=RAN_OFF, iterations=found.iterations)
    return found


def _ran_off(path: CentralPath, found: Solution) -> bool:
    if found.x is None or not peak(path.x) > FAR:
        return False
    on_the_path = path.errors().primal < STILL_FEASIBLE * peak(path.x)
    return on_the_path and peak(optimality.row_errors(path.scaled.form, found.x)) < STILL_FEASIBLE


def _to_rounding(scaled: Scaled, rough: Solution, budget: Budget) -> Solution | None:
    return certified(scaled.form, polish(scaled, rough, budget), budget, STRICT)


def _nearly_to_rounding(form: Form, found: Solution, budget: Budget) -> Solution | None:
    """Rounding adds up over a large program, and each test for what it could hide costs more than the solve."""
    best = certified(form, found, budget, PROOF)
    return None if best is None or best.x is None or conflict_near(form, best.x, budget) else best


def may_hide_a_ray(form: Form, found: Solution) -> bool:
    assert found.x is not None
    point, size = Point(form, found.x, Tolerances.proof()), np.abs(found.x)
    return bool(point.curvature_terms @ size > CANCELLATION * (point.costs + np.abs(point.bend)) @ size)


def _quadratic(scaled: Scaled, found: Solution, others: Iterable[Solution], budget: Budget) -> Solution | None:
    """An optimum to rounding, or else a ray, or else an optimum to the tolerance of a proof."""
    form = scaled.form
    for rough in chain([found], others):
        finished = polish(scaled, rough, budget)
        if not rough.status.answered:
            finished = finished.replace(message=OPTIMAL, parameter=0.0)
        exact = certified(form, finished, budget, STRICT)
        ray_untested = rough is found and (exact is None or may_hide_a_ray(form, exact))
        ray = unbounded(form, budget) if ray_untested else None
        answer = ray or exact or certified(form, finished, budget, PROOF) or certified(form, rough, budget, PROOF)
        if answer is not None:
            return answer
    return None


def _by_highs(form: Form, budget: Budget) -> Iterator[Solution]:
    """Corrected rows leave no interior, so the path may stall on them. HiGHS runs only if this point is asked for."""
    if form.linear:
        yield by_highs(form, budget).replace(message=OPTIMAL, parameter=0.0).after("least correction")


def _curved(form: Form, found: Solution, budget: Budget) -> Solution | None:
    """An optimum, or else a ray, or else the path again in the units of the point that it reached."""
    if found.status in (Status.SOLVED, Status.UNBOUNDED):
        return found
    ray = unbounded(form, budget)
    if ray is not None:
        return ray
    for _ in range(RESCALINGS):
        if found.x is None or found.status is not Status.INACCURATE:
            break
        found = along_the_path(Scaled(form.replace(start=found.x)), budget)
    return found if found.status in (Status.SOLVED, Status.UNBOUNDED, Status.LIMIT) else None
