"""What the residuals say of the noise and of the model."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from modeling.certificates.equations import GRID_ERROR
from modeling.core.form import Form
from modeling.core.operators import Array, norm
from regularized.engines.equations.evidence import LEAST_SAMPLES
from regularized.engines.equations.factors import Factors, complete_factors
from regularized.engines.equations.rules import Choice

SIGNIFICANT = 5.0
"""Standard errors, for an offset or a correlation to be mentioned."""
OUTLYING = 3.0
"""Deviations by which an outlier exceeds the largest residual to be expected."""
MOST_OUTLIERS = 0.1
"""A larger share of the samples is a misfit, not outliers."""
NOTABLE_CORRELATION, MISSED_CORRELATION = 0.2, 0.5
"""What brings a warning where the rule did not look for a correlation, and where it looked and took none."""
FADED = 0.01
"""A correlation below this is left out of the result."""
DRIFTING = 0.95
"""Residuals that are this correlated are as likely the model's as the noise's."""
DRIFT = (
    "The residuals drift slowly, which was taken for noise but may be a misfit of the model. Look at them in the "
    "plot, and try a background or a wider grid."
)
LEFT_OVER = 0.75
"""Of the noise. A fit that leaves less has run through the samples, and its residuals are uneven for that."""
PRECISION = 1e-7
"""Residuals below this share of the data are the solver's, and say nothing."""
MOST_WORK = 1e8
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


def doubts(form: Form, choice: Choice, x: Array, residuals: tuple[Array, Array], tested: bool) -> list[str]:
    """`residuals` are weighted: those of x, and those without the bounds, whose misfit is no outlier.
    `tested` says that the rule looked for a correlation.

    Noise that is known only by its norm may have any shape, so it raises no doubt.
    """
    residual, scatter = residuals
    if form.row_count < LEAST_SAMPLES or choice.rule == "given" or (form.noise and form.noise.kind != "gaussian"):
        return []
    size, level = form.data_norm(form.rhs), max(choice.deviation or 0.0, form.errors.rhs / np.sqrt(form.row_count))
    lags, noise = choice.autocorrelation, level * np.sqrt(form.row_count)
    found = [_offset(form, x, residual, level if lags is None else level * np.sqrt(2 * lags.sum() - 1))]
    if norm(scatter) >= max(LEFT_OVER * noise, PRECISION * size):
        found.append(_outliers(form, residual) and _outliers(form, scatter))
    if lags is not None:
        found.append(DRIFT * bool(lags[1] >= DRIFTING and noise > PRECISION * size))
    elif norm(residual) > (GRID_ERROR if tested else PRECISION) * size:
        found.append(_correlation(residual, MISSED_CORRELATION if tested else NOTABLE_CORRELATION))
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
    seen, score = abs(rest @ constant), -float(rest @ residual)
    # Data without noise still differ from what any grid gives.
    least = GRID_ERROR * form.data_norm(form.rhs) / np.sqrt(form.weights.sum())
    if abs(score) <= max(
        SIGNIFICANT * deviation * np.sqrt(seen), least * seen, PRECISION * norm(residual) * norm(constant)
    ):
        return ""
    return (
        f"The data seem to have an offset, of about {score / seen:.2g}, that x cannot produce. Fit it with "
        "background='constant'."
    )


def _at_hand(form: Form) -> Factors | None:
    """Complete factors, where the solve has made them or they are cheap."""
    rows, size = form.matrix.shape
    if min(rows, size) * rows * size <= MOST_WORK:
        return complete_factors(form)
    return next((one for one in form.work.done() if isinstance(one, Factors) and one.complete), None)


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


def _correlation(residual: Array, least: float) -> str:
    neighbours = residual[1:] @ residual[:-1] / (residual @ residual)
    if neighbours <= max(least, SIGNIFICANT / np.sqrt(len(residual))):
        return ""
    return (
        f"Neighbouring residuals are correlated, by {neighbours:.2g}, which the weight does not allow for. If the "
        "noise is, state it by Noise.gaussian(covariance=), or keep only every few samples. Else check the model."
    )
