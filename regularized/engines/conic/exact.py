"""A program with cones and exact data: its optimum, or else the best point under the least correction, or its ray."""

from collections.abc import Iterator

import numpy as np

from modeling.certificates import conic
from modeling.certificates.certificate import passed
from modeling.certificates.tolerances import COSTS, PROOF, Tolerances
from modeling.core.conic import Conic
from modeling.core.form import Form
from modeling.core.functions import with_ridge
from modeling.core.operators import peak
from modeling.protocol.evidence import Evidence
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.programs.certified import certified
from regularized.engines.programs.corrected import Method, reported
from regularized.engines.programs.exact import OPTIMAL
from regularized.engines.programs.rays import along

CLOSE = COSTS
"""An answer that holds to this ends the search for better units."""
ROOMS = (0.0, 1e-9, 1e-7, 1e-5)
"""Shares of the correction. Corrected rows may only touch a cone, and then no multipliers exist."""
LEAST, MOST_CONFLICTS = 1e-10, 3
"""Where rows touch a cone, the point moves by the root of the correction's error. So one that is farther than this from
the least is sought again, and the best of so many is taken."""
RIDGES = (1e-2, 1e-4, 1e-6, 0.0)
"""Times the noise, beside a violation of 1. Noisy rows that conflict can still meet far away."""
UNSOLVED = (
    "No point was found that passes its checks. The optimum may not be attained, or the rows may leave the cones no "
    "interior. Bound the variables, or declare the noise."
)


def claimed(found: Conic, message: str = OPTIMAL) -> Solution:
    evidence = Evidence(cone_multipliers=found.z)
    return Solution(found.x, Status.SOLVED, found.y, message, parameter=0.0, iterations=found.steps, evidence=evidence)


def solve_exact(form: Form, budget: Budget) -> Solution:
    found = consistent(form, budget)
    if found.status is Status.SOLVED and certified(form, found, budget, CLOSE) is not None:
        return found
    least = least_correction(form, budget)
    if least.status is Status.CORRECTED:
        return corrected(form, least, budget, consistent)
    if found.status is Status.UNBOUNDED and least.status is Status.SOLVED:
        return found.with_evidence(witness=least.x)
    return least if least.status is Status.INFEASIBLE else found


def consistent(form: Form, budget: Budget) -> Solution:
    """An optimum or a ray, for rows that are taken to meet."""
    points, steps = [], 0
    for found in conic.attempts(form, budget.deadline):
        steps += found.steps
        if found.unbounded and passed(conic.ray_checks(form, found.x)):
            return along({"ray": found.x / np.linalg.norm(found.x)})
        if found.has_a_point:
            points.append(claimed(found).replace(iterations=steps))
            if (close := certified(form, points[-1], budget, CLOSE)) is not None:
                return close if len(points) == 1 else _with_better_multipliers(form, close, points[0], budget)
    passing = (certified(form, one, budget, tolerance) for tolerance in (10 * CLOSE, None) for one in points)
    return next(filter(None, passing), Solution(points[0].x if points else None, Status.INACCURATE, message=UNSOLVED))


def _with_better_multipliers(form: Form, found: Solution, first: Solution, budget: Budget) -> Solution:
    """Rescaling hides the reduced cost of a variable that vanishes, and so loses the multipliers that balance it."""
    assert found.x is not None
    point = conic.at(form, found.x)

    def unbalanced(one: Solution) -> float:
        assert one.multipliers is not None and one.evidence.cone_multipliers is not None
        reduced = point.gradient + one.multipliers @ point.jacobian + one.evidence.cone_multipliers @ point.cones.matrix
        return peak(reduced * (np.where(reduced > 0, point.x - form.lower, form.upper - point.x) > point.spans))

    other = found.replace(multipliers=first.multipliers, evidence=first.evidence)
    return (certified(form, other, budget, CLOSE) if unbalanced(other) < unbalanced(found) else None) or found


def least_correction(form: Form, budget: Budget) -> Solution:
    """`corrected` at the least violation, `solved` where the rows meet, or `infeasible` where the hard ones do not."""
    alone, met = conic.violations_alone(form), None
    tolerances = Tolerances(10 * PROOF, 10 * PROOF) if form.exact else Tolerances.of(form)
    conflicts: list[tuple[float, Solution]] = []
    for found in _least_violations(alone, budget):
        evidence = Evidence(farkas=found.y, cone_farkas=found.z)
        if not found.has_a_point:
            continue
        if (least := conic.least_violation(form, found.x, evidence, Tolerances.of(form), budget.deadline)).holds:
            conflicts.append((least.checks[-1].measured, Solution(found.x, Status.CORRECTED, evidence=evidence)))
            if conflicts[-1][0] <= LEAST or len(conflicts) == MOST_CONFLICTS:
                break
        elif conflicts:
            continue
        elif passed(conic.primal(form, found.x, tolerances)[1]):
            return Solution(found.x)
        elif passed(conic.primal(form, found.x, Tolerances.of(form))[1]):
            met = Solution(found.x)
    if conflicts:
        return min(conflicts, key=lambda one: one[0])[1]
    if met is None and conic.infeasible(form, budget.deadline, form.hard).holds:
        message = "The hard rows, the bounds and the functions' domains conflict. Take a row out of `hard`."
        return Solution(None, Status.INFEASIBLE, message=message)
    return met or Solution(None, Status.INACCURATE)


def _least_violations(alone: Form, budget: Budget) -> Iterator[Conic]:
    level, reach = Tolerances.of(alone).level, np.ones(alone.size)
    if level:
        near = conic.nearest_the_origin(alone, budget.deadline)
        reach, size = conic.at(alone, near).reaches, alone.data_norm(alone.violations(near))
    for ridge in RIDGES if level else (0.0,):
        held = with_ridge(alone.objective, ridge * level / reach**2) if ridge else alone.objective
        yield from conic.least_violations(alone.replace(objective=held), budget.deadline, size if level else 1.0)


def corrected(form: Form, least: Solution, budget: Budget, method: Method) -> Solution:
    assert least.x is not None
    tight, shift = form.corrected_for(least.x), np.abs(form.violations(least.x)) * ~form.hard
    shift += form.data_norm(shift) / np.sqrt(form.row_count * form.weights) * (shift > COSTS * shift.max())
    for room in ROOMS:
        found = method(tight.widened(room * shift), budget)
        found = found.with_evidence(farkas=least.evidence.farkas, cone_farkas=least.evidence.cone_farkas)
        if found.status is Status.UNBOUNDED or certified(form, found.replace(status=Status.CORRECTED), budget):
            return reported(
                form, least, found if found.status is Status.UNBOUNDED else found.replace(status=Status.SOLVED)
            )
    return reported(form, least, found.replace(status=Status.INACCURATE))
