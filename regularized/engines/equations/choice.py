"""Runs a rule on a path that is fine enough for it."""

from dataclasses import replace

import numpy as np

from modeling.core.form import Form
from modeling.core.operators import Array, norm
from modeling.protocol.solver import Budget
from regularized.engines.equations.bounded import bounded
from regularized.engines.equations.paths import Path, paths
from regularized.engines.equations.rules import Choice, Rule
from regularized.engines.equations.seminorm import StandardForm


def choose(form: Form, rhs: Array, rule: Rule, budget: Budget, spectral: bool = False) -> tuple[Path, Choice]:
    """Refine the path until it is known where the rule lands. A `spectral` rule needs no solves inside the box."""
    for path in paths(form, rhs, budget, partial=spectral):
        choice = rule(path)
        fitted = path.spectrum.outside <= 1e-8 * norm(rhs)
        if path.resolves(choice.alpha if spectral else choice.alpha / 10) if choice.alpha else fitted:
            break
    else:
        if choice.rule != "given" and not path.resolves(choice.alpha):
            least = next(alpha for alpha in (*path.alphas, np.inf) if path.resolves(alpha))
            if choice.alpha and np.isfinite(least):
                note = "The rule asked for a smaller alpha than the Krylov steps resolve; the least they do was used."
                choice = replace(choice, alpha=least, note=note)
    if form.bounded and not spectral:
        path = bounded(path)
        choice = rule(path)
    return path, choice


def nothing_to_fit(form: Form, rhs: Array) -> bool:
    """Whether the data are met as well as they can be by a point that costs no penalty."""
    if form.penalty is not None:
        form = StandardForm.of(form).reduced(form, rhs)
        rhs = form.rhs
    return not (form.standard.T @ rhs).any()
