"""The routes that give a library the data as stated.

That optimum is the limit of the regularized ones, and has no bias. So it is also the best answer under noise, provided
that neither its multipliers nor its variables have grown on the noise.
"""

from dataclasses import dataclass

import numpy as np

from modeling.certificates.point import Point
from modeling.certificates.tolerances import PROOF
from modeling.core.form import Form
from modeling.core.operators import Array, row_indices
from modeling.errors import OutOfTime
from modeling.protocol.optimality import priced
from modeling.protocol.solver import Budget, Solution, State, Status, with_entries
from regularized.engines.debiasing.uncertainty import (
    dearest_prices,
    qualified,
    unless_barely_determined,
    with_uncertainty,
)
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.programs.certified import OPTIMAL, certified, point_of, polish
from regularized.engines.programs.diagnosis import conflict_near
from regularized.engines.programs.effects import far_out
from regularized.engines.programs.libraries import by_clarabel, by_highs

LARGEST_EFFECT = 1e-3
"""If the noise can move the objective by more than this share, a regularized answer is often much closer."""
OF_A_COST = 0.03
"""A multiplier y_i is suspect if the noise's level times |y_i| exceeds this share of the largest |c_j / a_ij|."""
OF_THE_TIME = 0.5
"""HiGHS may take this share of the time. The rest is left to the stable method, which always has a point to show."""
MAY_BE_UNSTABLE = (
    "The stable method found no answer, so this is the optimum of the data as stated, which the noise may have made. "
    "Run a study to see whether it is stable."
)


@dataclass(frozen=True)
class StableVertex:
    """An LP's optimal vertex by HiGHS, unless the noise has made it."""

    name = "HiGHS"

    def solve(self, form: Form, budget: Budget) -> Solution:
        try:
            vertex = by_highs(form, budget.share(OF_THE_TIME))
        except OutOfTime:
            return Solution(None, Status.LIMIT, message="HiGHS used up its share of the time.", method="HiGHS")
        if vertex.status.answered and not form.exact and (reason := _why_unstable(form, *vertex.pair)):
            return vertex.replace(status=Status.INACCURATE, message=reason)
        return _as_an_answer(form, vertex, budget)


@dataclass(frozen=True)
class AsStated:
    """The optimum of an LP by "HiGHS", or of a convex QP by "Clarabel", whether it is stable or not."""

    name: str

    def solve(self, form: Form, budget: Budget) -> Solution:
        library = by_highs if form.linear else by_clarabel
        answer = with_entries(form, lambda explicit: _as_an_answer(explicit, library(explicit, budget), budget))
        if form.exact:
            return answer
        return unless_barely_determined(answer.replace(warnings=(*answer.warnings, MAY_BE_UNSTABLE)))


def _as_an_answer(form: Form, optimum: Solution, budget: Budget) -> Solution:
    """A library's tolerances are absolute, so its point is checked. An LP's vertex seldom needs polishing first."""
    if not optimum.status.answered:
        return optimum
    optimum = optimum.replace(message=OPTIMAL, parameter=0.0)
    tolerance = PROOF if form.exact else None
    answer = certified(form, optimum, budget, tolerance, final=True) if form.linear else None
    answer = answer or certified(form, polish(Scaled(form), optimum, budget), budget, tolerance)
    if answer is None:
        return optimum.replace(status=Status.INACCURATE, message="Its point did not pass the checks.")
    x, y = answer.pair
    if conflict_near(form, x, budget):
        return optimum.replace(status=Status.INACCURATE, message="The rows conflict, by less than its tolerance.")
    if not form.exact:
        answer = qualified(form, with_uncertainty(form, answer, budget))
    if budget.callback is not None:
        measures = {"objective": form.stated_value(x), "violation": form.data_norm(form.violations(x))}
        budget.callback(State(x, y, measures))
    return answer


def _why_unstable(form: Form, x: Array, y: Array) -> str | None:
    if form.errors.effect(x, y) > LARGEST_EFFECT * abs(form.objective.gradient(x) @ x):
        return "The noise can move this optimum too far for it to count as stable."
    if _multipliers_have_grown(point_of(form, x), y):
        return "Some multipliers are so large that the noise may have made them."
    if far_out(form, Scaled(form), x):
        return "Some variables are so large that the noise may have made them."
    return None


def _multipliers_have_grown(point: Point, y: Array) -> bool:
    """Each row is judged by its own variables' costs, so that a large block does not hide a fragile one.

    A row whose variables cost nothing is judged by the dearest variable of the program.
    """
    entries, dearest = point.magnitudes, np.zeros(len(y))
    np.maximum.at(dearest, row_indices(entries), (point.costs * priced(point.costs))[entries.indices] / entries.data)
    dearest = np.where(dearest > 0, dearest, dearest_prices(point.form, point))
    return bool((point.tolerances.level * np.abs(y) > OF_A_COST * dearest)[dearest > 0].any())
