"""How far the noise can move a program's optimum from an answer's objective.

To first order that is the multipliers times the rows' noise. The multipliers do not show a row or a bound that would
bind only under other data, so the program is solved again with every row moved against the objective.
"""

import numpy as np

from modeling.certificates.point import Point
from modeling.certificates.tolerances import POINT, ROUNDING
from modeling.core.elastic import with_priced_violations
from modeling.core.form import Form
from modeling.core.operators import Array, norm, peak
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.debiasing.subproblems import restricted, solve_subproblem
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.programs.certified import point_of

DEVIATIONS = 1.96
"""Under Gaussian noise the uncertainty is the half-width of a 95% interval."""
AFTER_CORRECTION = 3.0
"""The noise moves a least correction too, so its effect counts this many times."""
GIVEN_WAY = 1e-4
"""Rows have given way if their violations are worth this share of the noise's effect. Less is a solver's residue."""
EXPLAINED_PRICE = 2.0
"""Costs explain a multiplier up to this multiple of the dearest one. A higher one comes from nearly dependent rows."""
JUMP = 10.0
"""The optimum can jump if other data within the noise move it by this multiple of the first-order figure."""
UNDETERMINED = 3.0
"""An uncertainty above this multiple of the objective says nothing about the optimum."""
CANCELLATION = 0.1
"""An objective that is near zero because its terms cancel counts as this share of them."""
SWOLLEN = 1e-2
"""A row's noise is swollen if it exceeds this share of its side, and x causes most of it."""
MOST_OF_IT = 30.0
"""The factor by which a swollen noise exceeds that of the side alone."""
CAN_JUMP = (
    "The optimum can jump: other data within the noise move it much farther than the multipliers show. "
    "Run a study to see how it is spread."
)
FIRST_ORDER_ONLY = (
    "The program could not be solved with its rows moved against the objective, so `uncertainty` leaves out rows that "
    "would bind only under other data. Run a study to see them."
)
BARELY_DETERMINED = (
    "`uncertainty` exceeds the objective itself, so the true program may have a very different optimum, or none. "
    "Bound the variables that can grow large, or run a study."
)
NOT_DETERMINED = "The noise could move the optimum by more than its size, so these data do not determine it."


def with_uncertainty(form: Form, answer: Solution, budget: Budget) -> Solution:
    """For an answer whose only bias is what its violations are worth."""
    x, y = answer.pair
    point = point_of(form, x)
    shift = point.even_noise * ~form.hard * (DEVIATIONS if _gaussian(form) else 1.0)
    bias = float(np.abs(y) @ point.violation)
    fall = likely_effect(form, x, y) + bias
    if bias > GIVEN_WAY * fall:
        fall = min(fall, _fall_on_widened_rows(form, point, shift, budget))
    fall *= noise_multiple(form)
    fall = max(fall, _least_uncertainty(point))
    rise = _rise_on_adverse_rows(form, point, y, shift, budget)
    if rise is None:
        return answer.replace(uncertainty=fall, warnings=(*answer.warnings, FIRST_ORDER_ONLY))
    warnings = (CAN_JUMP,) if rise > JUMP * fall else ()
    return answer.replace(uncertainty=max(fall, rise), warnings=(*answer.warnings, *warnings))


def noise_multiple(form: Form) -> float:
    return 1.0 if form.uncorrected_rhs is None else AFTER_CORRECTION


def likely_effect(form: Form, x: Array, y: Array) -> float:
    """The noise's effect on the optimum to first order: a bound, or under Gaussian noise a 95% half-width."""
    return DEVIATIONS * norm(y * form.errors.sigma) if _gaussian(form) else form.errors.effect(x, y)


def _gaussian(form: Form) -> bool:
    return form.noise is not None and form.noise.kind == "gaussian"


def _least_uncertainty(point: Point) -> float:
    """Where the noise has no effect to first order, its square remains, up to the tolerance of the certificate."""
    terms = (point.costs + point.curvature_terms) @ np.abs(point.x)
    return float(np.clip(point.tolerances.level**2, ROUNDING, POINT) * terms)


def _fall_on_widened_rows(form: Form, point: Point, shift: Array, budget: Budget) -> float:
    """The multiplier of a row that gave way is the edge of its box, and may overstate what the row is worth."""
    widened = solve_subproblem(form.as_exact().widened(shift + point.violation), point.tolerances.level, budget)
    if not widened.status.answered:
        return np.inf
    return form.objective.value(point.x) - form.objective.value(widened.pair[0]) + effect_of_costs(form, point.x)


def effect_of_costs(form: Form, x: Array) -> float:
    return form.errors.effect(x, np.zeros(form.row_count))


def _rise_on_adverse_rows(form: Form, point: Point, y: Array, shift: Array, budget: Budget) -> float | None:
    """How far the optimum rises when each inequality is tightened and each equality moves; None if that is not found.

    The equalities first move to the side that their multipliers make dear. A kink may lie on the other side too, so
    they then move there. What that gains to first order is added back, or it would hide the kink.
    """
    has_room = form.row_upper - form.row_lower > 2 * shift
    tightened, to_the_dear_side = form.as_exact().widened(-shift * has_room), np.where(y > 0, -shift, shift) * ~has_room
    ceiling = np.where(form.hard, np.inf, EXPLAINED_PRICE * np.maximum(dearest_prices(form, point), np.abs(y)))
    moves = [(to_the_dear_side, 0.0)]
    if to_the_dear_side.any():
        moves.append((-to_the_dear_side, float(np.abs(y * to_the_dear_side).sum())))
    rises = []
    for move, gain in moves:
        program, _ = with_priced_violations(tightened.shifted(move), ceiling, ceiling)
        if not (adverse := solve_subproblem(program, point.tolerances.level, budget)).status.answered:
            return None
        x, prices = restricted(adverse, form).pair
        by_row = np.abs(prices) * shift
        independent = norm(by_row) / (by_row.sum() or 1.0) if _gaussian(form) else 1.0  # Such errors add in squares.
        rises.append(independent * (form.objective.value(x) - form.objective.value(point.x) + gain))
    return max(rises) + effect_of_costs(form, point.x)


def dearest_prices(form: Form, point: Point) -> Array:
    """The multiplier at which each row costs as much as the dearest variable, in the equilibrated program."""
    scaled = _scaled(form)
    dearest = peak((point.costs + np.abs(point.bend))[scaled.free] * scaled.columns)
    return dearest * scaled.rows[: form.row_count]


def _scaled(form: Form) -> Scaled:
    return Scaled(form if form.cones is None else form.flattened())


def qualified(form: Form, answer: Solution) -> Solution:
    """With the message, the warning or the status that its uncertainty calls for."""
    x = answer.x
    if x is None or answer.uncertainty is None or not answer.status.answered or form.fit:
        return answer
    size = abs(form.objective.value(x))
    uncertainty = answer.uncertainty
    if uncertainty > size:
        terms = 0.0 if swollen(form, x) else float(np.abs(form.objective.gradient(x)) @ np.abs(x))
        least = max(CANCELLATION * terms, _scaled(form).cost)
        if uncertainty > least:
            answer = answer.replace(warnings=(*answer.warnings, BARELY_DETERMINED))
        # A jump takes nearly the worst data, so an uncertainty that comes from one leaves the answer standing.
        if uncertainty > max(UNDETERMINED * size, least) and CAN_JUMP not in answer.warnings:
            return answer.replace(status=Status.INACCURATE, message=NOT_DETERMINED)
    return answer.replace(message=f"The rows hold within the noise; the objective is good to {uncertainty:.2g}.")


def unless_barely_determined(answer: Solution) -> Solution:
    """For a point that no balanced regularization supports. Conflicting rows, once disturbed, often meet far away."""
    if answer.status.answered and BARELY_DETERMINED in answer.warnings:
        return answer.replace(status=Status.INACCURATE, message=NOT_DETERMINED)
    return answer


def swollen(form: Form, x: Array) -> bool:
    """Whether x is so large that the noise of some row is a fair part of its side."""
    if form.errors.entries is None:
        return False
    sides, noise = np.abs(form.nearer_sides(form.rows(x))), form.errors.by_row(x)
    return bool(((sides > 0) & (noise > SWOLLEN * sides) & (noise > MOST_OF_IT * form.errors.of_values(sides))).any())
