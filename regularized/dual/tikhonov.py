"""A. N. Tikhonov's regularization."""

from dataclasses import dataclass

import numpy as np

from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.functions import Quadratic, with_ridge
from modeling.core.operators import norm
from modeling.protocol.evidence import Regularization
from modeling.protocol.solver import Budget, Solution, Status, check_settings, require, require_convex, with_entries
from regularized.engines.equations.fit import fit
from regularized.engines.equations.rules import check_alpha_or_rule, rule_name
from regularized.engines.exact import solve_exact
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.noisy import solve_noisy
from regularized.engines.programs.rays import unbounded

LEAST_WEIGHT = 1e-5
"""In scaled units. Any less, and rounding rather than the norm would choose among equal optima."""


@dataclass(frozen=True)
class Tikhonov:
    """For an equation, minimize |A x - b|^2 + alpha |x|^2; for a convex program, f(x) + alpha |x|^2 on its rows.

    On a program the default alpha is about the square root of the objective's error, so that the answer tends to
    the minimizer of least norm. Noise in the rows is met as DualRegularization meets it.
    """

    alpha: float | None = None
    rule: str | None = None

    def __post_init__(self) -> None:
        check_settings(self, alpha=inputs.not_negative, rule=lambda _, given: rule_name(given))
        check_alpha_or_rule(self.alpha, self.rule)

    def solve(self, form: Form, budget: Budget) -> Solution:
        if form.fit:
            return fit(form, self.alpha, self.rule, budget)
        require_convex(form)
        require(self.rule in (None, "a-priori"), f"the rule {self.rule!r} is for equations; programs take 'a-priori'")
        return with_entries(form, lambda explicit: self._program(explicit, budget))

    def _program(self, form: Form, budget: Budget) -> Solution:
        alpha = _a_priori(form) if self.alpha is None else self.alpha
        stable = form.replace(objective=with_ridge(form.objective, 2 * alpha * form.space.weights))
        noisy_rows = form.errors.rhs or form.errors.operator
        found = solve_noisy(stable, budget) if noisy_rows else solve_exact(stable.as_exact(), budget)
        found = found.after("Tikhonov regularization")
        if not found.status.answered:
            return found
        if self.alpha is None and (ray := unbounded(form, budget)) is not None:
            return ray
        message = (
            found.message if found.status is not Status.SOLVED else "The minimizer of the objective plus alpha |x|^2."
        )
        rule = "a-priori" if self.alpha is None else "given"
        found = found.with_evidence(regularization=Regularization(rho=alpha))
        return found.replace(regularized=True, parameter=alpha, rule=rule, message=message, curve={}, uncertainty=None)


def _a_priori(form: Form) -> float:
    """From a typical length, and what the objective changes by over that length."""
    if (own := form.reduced) is not form and isinstance(own.objective, Quadratic):
        length, bend = own.space.norm(np.ones(own.size)), own.objective.curvature / own.space.weights.max()
        worth = norm(own.objective.c / own.space.roots) * length + bend * length**2 or 1.0
    else:
        scaled = Scaled(form)
        length, worth = norm(scaled.columns) / np.sqrt(max(len(scaled.free), 1)) or 1.0, scaled.cost
    return max(np.sqrt(form.errors.objective * length / worth) / 2, LEAST_WEIGHT) * worth / length**2
