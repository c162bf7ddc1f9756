"""A program with cones and noisy data. Its regularizations are balanced as a QP's are, each trial by Clarabel."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from modeling.certificates import conic
from modeling.certificates.certificate import passed
from modeling.certificates.optimum import column_noise
from modeling.core.conic import Conic
from modeling.core.elastic import elastic
from modeling.core.form import Form
from modeling.core.functions import with_ridge
from modeling.core.operators import Array
from modeling.errors import OutOfTime
from modeling.protocol.evidence import Regularization
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.conic.exact import UNSOLVED, claimed, consistent, corrected, least_correction
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.programs.balance import Balancing, Decades, Trial, relief
from regularized.engines.programs.certified import certified
from regularized.engines.programs.corrected import Method
from regularized.engines.programs.effects import Effects
from regularized.engines.programs.noisy import AFTER_CORRECTION, TIME_UP, descend, qualified
from regularized.engines.programs.rays import along
from regularized.engines.programs.row_by_row import EFFECTS

REWEIGHTINGS = 2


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
        suspicions = Suspicions(form.as_exact(), budget, None)
        return suspicions.conflict or suspicions.ray or Solution(None, Status.INACCURATE, message=UNSOLVED)
    answer = claimed(found, "The regularized problem was solved at the given alpha.")
    answer = answer.replace(regularized=True, parameter=alpha, rule="given")
    return answer.with_evidence(regularization=Regularization(alpha, rho))


class Search(Balancing[Conic]):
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
        return self._record(Trial(place, found, self._effects(found, primal, dual), solved, False), found.x, found.y)

    def _effects(self, found: Conic, primal: Array, dual: Array) -> Effects:
        sizes = self.form.errors.effect(found.x, found.y), dual @ found.y**2, primal @ found.x**2
        return Effects(*(float(size) / self.scaled.cost for size in sizes))

    def answers(self, best: Trial[Conic], multiple: float) -> Iterator[Solution]:
        """The chosen trial; then with less regularization in each row and column that it moves by more than their
        own noise; then the optimum of the rows widened by their noise."""
        form, found, (primal, dual) = self.form, best.iterate, self._weights(best.place)
        for k in range(REWEIGHTINGS + 1 if best.converged else 0):
            if k:
                point = conic.at(form, found.x)
                primal = primal * relief(column_noise(point, found.y), primal * found.x)
                dual = dual * relief(point.even_noise, dual * found.y)
                found = regularized(form, primal, dual, self.budget)[0]
            if not found.has_a_point:
                break
            noise, *biases = self._effects(found, primal, dual)
            answer = self._solution(best, found.x, found.y, multiple * noise + 2 * sum(biases))
            yield answer.with_evidence(cone_multipliers=found.z, tolerance=None)
        x = best.iterate.x if best.iterate.has_a_point else form.clip(np.zeros(form.size))
        widened = consistent(form.as_exact().widened(conic.at(form, x).even_noise), self.budget)
        if widened.x is not None and widened.multipliers is not None:
            effect = form.errors.effect(widened.x, widened.multipliers) / self.scaled.cost
            answer = self._solution(best, widened.x, widened.multipliers, (multiple + EFFECTS - 1) * effect)
            yield answer.replace(evidence=widened.evidence)


class Suspicions:
    """As for a QP: each test is made at most once, and gives the final answer or None."""

    def __init__(self, form: Form, budget: Budget, on_corrected_rows: Method | None) -> None:
        self._form, self._budget, self._method = form, budget, on_corrected_rows

    @cached_property
    def _least(self) -> Solution:
        return least_correction(self._form, self._budget)

    @cached_property
    def conflict(self) -> Solution | None:
        if self._method is not None and self._least.status is Status.CORRECTED:
            return corrected(self._form, self._least, self._budget, self._method)
        return self._least if self._least.status is Status.INFEASIBLE else None

    @cached_property
    def ray(self) -> Solution | None:
        found = conic.steepest_ray(self._form, self._budget.deadline)
        if found is None or not passed(conic.ray_checks(self._form, found)):
            return None
        return self.conflict or along({"ray": found / np.linalg.norm(found)}).with_evidence(witness=self._least.x)


def solve_noisy(form: Form, budget: Budget, refine: bool = True, already_corrected: bool = False) -> Solution:
    again = None if already_corrected else partial(solve_noisy, refine=refine, already_corrected=True)
    search, suspicions = Search(form, budget), Suspicions(form, budget, again)
    try:
        return _balanced(search, suspicions, refine, already_corrected)
    except OutOfTime:
        return Solution(search.last_point, Status.LIMIT, message=TIME_UP)


def _balanced(search: Search, suspicions: Suspicions, refine: bool, already_corrected: bool) -> Solution:
    form, budget, trial = search.form, search.budget, descend(search, suspicions)
    if isinstance(trial, Solution):
        return trial
    best = search.best if not trial.balanced else search.refined(trial) if refine else trial
    answers = search.answers(best, AFTER_CORRECTION if already_corrected else 1.0)
    if (answer := next(filter(None, (certified(form, one, budget) for one in answers)), None)) is not None:
        return qualified(form, search.scaled.cost, answer)
    x = best.iterate.x if best.iterate.has_a_point else None
    return suspicions.conflict or suspicions.ray or Solution(x, Status.INACCURATE, message=UNSOLVED)
