"""A program with cones and noisy data. Its regularizations are balanced as a QP's are, each trial by Clarabel."""

from functools import cached_property

import numpy as np

from modeling.certificates import conic
from modeling.core.conic import Conic
from modeling.core.elastic import elastic
from modeling.core.form import Form
from modeling.core.functions import with_ridge
from modeling.core.operators import Array
from modeling.protocol.evidence import Regularization
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.conic.exact import UNSOLVED, claimed
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.programs.balance import Balancing, Decades, Trial
from regularized.engines.programs.certified import certified
from regularized.engines.programs.effects import Effects

METHOD = "dual regularization (Clarabel)"


def regularized(form: Form, primal: Array, dual: Array, budget: Budget) -> tuple[Conic, bool]:
    """The minimum of f + x'Rx / 2 + r'r / (2 D), where r are the violations; and whether it passed its checks."""
    soft = elastic(form.replace(objective=with_ridge(form.objective, primal)), np.sqrt(dual) * ~form.hard).as_exact()
    for found in conic.attempts(soft, budget.deadline):
        solved = found.has_a_point and certified(soft, claimed(found), budget) is not None
        if solved:
            break
    return found._replace(x=found.x[: form.size]), solved


def at_alpha(form: Form, alpha: float, rho: float, budget: Budget) -> Solution:
    found, solved = regularized(form, 2 * rho * form.space.weights, 2 * alpha / form.weights, budget)
    if not solved:
        return Solution(None, Status.INACCURATE, message=UNSOLVED, method=METHOD)
    answer = claimed(found, "The regularized problem was solved at the given alpha.")
    answer = answer.replace(regularized=True, parameter=alpha, rule="given", method=METHOD)
    return answer.with_evidence(regularization=Regularization(alpha, rho))


class ConicSearch(Balancing[Conic]):
    method = METHOD

    def __init__(self, form: Form, budget: Budget) -> None:
        super().__init__(form, budget, Scaled(form.flattened()), tied=False)
        self._x = self.scaled.anchor

    @property
    def last_point(self) -> Array:
        return self._x

    @cached_property
    def first(self) -> Trial[Conic]:
        return self._solve(None, Decades(0, 0))

    def _weights(self, place: Decades) -> tuple[Array, Array]:
        """R and D in the user's units."""
        (primal, dual), scaled, form = self._regularizations(place), self.scaled, self.form
        ridge = np.bincount(scaled.free, primal * scaled.cost / scaled.columns**2, form.size)
        return ridge, (dual / (scaled.rows**2 * scaled.cost))[: form.row_count] * ~form.hard

    def _solve(self, origin: Trial[Conic] | None, place: Decades) -> Trial[Conic]:
        primal, dual = self._weights(place)
        found, solved = regularized(self.form, primal, dual, self.budget)
        self._steps += found.steps
        self._x = found.x if found.has_a_point else self._x
        return self._record(Trial(place, found, self._effects(found, primal, dual), solved), found.x, found.y)

    def _effects(self, found: Conic, primal: Array, dual: Array) -> Effects:
        sizes = self.form.errors.effect(found.x, found.y), dual @ found.y**2, primal @ found.x**2
        return Effects(*(float(size) / self.scaled.cost for size in sizes))

    def solution(self, best: Trial[Conic], noise_multiple: float) -> Solution:
        run, (noise, *biases) = best.iterate, best.effects
        claim = self._solution(best, run.x, run.y, noise_multiple * noise + 2 * sum(biases))
        return claim.with_evidence(cone_multipliers=run.z, tolerance=None)
