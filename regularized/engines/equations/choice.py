"""Runs a rule on a path that is fine enough for it."""

from dataclasses import replace

from modeling.core.form import Form
from modeling.core.operators import Array, norm
from modeling.errors import OutOfTime
from modeling.protocol.solver import Budget
from regularized.engines.equations.bounded import bounded
from regularized.engines.equations.paths import PRECISION, Path, paths
from regularized.engines.equations.rules import Choice, Rule
from regularized.engines.equations.seminorm import StandardForm


def choose(form: Form, rhs: Array, rule: Rule, budget: Budget, spectral: bool = False) -> tuple[Path, Choice]:
    """Refine the path until it is known where the rule lands. A `spectral` rule needs no solves inside the box."""
    latest = None
    try:
        for path in paths(form, rhs, budget, spectral, PRECISION):
            latest = _, choice = path, rule(path)
            if path.iterative:
                budget.check()
            aim = choice.alpha if spectral else choice.alpha / 10
            if path.resolves(aim) if aim else path.spectrum.outside <= 1e-8 * norm(rhs):
                break
            path.standard.aim_at(aim)
        else:
            if choice.alpha and not path.resolves(choice.alpha):
                least = next((alpha for alpha in path.alphas if path.resolves(alpha)), None)
                note = "The rule asked for a smaller alpha than the Krylov steps resolve; the least they do was used."
                choice = choice if least is None else replace(choice, alpha=least, note=note)
        if form.bounded and not spectral:
            path = bounded(path)
            latest = path, choice
            choice = rule(path)
            if path.free.iterative:  # Its last points may have been cut short.
                budget.check()
    except OutOfTime:
        if latest is None or not latest[0].free.iterative:
            raise
        path, choice = latest
        return path, replace(choice, alpha=choice.alpha or float(path.alphas[0]), note="", finished=False)
    return path, choice


def path_for(form: Form, rhs: Array, alpha: float, budget: Budget) -> Path:
    """The coarsest that gives the point for this alpha in full precision."""
    return next(path for path in paths(form, rhs, budget, partial=True) if path.iterative or path.resolves(alpha))


def nothing_to_fit(form: Form, rhs: Array) -> bool:
    """Whether the data are met as well as they can be by a point that costs no penalty."""
    if form.penalty is not None:
        form = StandardForm.of(form).reduced(form, rhs)
        rhs = form.rhs
    return not (form.standard.T @ rhs).any()
