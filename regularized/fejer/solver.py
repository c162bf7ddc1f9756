"""Fejer processes, after I. I. Eremin, V. V. Vasin and I. A. Gainova."""

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.errors import InputError
from modeling.protocol.iteration import iterate
from modeling.protocol.solver import Budget, Solution, check_settings, require, require_convex
from modeling.protocol.start import starting_point
from regularized.engines.driver import NO_OPTIMUM, Diagnosis, drive
from regularized.engines.equations.fit import with_estimated_noise
from regularized.engines.saddle import solve as saddle
from regularized.engines.saddle.run import Outset
from regularized.fejer import published
from regularized.fejer.staged import least_violation, staged
from regularized.fejer.step import Step

DEFAULT_COUNT = 1000
SMALL = 100
"""With more variables and no anchor, any optimum will do: the nearest to zero would cost a second solve."""


@dataclass(frozen=True)
class Fejer:
    """Minimize a convex objective over the points of least violation; of several, the one nearest to `anchor`.

    `variant` is "accelerated" or "published". Left out, it is the first unless a setting other than `anchor` is given.
    Accelerated, an LP or a QP takes a restarted primal-dual process, which factors nothing and so suits the largest
    programs, and other problems run in stages. Both stop by the noise.

    The published process takes `iterations` outer steps of length `step`, each with a projection of `inner_iterations`
    Fejer steps, or a single projection where the objective is a squared distance. `relaxation` is lambda; `kappa`
    is "sum" (of |grad f_i|^2), "sharp" (|A|^2) or a number. Its own variants are "modified", which "published" stands
    for, "eremin" and "plain" (no anchor).
    """

    iterations: int | None = None
    inner_iterations: int | None = None
    anchor: Any = None
    _: KW_ONLY
    step: float | None = None
    relaxation: float | None = None
    kappa: float | str | None = None
    variant: str | None = None

    def __post_init__(self) -> None:
        check_settings(self, iterations=inputs.count, inner_iterations=inputs.count, anchor=_point)
        check_settings(self, step=inputs.above_zero, relaxation=inputs.above_zero)
        check_settings(self, kappa=inputs.choice("sum", "sharp") if isinstance(self.kappa, str) else inputs.above_zero)
        check_settings(self, variant=inputs.choice("accelerated", "published", "modified", "eremin", "plain"))
        if self.variant == "accelerated" and self._has_published_settings:
            raise InputError("iterations, inner_iterations, step, relaxation and kappa belong to variant='published'.")
        if (self.relaxation or 1) >= 2:
            raise InputError(f"relaxation must lie between 0 and 2, not {self.relaxation:g}.")

    def prepare(self) -> None:
        """Compile the loops, so that this is not timed as a solve."""
        from regularized.fejer import kernels, sweeps

        kernels.warm_up()
        sweeps.warm_up()

    def solve(self, form: Form, budget: Budget) -> Solution:
        require_convex(form)
        given = None if self.anchor is None else inputs.point("anchor", self.anchor, form.size)
        anchor = form.space.roots * (np.zeros(form.size) if given is None else given)
        if self._has_published_settings or self.variant not in (None, "accelerated"):
            require(not form.hard.any(), "a Fejer step weighs all rows, so none can be hard")
            return self._published(form, anchor, budget).after("Fejer process, published")
        if saddle.takes(form):
            return _restarted(form, given, budget).after("Fejer process, accelerated by restarts")
        return _in_stages(with_estimated_noise(form, budget), anchor, budget).after(
            "Fejer process, accelerated in stages"
        )

    @property
    def _has_published_settings(self) -> bool:
        return any((self.iterations, self.inner_iterations, self.step, self.relaxation, self.kappa))

    def _published(self, form: Form, anchor: Array, budget: Budget) -> Solution:
        step, steps = Step(form), self.iterations or _count(with_estimated_noise(form, budget))
        project = published.projection(step, self.relaxation or 1.0, self.kappa, self.variant == "eremin", budget)
        nearest = None if self.inner_iterations else published.nearest_point(step)
        if nearest is None and form.linear and not form.objective.gradient(anchor).any():
            nearest = anchor
        if self.variant == "plain":
            states = published.single(step, project, anchor, anchor, steps, anchored=False)
        elif nearest is not None:
            states = published.single(step, project, nearest, nearest, steps, anchored=True)
        else:
            start = anchor if form.quadratic or self.anchor is not None else step.roots * starting_point(form)
            states = published.nested(step, project, start, start, steps, self.inner_iterations or steps, self.step)
        found = iterate(states, budget, steps)
        message = found.message or f"It stopped after {steps} steps; the count is the regularization parameter."
        return found.replace(regularized=True, parameter=float(steps), message=message).with_evidence(as_asked=True)


def _point(name: str, given: Any) -> tuple[float, ...]:
    return inputs.numbers_of(name, given.x if hasattr(given, "multipliers") else given)


def _restarted(form: Form, anchor: Array | None, budget: Budget) -> Solution:
    # Numba takes long to import.
    from regularized.fejer.nearest import nearest
    from regularized.fejer.screening import started

    choose = partial(nearest, anchor=anchor, budget=budget) if anchor is not None or form.size <= SMALL else None
    return saddle.solve_by(started, form, budget, Outset(centre=anchor), choose)


def _in_stages(form: Form, anchor: Array, budget: Budget) -> Solution:
    def optimum(rows: Form, budget: Budget, diagnosis: Diagnosis) -> Solution:
        if diagnosis.corrected_at is None:
            diagnosis.feasibility = least_violation(rows, budget)
            takes_hard_rows = rows.exact and not diagnosis.conflict
            require(takes_hard_rows or not rows.hard.any(), "hard rows need exact, consistent data here")
        return NO_OPTIMUM if diagnosis.conflict else staged(rows, anchor, budget)

    return drive(form, budget, optimum)


def _count(form: Form) -> int:
    """About eps^(-1/2) for the relative error eps, so that k -> infinity and k eps -> 0."""
    eps = form.errors.relative
    return int(np.clip(10 * eps**-0.5, 10, 10 * DEFAULT_COUNT)) if eps else DEFAULT_COUNT
