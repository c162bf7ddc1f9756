"""M. I. Sumin's dual regularization, in its direct form."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from modeling.core import inputs
from modeling.core.form import Form
from modeling.errors import InputError
from modeling.protocol.evidence import Regularization
from modeling.protocol.solver import Budget, Solution, Status, check_settings, require, require_convex, with_entries
from regularized.engines.conic import balance as conic
from regularized.engines.driver import cause_of
from regularized.engines.equations.fit import fit
from regularized.engines.equations.rules import check_alpha_or_rule, rule_name
from regularized.engines.exact import diagnosed, solve_exact
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.interior_point.stopping import follow_central_path, start_path
from regularized.engines.noisy import solve_noisy
from regularized.engines.programs.certified import INTERIOR_POINT
from regularized.engines.programs.integers import solve_with_integers
from regularized.engines.programs.rays import unbounded

PROGRAM_RULES = ("balance", "discrepancy", "generalized-discrepancy")


@dataclass(frozen=True)
class DualRegularization:
    """Minimize f(x) + rho |x|^2 + |violations|^2 / (4 alpha) over the box.

    That is the dual problem less alpha |y|^2; the multipliers are the violations over 2 alpha. Without `alpha`,
    `rule` or the default rule chooses from the noise, and exact data give the limit alpha -> 0.
    """

    alpha: float | None = None
    rule: str | None = None
    _: KW_ONLY
    rho: float | None = None

    def __post_init__(self) -> None:
        check_settings(self, alpha=inputs.not_negative, rho=inputs.not_negative)
        check_settings(self, rule=lambda _, given: rule_name(given, ("balance",)))
        check_alpha_or_rule(self.alpha, self.rule)
        if self.rho is not None and not self.alpha:
            raise InputError("rho needs a positive alpha beside it. Give both, or let the noise choose both.")

    def solve(self, form: Form, budget: Budget) -> Solution:
        if form.fit:
            return self._equation(form, budget)
        require_convex(replace(form, integer=None, cones=None))
        require(
            self.rule in (None, *PROGRAM_RULES), f"the rule {self.rule!r} is for equations; programs take 'balance'"
        )
        return with_entries(form, lambda explicit: self._program(explicit, budget))

    def _equation(self, form: Form, budget: Budget) -> Solution:
        """With f = |x|^2 this is Tikhonov's method at four times the weight."""
        require(self.rule != "balance", "the rule 'balance' is for programs")
        found = fit(form, self.alpha and 4 * self.alpha * (1 + (self.rho or 0)), self.rule, budget)
        curve = {**found.curve, "parameter": found.curve["parameter"] / 4} if found.curve else {}
        return found.replace(parameter=self.alpha or (found.parameter or 0.0) / 4, curve=curve)

    def _program(self, form: Form, budget: Budget) -> Solution:
        if form.integer is not None:
            require(not self.alpha, "with integers it chooses alpha itself; leave alpha out")
            return solve_with_integers(form.as_exact() if self.alpha == 0 else form, budget, self._program)
        if self.alpha and form.cones is not None:
            claim = conic.at_alpha(form, self.alpha, self.rho or 0.0, budget)
            return claim if claim.status.answered else cause_of(claim, form.as_exact(), budget)
        if self.alpha:
            return self._at_alpha(form, self.alpha, budget)
        if self.alpha == 0 or form.exact or not (form.own_part.row_count or form.errors.objective or form.own is None):
            return solve_exact(form.as_exact(), budget)
        found = solve_noisy(form, budget, self.rule in (None, "balance"))
        if not found.curve or found.parameter is None:
            return found
        curve = {**found.curve, "parameter": found.curve["parameter"] / 2}
        return found.replace(parameter=found.parameter / 2, curve=curve, rule=self.rule or "balance")

    def _at_alpha(self, form: Form, alpha: float, budget: Budget) -> Solution:
        scaled = Scaled(form)
        path = start_path(
            scaled, *scaled.regularization(2 * (self.rho or 0) * form.space.weights, 2 * alpha / form.weights)
        )
        path.centre = np.zeros(path.n)
        found = follow_central_path(path, budget, tolerance=1e-12)
        if found.status is Status.INACCURATE:
            return unbounded(form.as_exact(), budget) or found
        message = found.message or "The regularized problem was solved at the given alpha."
        found = found.with_evidence(regularization=Regularization(alpha, self.rho or 0.0))
        found = found.replace(regularized=True, parameter=alpha, rule="given", message=message, method=INTERIOR_POINT)
        return diagnosed(form, found, budget)
