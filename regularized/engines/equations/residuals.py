"""What the residuals say of the noise and of the model."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from modeling.core.form import Form
from modeling.core.operators import Array, norm
from regularized.engines.equations.evidence import LEAST_SAMPLES
from regularized.engines.equations.factors import complete_factors
from regularized.engines.equations.rules import Choice

SIGNIFICANT = 5.0
"""Standard errors, for an offset or a correlation to be mentioned."""
OUTLYING = 3.0
"""Deviations by which an outlier exceeds the largest residual to be expected."""
MOST_OUTLIERS = 0.1
"""A larger share of the samples is a misfit, not outliers."""
NOTABLE_CORRELATION, FADED = 0.2, 0.01
DRIFTING = 0.95
"""Residuals that are this correlated are as likely the model's as the noise's."""
DRIFT = (
    "The residuals drift slowly, which was taken for noise but may be a misfit of the model. Look at them in the "
    "plot, and try a background or a wider grid."
)
PRECISION = 1e-7
"""Residuals below this share of the data are the solver's, and say nothing."""
MOST_WORK = 2e9
"""Multiplications that the test for an offset may take."""


def noise_found(form: Form, choice: Choice) -> tuple[list[str], dict[str, Any]]:
    """Sentences for the message, and the result's details."""
    notes: list[str] = [choice.note]
    details: dict[str, Any] = {}
    if choice.deviation is not None:
        details["noise_estimate"] = choice.deviation / float(np.sqrt(form.weights.mean()))
        if form.noise is None:
            notes.append(f"The noise was estimated at {details['noise_estimate']:.3g} per sample.")
    if (lags := choice.autocorrelation) is not None:
        details["noise_correlation"] = lags[lags > FADED]
        notes.append(f"Neighbouring residuals are correlated, by about {lags[1]:.2g}, and the weight allows for that.")
    return notes, details


def doubts(
    form: Form, choice: Choice, x: Array, residuals: tuple[Array, Array], allows_for_correlation: bool
) -> list[str]:
    """`residuals` are weighted: those of x, and those without the bounds, whose misfit is no outlier.

    Noise that is known only by its norm may have any shape, so it raises no doubt.
    """
    residual, scatter = residuals
    if form.row_count < LEAST_SAMPLES or choice.rule == "given" or (form.noise and form.noise.kind != "gaussian"):
        return []
    if norm(residual) <= PRECISION * form.data_norm(form.rhs):
        return []
    deviation = max(choice.deviation or 0.0, form.errors.rhs / np.sqrt(form.row_count))
    if choice.autocorrelation is not None:
        deviation *= np.sqrt(2 * choice.autocorrelation.sum() - 1)
    found = [_offset(form, x, residual, deviation), _outliers(form, residual) and _outliers(form, scatter)]
    if choice.autocorrelation is not None and choice.autocorrelation[1] >= DRIFTING:
        found.append(DRIFT)
    if not allows_for_correlation:
        found.append(_correlation(residual))
    return list(filter(None, found))


def _offset(form: Form, x: Array, residual: Array, deviation: float) -> str:
    """The score test, on the part of a constant that the unknowns off their bounds could not produce."""
    if form.measured.offset is None or not deviation or (factors := _at_hand(form)) is None:
        return ""
    constant, free = np.sqrt(form.weights) * form.measured.offset, (x > form.lower) & (x < form.upper)
    inside, ridge = factors.left.T @ constant, deviation**2 * free.sum() / (form.space.norm(x) ** 2 or 1.0)
    if free.all() or not form.space.diagonal:
        produced = inside * factors.values**2 / (factors.values**2 + ridge)
    else:
        left, values, _ = np.linalg.svd(factors.values[:, None] * factors.right[:, free], full_matrices=False)
        produced = left @ ((inside @ left) * values**2 / (values**2 + ridge))
    rest = constant - factors.left @ produced
    if abs(rest @ residual) <= SIGNIFICANT * deviation * np.sqrt(abs(rest @ constant)) + PRECISION * norm(
        residual
    ) * norm(constant):
        return ""
    return (
        f"The data seem to have an offset, of about {-(rest @ residual) / (rest @ constant):.2g}, that x cannot "
        "produce. Fit it with background='constant'."
    )


def _at_hand(form: Form) -> Any:
    """Complete factors, where the solve has made them or they are cheap."""
    rows, size = form.matrix.shape
    return complete_factors(form) if min(rows, size) * rows * size <= MOST_WORK else None


def _outliers(form: Form, residual: Array) -> str:
    sizes, count = np.abs(residual), len(residual)
    typical = max(np.median(sizes) / ndtri(0.75), form.errors.rhs / np.sqrt(count))
    if form.measured.reweighted is not None:  # A small count has a long tail.
        typical = typical * np.maximum(1.0, 2 * np.sqrt(form.weights) / typical)
    far = np.flatnonzero(sizes > (OUTLYING - ndtri(0.5 / count)) * typical)
    if not far.size or far.size > MOST_OUTLIERS * count:
        return ""
    worst = far[np.argsort(-sizes[far])]
    places = list(dict.fromkeys((worst % (count // 2) if form.measured.in_parts else worst).tolist()))
    listed = ", ".join(map(str, places[:5])) + f" and {len(places) - 5} more" * (len(places) > 5)
    return (
        f"The data have outliers, at index {listed}: up to {np.max(sizes / typical):.0f} times the typical residual. "
        "Remove them, or give those samples a larger sigma in Noise.gaussian."
    )


def _correlation(residual: Array) -> str:
    neighbours = residual[1:] @ residual[:-1] / (residual @ residual)
    if neighbours <= max(NOTABLE_CORRELATION, SIGNIFICANT / np.sqrt(len(residual))):
        return ""
    return (
        f"Neighbouring residuals are correlated, by {neighbours:.2g}, which the weight does not allow for. If the "
        "noise is, state it by Noise.gaussian(covariance=), or keep only every few samples. Else check the model."
    )
