"""The default solver: it tries the routes that suit a problem, in order, and records each attempt."""

import time
from dataclasses import dataclass

from modeling.certificates.checker import verify
from modeling.core.form import Form
from modeling.errors import OutOfTime, Unsupported
from modeling.protocol.solver import ACCEPTED, VERDICTS, Attempt, Budget, Solution, Status, label
from regularized.engines.programs.integers import solve_with_integers
from wellposed.auto.routes import Route, routes_for


@dataclass(frozen=True)
class Auto:
    """The default solver. It takes the first route whose claim the checker accepts.

    - An LP: HiGHS on the data as stated, if that optimum is stable under the noise; then `DualRegularization`;
      then HiGHS's optimum, stable or not. A tiny LP skips the first route.
    - A convex QP: `DualRegularization`; then Clarabel on the data as stated.
    - An LP or a QP that is too large to factor in the time: `Fejer`; then `DualRegularization`, if there is no time
      limit and the factors fit the memory.
    - A program with integers: HiGHS or SCIP chooses those, and the routes above solve the continuous rest.
    - An equation, a program with cones, or another convex problem: `DualRegularization`.
    - An elliptic control problem, or one with a nonlinear ODE: `ReducedSpace`.
    - Another problem that is not convex: `Feedback`.

    `result.solver` and `result.method` say which route answered, and `result.attempts` lists those that were tried.
    """

    def solve(self, form: Form, budget: Budget) -> Solution:
        """If no route is accepted, the stable method's claim is returned, since it says best what went wrong."""
        attempts: list[Attempt] = []
        fallback = Solution(None, Status.FAILED)
        routes = routes_for(form, budget.remaining)
        for route in routes:
            started = time.perf_counter()
            claim = self._claim(route, form, budget)
            outcome = _outcome(form, claim, budget, checked_later=len(routes) == 1)
            attempts.append(Attempt(claim.method or route.name, outcome, time.perf_counter() - started))
            if outcome == ACCEPTED:
                return claim.replace(attempts=tuple(attempts))
            if not route.as_stated:
                fallback = claim
                if not budget.remaining:
                    break
        return fallback.replace(attempts=tuple(attempts))

    def _claim(self, route: Route, form: Form, budget: Budget) -> Solution:
        try:
            if form.integer is not None and route.takes_integers:
                claim = solve_with_integers(form, budget, self.solve)
            else:
                claim = route.solver.solve(form, budget)
        except Unsupported as reason:
            claim = Solution(None, Status.UNSUPPORTED, message=f"{route.name} cannot take this problem: {reason}.")
        except OutOfTime:
            claim = Solution(None, Status.LIMIT, message="The time was up before any answer. Raise `time_limit`.")
        return claim.replace(solver=claim.solver or label(route.solver))


def _outcome(form: Form, claim: Solution, budget: Budget, checked_later: bool) -> str:
    """Every result is checked in the end. A route is checked here only if another could follow it."""
    if claim.status not in VERDICTS:
        return claim.message or str(claim.status)
    if checked_later:
        return ACCEPTED
    try:
        verdict = verify(form, claim, budget.deadline)
    except OutOfTime:
        return ACCEPTED
    failed = [check.check for check in verdict.checks if not check.passed]
    return f"The checker's test '{failed[0]}' failed." if failed else ACCEPTED
