"""The feedback-function method of A. E. Umnov and E. A. Umnov."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from modeling.core import inputs
from modeling.core.form import Form
from modeling.formulas.batch import batched
from modeling.protocol.optimality import active_rows
from modeling.protocol.solver import Budget, Solution, Status, check_settings, require_smooth, with_entries
from regularized.engines.debiasing.debias import debiased_if_noisy
from regularized.engines.driver import drive, rows_first
from regularized.engines.equations.fit import with_estimated_noise
from regularized.engines.exact import diagnosed, solve_exact
from regularized.engines.noisy import solve_noisy
from regularized.engines.programs.certified import INTERIOR_POINT
from regularized.engines.programs.local import local_minimum
from regularized.engines.programs.rays import unbounded
from regularized.feedback.follow import Follower
from regularized.feedback.functions import GRAPHS, graph_of
from regularized.feedback.system import System

BY_INTERIOR_POINT = "feedback functions, interior point"
BY_NEWTON = "feedback functions, Newton's method"


@dataclass(frozen=True)
class Feedback:
    """Solve grad L = 0 and g(x) = Q(tau, y), which have a smooth solution even where the program has none.

    `tau` fixes the parameter, in the problem's own units. Without it, tau falls as far as the noise allows, and to
    the optimum on exact data. `function` is "reciprocal" for tau (s - 1/s), "log" for tau ln s, or your own
    Q(tau, s). `start` chooses among the local optima of a problem that is not convex.
    """

    tau: float | None = None
    start: Any = None
    _: KW_ONLY
    function: str | Callable[[float, Any], Any] = "reciprocal"

    def __post_init__(self) -> None:
        check_settings(self, tau=inputs.above_zero, start=inputs.numbers_of)
        if callable(self.function):
            graph_of(self.function)
        else:
            check_settings(self, function=inputs.choice(*GRAPHS))

    def solve(self, form: Form, budget: Budget) -> Solution:
        require_smooth(form)
        if self.start is not None and form.lifted is None:
            form = form.replace(start=inputs.point("start", self.start, form.size))
        if self.tau is None:
            form = with_estimated_noise(form, budget)
        found = with_entries(form, lambda explicit: self._explicit(batched(explicit), budget))
        if found.x is None or found.multipliers is None:
            return found
        active = active_rows(form, found.x, found.multipliers)
        return found.replace(active=active).with_evidence(noise_radius=form.errors.rhs)

    def _explicit(self, form: Form, budget: Budget) -> Solution:
        if self.tau is not None:
            return diagnosed(form, self._follower(form, budget).at(self.tau), budget).after(BY_NEWTON)
        return self._follow(form, budget) if form.convex else local_minimum(form, budget, self._follow)

    def _follower(self, form: Form, budget: Budget) -> Follower:
        graph = graph_of(self.function) if callable(self.function) else GRAPHS[self.function]
        return Follower(System(form, graph), budget)

    def _follow(self, form: Form, budget: Budget) -> Solution:
        """The reciprocal function's path is a regularized central path, which has its own fast steps."""
        if self.function == "reciprocal":
            claim = solve_exact(form, budget) if form.exact else solve_noisy(form, budget, not form.fit, tied=True)
            return claim.replace(method=claim.method.replace(INTERIOR_POINT, BY_INTERIOR_POINT))
        return drive(form, budget, rows_first(self._by_newton)).after(BY_NEWTON)

    def _by_newton(self, form: Form, budget: Budget) -> Solution:
        found = unbounded(form, budget) or debiased_if_noisy(form, self._follower(form, budget).to_the_end(), budget)
        if found.status is not Status.INACCURATE:
            return found
        return found.replace(message="Newton's method lost this function's path. The default function is sturdier.")
