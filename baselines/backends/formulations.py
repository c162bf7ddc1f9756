"""The problems handed to a backend, whichever backend it is."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.integer_presolve import LARGEST_ENTRY
from modeling.core.operators import Array, peak
from modeling.core.widening import folded, oettli_prager, signs_of
from modeling.protocol.evidence import Bound
from modeling.protocol.solver import Budget, Solution, Status, require, with_entries

FORMULATIONS = ("as-stated", "residual", "widened")
SETTLED, ROUNDS = 0.05, 5
"""A noise that depends on x is refined until it changes by less than this share, in at most so many solves."""


class Slack(NamedTuple):
    """Each row may be off by `scales * t`. Then |t| <= 1 is required, or |t|^2 replaces the objective."""

    scales: Array
    minimized: bool


Backend = Callable[[Form, Slack | None, Budget], Solution]


def solve_with(backend: Backend, formulation: str, form: Form, budget: Budget) -> Solution:
    stated = form

    def run(form: Form, size: float | None = None, minimized: bool = False) -> Solution:
        def explicit(form: Form) -> Solution:
            slack = None if size is None else Slack(size * ~form.hard / np.sqrt(form.weights), minimized)
            return backend(form, slack, budget) if stated.penalty is None else _evened(backend, form, slack, budget)

        return with_entries(form, explicit)

    if formulation == "residual":
        require(form.noise is not None, "the residual formulation needs the noise; declare noise=")
        if form.errors.rhs or form.errors.operator:
            return _within_ball(form, run)
    if formulation == "widened":
        require(not form.fit, "the widened formulation is for programs; equations take 'residual'")
        require(
            form.exact or form.errors.entries is not None, "the widened formulation needs entrywise or rounded noise"
        )
        if not form.exact:
            return _widened(form, run)
    found = run(form)
    if not form.fit or found.status in (Status.SOLVED, Status.LIMIT):
        return found
    # An equation asks for least squares where its rows cannot hold, and then for the least norm.
    fitted = run(form, form.data_norm(form.rhs) or 1.0, minimized=True).replace(multipliers=None)
    if not fitted.status.answered or fitted.x is None or form.lifted is not None:
        return fitted
    shortest = run(form.shifted(form.violations(fitted.x)))
    return shortest if shortest.status.answered else fitted


def _evened(backend: Backend, form: Form, slack: Slack | None, budget: Budget) -> Solution:
    """A derivative's matrix has large entries, which a user would scale to 1. That moves no solution."""
    objective = form.objective
    if not isinstance(objective, Quadratic) or objective.factor is None:
        return backend(form, slack, budget)
    size = peak(objective.factor.data)
    evened = replace(objective, P=objective.hessian(form.lower) / size**2, factor=objective.factor / size)
    found = backend(replace(form, objective=evened), slack, budget)
    return found if found.multipliers is None else found.replace(multipliers=size**2 * found.multipliers)


def _within_ball(form: Form, run: Callable[[Form, float], Solution]) -> Solution:
    """|violations| <= the noise's radius. With an inexact operator that radius depends on x, so it is refined."""
    length = form.data_norm(form.rhs) / (form.operator_norm or 1.0) if form.errors.operator else 0.0
    radius = (
        form.errors.radius(np.full(form.size, length / form.space.norm(np.ones(form.size)))) or form.errors.operator
    )
    for _ in range(ROUNDS if form.errors.operator else 1):
        found, used = run(form, radius), radius
        if found.status is Status.LIMIT:
            break
        radius = 4 * radius if found.x is None else form.errors.radius(found.x)
        if not radius or abs(radius - used) <= SETTLED * used:
            break
    if found.x is not None and found.status.answered:
        misfit = form.data_norm(form.violations(found.x))
        if misfit > 1.05 * used + 1e-6 * form.data_norm(form.rhs):
            message = f"The solver claimed an answer, but its residual is {misfit / used:.3g} times the ball's radius."
            return found.replace(status=Status.INACCURATE, message=message)
    return found.replace(regularized=True, parameter=used).with_evidence(noise_radius=used)


def _widened(form: Form, run: Callable[[Form], Solution]) -> Solution:
    """One solve, unless a noisy coefficient belongs to a variable that may take either sign."""
    assert form.errors.entries is not None
    unsigned = (signs_of(form) == 0) | bool(form.curved)
    x = form.clip(np.ones(form.size)) * unsigned
    for _ in range(ROUNDS):
        found, used = run(oettli_prager(form, x)), form.errors.entries @ np.abs(x * unsigned)
        x = 10 * x if found.x is None else found.x
        needed = form.errors.entries @ np.abs(x * unsigned)
        if found.status is Status.LIMIT or (np.abs(needed - used) <= SETTLED * form.errors.by_row(x)).all():
            break
    return found if found.multipliers is None else found.replace(multipliers=folded(form, found.multipliers))


def require_highs_s_range(form: Form) -> None:
    """At its defaults HiGHS rejects such a model, and its interfaces then fail without a reason."""
    largest = abs(sp.csr_array(form.matrix)).max() if form.explicit and form.matrix.shape[0] else 0.0
    require(largest < LARGEST_ENTRY, f"HiGHS takes entries below {LARGEST_ENTRY:g}, not {largest:g}; rescale that row")


def suffix(formulation: str) -> str:
    """For a solver's name."""
    return "" if formulation == "as-stated" else f", {formulation}"


def sides(form: Form) -> tuple[Array, Array, Array]:
    """The indices of the equalities, of the rows with an upper side, and of those with a lower side."""
    kinds = form.equality, np.isfinite(form.row_upper) & ~form.equality, np.isfinite(form.row_lower) & ~form.equality
    equal, upper, lower = map(np.flatnonzero, kinds)
    return equal, upper, lower


def on_its_word(form: Form, found: Solution, backend: str) -> Solution:
    """With integers, a backend's verdict is its bound."""
    if form.integer is None or found.x is None or not found.status.answered:
        return found
    return found.with_evidence(bound=Bound(form.objective.value(found.x), backend))


def reported(backend: str, status: Status, said: object) -> str:
    """The message for a backend's verdict."""
    advice = {
        Status.INFEASIBLE: " If the data are inexact or in conflict, try DualRegularization.",
        Status.LIMIT: " Allow more time, or try another solver.",
    }
    return f"{backend} reports: {said}.{advice.get(status, '')}"
