"""A program with cones and exact data, by Clarabel."""

import numpy as np

from modeling.certificates import conic
from modeling.certificates.certificate import passed
from modeling.certificates.tolerances import COSTS
from modeling.core.conic import Conic
from modeling.core.form import Form
from modeling.core.operators import peak
from modeling.protocol.evidence import Evidence
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.programs.certified import OPTIMAL, certified
from regularized.engines.programs.libraries import CLARABEL
from regularized.engines.programs.rays import along

CLOSE = COSTS
"""An answer that holds to this ends the search for better units."""
JUST_INSIDE = 1e-8
"""A variable is at a bound within this share of its reach. That is too little to matter to CLOSE."""
UNSOLVED = (
    "No point was found that passes its checks. The optimum may not be attained, or the rows may leave the cones no "
    "interior. Bound the variables, or declare the noise."
)


def claimed(found: Conic, message: str = OPTIMAL) -> Solution:
    evidence = Evidence(cone_multipliers=found.z)
    claim = Solution(found.x, Status.SOLVED, found.y, message, parameter=0.0, iterations=found.steps)
    return claim.replace(evidence=evidence, method=CLARABEL)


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
                close = close if len(points) == 1 else _with_better_multipliers(form, close, points[0], budget)
                return _at_its_bounds(form, close, budget)
    passing = (certified(form, one, budget, tolerance) for tolerance in (10 * CLOSE, None) for one in points)
    return next(filter(None, passing), Solution(points[0].x if points else None, Status.INACCURATE, message=UNSOLVED))


def _at_its_bounds(form: Form, answer: Solution, budget: Budget) -> Solution:
    """An interior-point method stops just inside the bounds that bind."""
    x = answer.pair[0]
    nearer = np.where(x - form.lower < form.upper - x, form.lower, form.upper)
    just_inside = (x != nearer) & (np.abs(x - nearer) <= JUST_INSIDE * conic.at(form, x).reaches)
    if not just_inside.any():
        return answer
    return certified(form, answer.replace(x=np.where(just_inside, nearer, x)), budget, CLOSE) or answer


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
