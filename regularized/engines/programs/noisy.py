"""A program with noisy data: balance the regularization, rule out a conflict and a ray, and make each row right."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from modeling.certificates.tolerances import COSTS
from modeling.core.form import Form
from modeling.errors import OutOfTime
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.programs.balance import MAX_DECADES, Balancing, Search, Trial
from regularized.engines.programs.corrected import Method, corrected
from regularized.engines.programs.diagnosis import least_correction
from regularized.engines.programs.effects import far_out
from regularized.engines.programs.rays import unbounded
from regularized.engines.programs.row_by_row import (
    MUCH,
    SMALL,
    by_own_noise,
    drawn_back,
    swollen,
    within_noise,
)

GROWTH = 5.0
"""A bias that grows this much while its regularization falls tenfold is the mark of a conflict, or of a ray."""
NO_EFFECT = 1e-9
"""An estimate below this, in scaled units, is rounding: the noise does not act on the objective."""
TINY_NOISE = 10 * COSTS
"""Below this, as on any QP, a ray can gain more than the noise and still pass the certificate's reduced costs."""
UNDETERMINED, UNDETERMINED_TERMS = 3.0, 0.1
"""An uncertainty above these multiples of the objective, and of its terms, says nothing about the optimum."""
MOST_REPAIRS = 1000
"""With more rows far off, moving the point costs more than the other route, and its multipliers seldom follow."""
TIME_UP = "The time was up before the regularization was chosen. Raise `time_limit`."
BARELY_DETERMINED = (
    "`uncertainty` exceeds the objective itself, so the true program may have a very different optimum, or none. "
    "Bound the variables that can grow large, or run a study."
)
AFTER_CORRECTION = 3.0
"""The noise moves the correction too, so its effect counts this many times."""


class Doubts(Protocol):
    @property
    def conflict(self) -> Solution | None: ...
    @property
    def ray(self) -> Solution | None: ...


class Suspicions:
    """The dear tests for a conflict and for a ray, each made at most once. Each gives the final answer, or None."""

    def __init__(self, form: Form, budget: Budget, on_corrected_rows: Method | None) -> None:
        self._form, self._budget, self._method = form, budget, on_corrected_rows

    @cached_property
    def _least(self) -> Solution:
        testable = self._method is not None and self._form.row_count > 0
        return least_correction(self._form, self._budget) if testable else Solution(None, Status.FAILED)

    @cached_property
    def conflict(self) -> Solution | None:
        if self._method is not None and self._least.status is Status.CORRECTED:
            return corrected(self._form, self._least, self._budget, self._method)
        return self._least if self._least.status is Status.INFEASIBLE else None

    @cached_property
    def ray(self) -> Solution | None:
        found = unbounded(self._form, self._budget)
        if found is None:
            return None
        return self.conflict or found.with_evidence(witness=self._least.x if self._least.status.answered else None)


def solve_noisy(
    form: Form, budget: Budget, refine: bool = True, tied: bool = False, already_corrected: bool = False
) -> Solution:
    """`tied` moves both regularizations as one parameter. Without `refine` they stop once they are in balance."""
    again = None if already_corrected else partial(solve_noisy, refine=refine, tied=tied, already_corrected=True)
    search, suspicions = Search(form, budget, tied), Suspicions(form, budget, again)
    try:
        return _balanced(search, suspicions, refine, already_corrected)
    except OutOfTime:
        return Solution(search.last_point, Status.LIMIT, message=TIME_UP)


def _balanced(search: Search, suspicions: Suspicions, refine: bool, already_corrected: bool) -> Solution:
    form, trial = search.form, descend(search, suspicions)
    if isinstance(trial, Solution):
        return trial
    if not trial.balanced:
        best = search.best
    elif refine:
        best = search.refined(trial)
    else:
        best = trial
    found = search.solution(best, AFTER_CORRECTION if already_corrected else 1.0)
    trusted = trial.balanced or best.estimate < NO_EFFECT
    if form.fit and trusted:
        return found.replace(uncertainty=None, message="The fit is in line with the noise.")

    try:
        return _right_in_each_row(search, suspicions, found, best if trusted else None)
    except OutOfTime:
        message = "The time was up before each row was brought within its own noise. Raise `time_limit`."
        return found.replace(status=Status.LIMIT, message=message)


def _right_in_each_row(search: Search, suspicions: Suspicions, found: Solution, trusted: Trial | None) -> Solution:
    """Repair the regularized point; or else reweight it and repair that; or else take the other route."""
    form, budget = search.form, search.budget
    answers = (within_noise(form, one, budget) for one in _to_repair(search, found, trusted))
    answer = next(filter(None, answers), None)
    if answer is None:
        # On a large LP each test costs a solve. After a balanced trial, the other route finds any conflict or ray.
        large = form.linear and form.size > SMALL and trusted is not None
        cause = None if large else suspicions.conflict or suspicions.ray
        return cause or qualified(form, search.scaled.cost, by_own_noise(form, found, budget))
    answer = qualified(form, search.scaled.cost, drawn_back(form, answer, budget))
    return answer if answer.status.answered else suspicions.conflict or answer


def _to_repair(search: Search, found: Solution, trusted: Trial | None) -> Iterator[Solution]:
    """A long repair leaves a small block barely optimal. A small program can afford to reweight before that."""
    form, x = search.form, found.x
    if trusted is None or x is None:
        return
    if form.errors.entries is None:
        yield found
        return
    off = np.abs(form.violations(x)) > MUCH * form.errors.by_row(x)
    if form.linear and off.sum() > MOST_REPAIRS:
        return
    far_off = off[form.rhs != 0].any()
    if far_off and form.size <= SMALL:
        yield from (search.reweighted(trusted, found), found)
    else:
        yield found
        yield search.reweighted(trusted, found)


def descend(search: Balancing, suspicions: Doubts) -> Trial | Solution:
    """Lower the regularizations until they are in balance. A conflict or a ray ends that with the final answer."""
    trial = search.first
    for _ in range(MAX_DECADES):
        if trial.balanced:
            break
        before, trial = trial, search.lowered(trial)
        dual_grows = trial.too_strong.dual and trial.effects.dual_bias > GROWTH * before.effects.dual_bias
        primal_grows = trial.too_strong.primal and trial.effects.primal_bias > GROWTH * before.effects.primal_bias
        ray_suspected = primal_grows or not trial.converged
        if (dual_grows or ray_suspected) and suspicions.conflict:
            return suspicions.conflict
        if ray_suspected and suspicions.ray:
            return suspicions.ray
        if not (trial.converged or before.converged):
            break
    doubtful = not trial.balanced or far_out(search.form, search.scaled, search.last_point)
    may_hide_a_ray = not search.form.linear or search.noise.level < TINY_NOISE
    if doubtful and suspicions.conflict:
        return suspicions.conflict
    if (doubtful or may_hide_a_ray) and suspicions.ray:
        return suspicions.ray
    return trial


def qualified(form: Form, unit: float, found: Solution) -> Solution:
    """With the message that its uncertainty calls for. `unit` is that of the scaled objective."""
    x = found.x
    if x is None or found.uncertainty is None or not found.status.answered or form.fit:
        return found
    # An objective near zero by the cancellation of ordinary terms is known as well as any other.
    terms = 0.0 if swollen(form, x).any() else float(np.abs(form.objective.gradient(x)) @ np.abs(x))
    size, least = abs(form.objective.value(x)), max(UNDETERMINED_TERMS * terms, unit)
    if found.uncertainty > max(UNDETERMINED * size, least):
        message = "The noise could move the optimum by more than its size, so these data do not determine it."
        return found.replace(status=Status.INACCURATE, message=message)
    if found.uncertainty > max(size, least):
        found = found.replace(warnings=(*found.warnings, BARELY_DETERMINED))
    if found.status is not Status.SOLVED:
        return found
    return found.replace(message=f"The rows hold within the noise; the objective is good to {found.uncertainty:.2g}.")
