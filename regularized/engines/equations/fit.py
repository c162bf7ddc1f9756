"""Tikhonov's method on an equation: choose alpha, then solve."""

from dataclasses import replace
from functools import partial

import numpy as np

from modeling.core.form import Form
from modeling.core.noise import Noise
from modeling.core.operators import Array, norm
from modeling.errors import OutOfTime
from modeling.protocol.evidence import Evidence, Regularization
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.equations import absolute, residuals
from regularized.engines.equations.bounded import BoundedPath, GradientPath, bounded
from regularized.engines.equations.choice import choose, nothing_to_fit, path_for
from regularized.engines.equations.evidence import LEAST_SAMPLES, posterior, tests_correlation
from regularized.engines.equations.exact import clipped, normal_solution, shortest_in_the_box
from regularized.engines.equations.factors import complete_factors
from regularized.engines.equations.paths import PRECISION, Path, paths
from regularized.engines.equations.rules import RULES, Choice, evidence, generalized_discrepancy
from regularized.engines.equations.seminorm import with_penalty, without_bounds
from regularized.engines.equations.units import misled_by_units, row_by_row, within_bounds

FULL_RANK_TEST = 3000
REWEIGHTINGS = 2
"""A count is a biased estimate of its own variance. So many rounds bring the variances to rest at the fit's."""
MILD = 1e5
MAY_BE_EXACT = (
    "These rows can all be met exactly, and the noise was only inferred from how the data fade. "
    "If they are exact, declare noise=Noise.exact()."
)
LEAST_NORM = "The least-squares solution of least norm."
ANY_NORM = "A least-squares solution. If others fit as well, this need not be the least; declare the noise to get that."
TIME_UP = "The time was up, and this is the last point. Raise `time_limit`."
VANISHING = 1e-20
"""Times |A|^2, the alpha that stands for zero inside bounds."""


def fit(form: Form, alpha: float | None, rule: str | None, budget: Budget) -> Solution:
    """Minimize |A x - b|^2 + alpha times the penalty over the box. Without `alpha` a rule chooses it."""
    claim = _reweighted(form, alpha, rule, budget)
    if claim.parameter == 0:
        return claim.replace(method="least squares")
    absolute_penalty = form.penalty is not None and form.penalty.absolute
    return claim.replace(method="regularization in the L1 norm" if absolute_penalty else "Tikhonov regularization")


def _reweighted(form: Form, alpha: float | None, rule: str | None, budget: Budget) -> Solution:
    if (reweighted := form.measured.reweighted) is None:
        return _at_its_weights(form, alpha, rule, budget)
    for _ in range(REWEIGHTINGS):
        pilot = _at_its_weights(form, alpha, rule, budget).x
        form = form if pilot is None else reweighted(pilot)
    return _at_its_weights(form, alpha, rule, budget).with_evidence(pilot=pilot)


def _at_its_weights(form: Form, alpha: float | None, rule: str | None, budget: Budget) -> Solution:
    if form.penalty is not None and form.errors.operator and alpha is None:
        # A penalty does not measure the size of x, which is what an error in the operator acts on.
        plain = _quadratic(with_penalty(form, None), None, None, budget).x
        assert plain is not None
        form = replace(form, noise=Noise.absolute(form.errors.radius(plain)))
    if form.penalty is not None and form.penalty.absolute:
        return absolute.fit(form, alpha, rule, budget)
    return _quadratic(form, alpha, rule, budget)


def _quadratic(form: Form, alpha: float | None, rule: str | None, budget: Budget) -> Solution:
    rhs = np.sqrt(form.weights) * form.rhs
    if alpha is None and rule is None and form.noise is not None and not (form.errors.rhs or form.errors.operator):
        alpha = 0.0
    if alpha == 0:
        return _unregularized(form, rhs, budget)
    if alpha is None and nothing_to_fit(form, rhs):
        return _unregularized(form, rhs, budget)
    if alpha is not None:
        path, choice = path_for(form, rhs, alpha, budget), Choice(alpha, "given")
    elif rule is None and form.errors.operator and (lumped := _as_noise_in_the_data(form, rhs, budget)):
        path, choice = choose(lumped, rhs, evidence, budget, spectral=True)
    elif rule == "generalized-discrepancy" or (rule is None and form.errors.operator):
        path, choice = _with_inexact_operator(form, rhs, budget)
    else:
        chooser = RULES[rule or "evidence"]
        path, choice = choose(form, rhs, chooser, budget, spectral=chooser is evidence)
    chosen = alpha is None and rule is None and choice.alpha > 0
    if chosen and (x := row_by_row(form, path, choice.alpha)) is not None:
        message = "The rows or columns are in different units, and determine x well. Every row is met"
        message += "." if form.noise is None else " within its own noise."
        return Solution(x, message=message, regularized=form.noise is not None, parameter=0.0, evidence=Evidence())
    if chosen and choice.autocorrelation is None and misled_by_units(form, path, choice.alpha):
        note = "The columns are in different units, and determine x well. This is the least-squares solution."
        choice = replace(choice, alpha=0.0, note=note)
    if choice.alpha == 0:
        return _unregularized(form, rhs, budget).replace(message=choice.note, rule=choice.rule, curve=choice.curve)
    return _solution(form, path, choice)


def _as_noise_in_the_data(form: Form, rhs: Array, budget: Budget) -> Form | None:
    """An error well below the least singular value cannot have changed the rank, and acts as an error in b would."""
    if min(form.matrix.shape) > FULL_RANK_TEST or (factors := complete_factors(form)) is None:
        return None
    if len(factors.values) < min(form.matrix.shape) or factors.values[-1] <= 3 * form.errors.operator:
        return None
    _, choice = choose(without_bounds(form), rhs, generalized_discrepancy, budget)
    size = norm(factors.values * (factors.left.T @ rhs) / (factors.values**2 + choice.alpha))
    return replace(form, noise=Noise.absolute(form.errors.rhs + form.errors.operator * size))


def _with_inexact_operator(form: Form, rhs: Array, budget: Budget) -> tuple[Path, Choice]:
    """Rows that conflict beyond the noise are first shifted by their least correction."""
    path, choice = choose(form, rhs, generalized_discrepancy, budget)
    errors = form.errors
    alphas = path.alphas[path.alphas >= 1e-2 * errors.operator**2]
    if not errors.operator or not alphas.size or not choice.finished:
        return path, choice
    reached = choice.rule == "generalized-discrepancy"
    if reached:  # Below the chosen alpha the residual is within the noise, so no conflict can show there.
        alphas = np.append(choice.alpha, alphas[alphas > choice.alpha])
    found = path.measures(alphas)
    allowance = 2 * (errors.rhs + errors.operator * found.size)
    best = int(np.argmin(found.residual + allowance))
    if found.residual[best] <= allowance[best] and reached:
        return path, choice
    shifted = rhs + path.residual(alphas[best])
    if found.residual[best] <= allowance[best] or not shifted.any():
        return path, replace(choice, alpha=float(alphas[best]), rule="generalized-discrepancy", note="")
    if _noise_shows(path):
        return path, evidence(path)
    path, choice = choose(form, shifted, partial(generalized_discrepancy, widen=3.0), budget)
    return path, replace(choice, note="The rows conflict by more than the noise, so this is a least-squares solution.")


def _noise_shows(path: Path) -> bool:
    """Whether the misfit is scatter on an ill-posed equation, rather than a conflict between well-separated rows."""
    values, error = path.spectrum.values, path.form.errors.operator
    fading = (values > 2 * error) & (values < 1e-2 * path.spectrum.top)
    return fading.sum() >= 4 and evidence(path).deviation is not None


def _solution(form: Form, path: Path, choice: Choice) -> Solution:
    x, asked = path.point(choice.alpha), choice.alpha
    scatter = residual = np.sqrt(form.weights) * (form.matrix @ x) - path.rhs
    if form.bounded and (x != form.clip(x)).any():
        path = bounded(path, 0.0 if choice.rule == "given" else PRECISION)
        choice = _allowing_for_model_error(path, choice) if choice.rule == "evidence" else choice
        x, residual = path.point(choice.alpha), path.residual(choice.alpha)
    if not choice.finished or not (path.converged or path.budget.remaining):
        return Solution(x, Status.LIMIT, message=TIME_UP, regularized=True, parameter=choice.alpha, rule=choice.rule)
    notes, details = residuals.noise_found(form, choice)
    if form.noise is not None and not choice.note and choice.rule != "given":
        notes.append(_against_noise(form, x, norm(residual)))
    if choice.alpha > asked:
        notes.append(
            "Part of the data cannot be fitted within the bounds, so alpha was raised above the rule's choice."
        )
    if not path.converged:
        notes.append("The solve at this alpha did not converge. Give a larger alpha or more time.")
    tested = choice.rule == "evidence" and tests_correlation(path)
    warnings = residuals.doubts(form, choice, x, (residual, scatter), tested)
    if form.noise is None and choice.deviation and _could_be_exact(path, choice.alpha):
        warnings.insert(0, MAY_BE_EXACT)
    return Solution(
        x,
        Status.SOLVED if path.converged else Status.LIMIT,
        multipliers=2 * np.sqrt(form.weights) * residual / choice.alpha,
        message=" ".join(filter(None, notes)) or "The regularized problem was solved.",
        regularized=True,
        parameter=choice.alpha,
        iterations=getattr(path, "iterations", None),
        rule=choice.rule,
        curve=choice.curve,
        details=details,
        warnings=tuple(warnings),
        evidence=_evidence(form, path, choice),
    )


def _could_be_exact(path: Path, alpha: float) -> bool:
    """Whether every row can be met by a solve that is not very ill-conditioned, and little shows the noise."""
    values = path.spectrum.values
    if np.count_nonzero(values**2 < alpha) >= LEAST_SAMPLES:
        return False
    return (
        path.complete
        and path.form.penalty is None
        and len(values) == path.spectrum.rows
        and values[0] <= MILD * values[-1]
    )


def _evidence(form: Form, path: Path, choice: Choice) -> Evidence:
    roots, asked = np.sqrt(form.weights), choice.rule in ("given", "a-priori")
    shift, deviation = (path.rhs - roots * form.rhs) / roots, choice.deviation
    if deviation is None and form.noise is None and not asked:
        deviation = posterior(path.free, None).deviation
    radius = deviation * np.sqrt(form.row_count) if deviation else path.form.errors.rhs
    regularization = Regularization(choice.alpha / 4, shift=shift if shift.any() else None)
    return Evidence(regularization=regularization, as_asked=asked, noise_radius=radius)


def _allowing_for_model_error(path: BoundedPath, choice: Choice) -> Choice:
    """The default rule takes all structure in the data for signal. What no point within the bounds can produce is
    not, and fitting it gives spikes. So alpha rises while the misfit grows by less than its own scatter."""
    alpha, free = choice.alpha, path.free.measures(np.array([choice.alpha]))
    noise = choice.deviation or path.form.errors.rhs / np.sqrt(path.spectrum.rows)
    least = norm(path.residual(alpha))
    unexplained, freedom = least**2 - free.residual[0] ** 2, free.trace[0]
    if unexplained <= (freedom + 4 * np.sqrt(2 * freedom)) * noise**2:
        return choice
    allowed = least**2 + min(noise * least, unexplained) / 2
    while alpha < path.spectrum.top**2 and path.budget.remaining and norm(path.residual(3 * alpha)) ** 2 <= allowed:
        alpha *= 3
    return replace(choice, alpha=alpha, finished=choice.finished and path.budget.remaining > 0)


def _against_noise(form: Form, x: Array, misfit: float) -> str:
    ratio = misfit / (form.errors.radius(x) or np.inf)
    if ratio > 1 + 2 / np.sqrt(form.row_count):
        return (
            f"The fit cannot reach the stated noise and stays {ratio:.3g} times above it; the noise may be understated."
        )
    return "The fit is in line with the stated noise."


def _unregularized(form: Form, rhs: Array, budget: Budget) -> Solution:
    x, multipliers, converged = normal_solution(form, rhs, budget)
    message = LEAST_NORM
    if (x != form.clip(x)).any():
        multipliers = None
        try:
            x, converged, message = _unregularized_in_the_box(form, rhs, x, converged, budget)
        except OutOfTime:
            x, converged = form.clip(x), False
    if not converged:
        message = "The least-squares iteration did not converge. Declare the noise, so that it can be regularized."
        message = message if budget.remaining else TIME_UP
        return Solution(x, Status.LIMIT, message=message, parameter=0.0)
    return Solution(x, multipliers=multipliers, message=message, parameter=0.0)


def _unregularized_in_the_box(
    form: Form, rhs: Array, free: Array, converged: bool, budget: Budget
) -> tuple[Array, bool, str]:
    """From the solution without bounds: the point, whether it converged, and what it is."""
    if converged and (near := clipped(form, free)) is not None:
        return near, True, LEAST_NORM
    if form.penalty is None and (unique := within_bounds(form, rhs)) is not None:
        return unique, converged, LEAST_NORM
    budget.check()
    path = bounded(next(path for path in paths(form, rhs, budget, partial=False)))
    x = path.point(VANISHING * path.spectrum.top**2)
    if not (path.converged and isinstance(path, GradientPath)):
        return x, path.converged, LEAST_NORM
    # So faint a penalty does not move gradient steps, which stop at any point that fits best.
    shortest = shortest_in_the_box(form, x, budget) if form.penalty is None else None
    return (x, True, ANY_NORM) if shortest is None else (shortest, True, LEAST_NORM)


def with_estimated_noise(form: Form, budget: Budget) -> Form:
    """For methods that need a level to stop at: an unknown noise is taken as the default fit's misfit."""
    if form.noise is not None:
        return form
    found = fit(form, None, None, budget)
    assert found.x is not None
    level = form.data_norm(form.violations(found.x)) if found.regularized else 0.0
    return replace(form, noise=Noise.absolute(level))
