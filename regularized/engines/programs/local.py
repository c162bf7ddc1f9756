"""Local minima of programs that are not convex."""

import numpy as np

from modeling.certificates.curvature import classify
from modeling.core.form import Form
from modeling.core.operators import peak
from modeling.formulas.function import random_point
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.programs.certified import certified
from regularized.engines.programs.corrected import Method

FEW_VARIABLES = 30
"""With more, a handful of starts samples too little of the space to be worth its time."""
REACHES = (1.0, 3.0, 3.0, 10.0, 10.0, 30.0)
"""How far from the origin each seeded start may lie."""
PUSHES, PUSH = 3, 0.1
"""How often, and by what share of each variable's size, a point is pushed off a saddle."""
RANKS = {Status.UNBOUNDED: 0, Status.SOLVED: 1, Status.CORRECTED: 2}
"""Which outcome to report where no start gives a minimum."""
LAST_DIGITS = 1e-9
"""The path's tolerance. A variable below this share of the largest may be a zero that the steps only approach."""


def local_minimum(form: Form, budget: Budget, method: Method) -> Solution:
    """From the user's start; without one, the best from a few seeded starts."""
    found = [_descend(form, budget, method)]
    if form.start is None and form.size <= FEW_VARIABLES:
        rng = np.random.default_rng(0)
        for reach in REACHES:
            if found[-1].status is Status.LIMIT or (len(found) == 1 and found[0].status is Status.UNBOUNDED):
                break
            start = random_point(rng, form.lower, form.upper, reach)
            found.append(_descend(form.replace(start=start), budget, method))
    answers = [one for one in found if one.status is Status.SOLVED]
    if not answers:
        return min(found, key=lambda one: (RANKS.get(one.status, 3), _violation(form, one)))
    best = min(answers, key=lambda one: np.inf if one.x is None else form.objective.value(one.x))
    if any(one.status is Status.UNBOUNDED for one in found):
        return best.replace(message=f"{best.message} From another start the objective improves without end.")
    return best


def _violation(form: Form, found: Solution) -> float:
    return np.inf if found.x is None else form.data_norm(form.violations(found.x))


def _descend(form: Form, budget: Budget, method: Method) -> Solution:
    """Newton's steps can rest on a saddle by symmetry; a push along the falling direction frees them."""
    found = method(form, budget)
    for _ in range(PUSHES):
        if not found.status.answered or found.x is None or found.multipliers is None:
            break
        direction = classify(form, found.x, found.multipliers)[1]
        if direction is None:
            break
        found = method(form.replace(start=form.clip(found.x + PUSH * direction)), budget)
    return _with_zeros(form, found, budget)


def _with_zeros(form: Form, found: Solution, budget: Budget) -> Solution:
    """A variable that enters only as a square has no terms at its optimum, so its reduced cost passes only at 0."""
    if found.status is not Status.SOLVED or found.x is None or not form.curved:
        return found
    rounded = form.clip(np.where(np.abs(found.x) < LAST_DIGITS * max(peak(found.x), 1.0), 0.0, found.x))
    if (rounded == found.x).all() or certified(form, found, budget) is not None:
        return found
    return certified(form, found.replace(x=rounded), budget) or found
