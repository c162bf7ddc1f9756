"""Finds the root of the feedback equations at a given tau, and follows it as tau falls."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from modeling.core.operators import Array, norm
from modeling.protocol import optimality
from modeling.protocol.iteration import iterate, traced
from modeling.protocol.solver import Budget, Solution, State, Status
from modeling.protocol.start import starting_point
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.interior_point.stopping import start_path
from regularized.feedback.system import Root, System

NEWTON_STEPS = 60
LEAST_TAU = 1e-14


class Follower:
    def __init__(self, system: System, budget: Budget) -> None:
        self.system, self.form, self.budget = system, system.form, budget
        self._uncounted = 0

    def correct(self, tau: float, root: Root) -> Root | None:
        reached = [root]
        found = iterate(self.system.newton_steps(tau, root, reached), Budget(self.budget.deadline), NEWTON_STEPS)
        self._uncounted += found.iterations or 0
        self.budget.check()
        return reached[0] if found.status.answered else None

    def state(self, tau: float, root: Root, converged: bool) -> State:
        form, steps, self._uncounted = self.form, self._uncounted, 0
        x, y = form.clip(root.x), self.system.multipliers(tau, root)[: form.row_count]
        objective = form.stated_value(x)
        measures = {"tau": tau, "objective": objective, "violation": norm(form.violations(x))}
        return State(x, y, measures | traced(x), converged, steps)

    def first_root(self, tau: float) -> Root | None:
        """The root nearest to the user's start where roots are many; else by way of the central path."""
        form = self.form
        if form.start is not None and not form.convex:
            roots = [self.correct(tau, self.system.root_from(form.start, y)) for y in self._guesses(form.start)]
            if found := [root for root in roots if root is not None]:
                return min(found, key=lambda root: norm(root.x - form.start))
        scaled = Scaled(form)
        low, high = np.isfinite(form.lower), np.isfinite(form.upper)
        bounds = 1.0 * low + high
        path = start_path(scaled, *scaled.regularization(tau * (bounds + self.system.pulled), tau / form.weights))
        path.centre = scaled.coordinates(
            (np.where(low, form.lower, 0) + np.where(high, form.upper, 0)) / bounds.clip(1)
        )
        mu = tau / scaled.cost
        for _ in range(150):
            path.advance(mu)
            self.budget.check()
            self._uncounted += 1
            if not path.errors(mu).gap > 1e-3 * mu:
                break
        guesses = (path.answer(), (starting_point(form), np.zeros(form.row_count)))
        return next(filter(None, (self.correct(tau, self.system.root_from(*guess)) for guess in guesses)), None)

    def _guesses(self, x: Array) -> Iterator[Array]:
        yield np.zeros(self.form.row_count)
        if self.form.row_count:
            yield lsqr(sp.csr_array(self.form.jacobian(x)).T, -self.form.objective.gradient(x))[0]

    def roots(self, first: float, last: float) -> Iterator[tuple[float, Root]]:
        """From `first` down to `last` by decades, or by smaller strides where Newton's method needs them."""
        tau, root, stride = first, self.first_root(first), 0.1
        while root is not None:
            yield tau, root
            if tau == last:
                return
            following = None
            while following is None and stride < 0.95:
                lower = last if tau * stride < last * 1.001 else tau * stride
                following = self.correct(lower, root)
                stride = max(stride**1.5, 0.1) if following else stride**0.5
            tau, root = lower, following

    def at(self, tau: float) -> Solution:
        """A convex problem's root is unique, so the path from tau = 1 can be shown on the way to it."""
        found = Solution(None, Status.INACCURATE)
        for first in (max(tau, 1.0), tau) if self.form.convex else (tau,):
            states = (self.state(level, root, level == tau) for level, root in self.roots(first, tau))
            found = iterate(states, self.budget, 10**6)
            if found.status is not Status.INACCURATE:
                break
        if not found.status.answered:
            return found if found.status is Status.LIMIT else found.replace(message="No root was found. Raise `tau`.")
        message = "The feedback equations were solved at the given tau."
        return found.replace(regularized=True, parameter=tau, rule="given", message=message).with_evidence(
            as_asked=True
        )

    def to_the_end(self) -> Solution:
        """To the optimum on exact data; else to where tau's effect on the objective is below the noise's."""
        form = self.form
        last: dict[str, float | None] = {}

        def states() -> Iterator[State]:
            for tau, root in self.roots(1.0, LEAST_TAU):
                x, y = form.clip(root.x), self.system.multipliers(tau, root)
                rows = y[: form.row_count]
                bias = float(np.abs(y[self.system.at] * self.system.values(x)).sum() + tau * self.system.pulled @ x**2)
                noise = 0.0 if form.exact else form.errors.effect(x, rows)
                last.update(tau=tau, uncertainty=None if form.exact else noise + 2 * bias)
                yield self.state(tau, root, bias <= noise or max(optimality.residuals(form, x, rows)) <= 1e-8)

        found = iterate(states(), self.budget, 10**6)
        return found.replace(regularized=not form.exact, parameter=last.get("tau"), uncertainty=last.get("uncertainty"))
