"""Solutions that the data allow, for error bars.

They are drawn from a Gaussian posterior, so they vary where regularizing has hidden detail, as well as with the noise
(Wahba). The prior's smoothness and size are averaged over, each by how well it explains the data. A draw that leaves
the bounds is projected on them in the posterior's own metric (Everink, Dong and Andersen). That projection is biased
away from the bounds, so an interval also covers what the basic bootstrap of the posterior's mode gives.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la
from scipy.special import ndtri, stdtrit

from modeling.core.form import Form
from modeling.core.operators import Array, norm
from modeling.core.penalties import penalty_of
from modeling.protocol.solver import Budget
from regularized.engines.equations.bounded import bounded
from regularized.engines.equations.choice import choose
from regularized.engines.equations.correlation import definite
from regularized.engines.equations.factors import complete_factors
from regularized.engines.equations.paths import Path, paths
from regularized.engines.equations.priors import MOST_BOUNDED, binds, drawn
from regularized.engines.equations.rules import Choice
from regularized.engines.equations.seminorm import with_penalty, without_bounds
from regularized.engines.equations.units import WELL_POSED, even_columns

FEW_DRAWS = 20
"""Where each is a solve of the whole problem."""
LEAST_FREEDOM = 3.0
LEAST_NOISE = 1e-9
"""Of the data. Exact data are this uncertain."""
MOST_WORK, LONGEST_AXIS = 3e8, 1000
"""Limits of the smooth priors: multiplications for each, and nodes along an axis."""
WIDEST = 0.95
"""Past this level there are too few draws in the tails, which are then taken as Gaussian."""


@dataclass(frozen=True, eq=False)
class Plausible:
    draws: Array
    mode: Array | None = None
    resampled: Array | None = None
    """The modes for data that `mode` would give."""

    def interval(self, values: Callable[[Array], Array], level: float) -> tuple[Array, Array]:
        """`values` maps a table of points to a number, or a row of them, for each."""
        low, high = _central(values(self.draws), level)
        if self.mode is None or self.resampled is None:
            return low, high
        twice, (least, most) = 2 * values(self.mode[None])[0], _central(values(self.resampled), level)
        # What was never negative does not become so by the mirroring.
        mirrored = np.where(np.minimum(low, least) >= 0, np.maximum(twice - most, 0.0), twice - most)
        return np.minimum(low, mirrored), np.maximum(high, twice - least)


def _central(values: Array, level: float) -> tuple[Array, Array]:
    if len(values) <= FEW_DRAWS:
        half = stdtrit(len(values) - 1, (1 + level) / 2) * values.std(axis=0, ddof=1)
        return values.mean(axis=0) - half, values.mean(axis=0) + half
    inner = min(level, WIDEST)
    low, middle, high = np.quantile(values, [(1 - inner) / 2, 0.5, (1 + inner) / 2], axis=0, method="weibull")
    stretch = ndtri((1 + level) / 2) / ndtri((1 + inner) / 2)
    return middle + stretch * (low - middle), middle + stretch * (high - middle)


def is_quick(form: Form, x: Array) -> bool:
    """Whether the draws take seconds at most."""
    if form.size > LONGEST_AXIS * 4 or max(form.measured.shape, default=0) > LONGEST_AXIS:
        return False
    if binds(form, x) and form.size > MOST_BOUNDED:
        return False
    return (factors := complete_factors(form)) is not None and len(factors.values) ** 2 * form.size <= MOST_WORK


def plausible(form: Form, x: Array, deviation: float, autocorrelation: Array | None, estimated: bool) -> Plausible:
    """x is an answer, and `deviation` the noise in one weighted sample."""
    rhs, rng = np.sqrt(form.weights) * form.rhs, np.random.default_rng(0)
    misfit = form.data_norm(form.violations(x))
    if estimated:  # Student's t, as the noise is known only from what the fit leaves over.
        deviation *= stdtrit(max(min((misfit / deviation) ** 2, len(rhs)), LEAST_FREEDOM), 0.975) / ndtri(0.975)
    deviation = max(deviation, (misfit + LEAST_NOISE * norm(rhs)) / np.sqrt(len(rhs))) or LEAST_NOISE
    if is_quick(form, x):
        matrix, data = _compressed(form, rhs, autocorrelation)
        draws, mode, resampled = drawn(form, x, matrix / deviation, data / deviation, rng)
        if mode is None or min(len(draws), len(resampled)) > FEW_DRAWS:
            return Plausible(draws, mode, resampled)
    gain = 1.0 if autocorrelation is None else np.sqrt(2 * autocorrelation.sum() - 1)
    return _by_solving(form, x, rhs, gain * deviation, rng)


def _compressed(form: Form, rhs: Array, autocorrelation: Array | None) -> tuple[Array, Array]:
    """As few rows as the rank, with white noise."""
    columns = even_columns(form) if form.space.diagonal else None
    factors = complete_factors(form)
    assert factors is not None
    left, matrix = factors.left, form.space.restore(factors.values[:, None] * factors.right)
    if columns is not None and columns.condition <= WELL_POSED:
        left, matrix = columns.basis, form.space.restore(columns.triangle * columns.lengths)
    if autocorrelation is None:
        return matrix, left.T @ rhs
    bands = np.tile(definite(autocorrelation)[:, None], len(rhs))
    both = np.column_stack([left @ np.eye(len(matrix)), rhs])
    both = la.solve_banded((len(bands) - 1, 0), la.cholesky_banded(bands, lower=True), both)
    basis, triangle = la.qr(both[:, :-1], mode="economic")
    return triangle @ matrix, both[:, -1] @ basis


def _by_solving(form: Form, x: Array, rhs: Array, deviation: float, rng: np.random.Generator) -> Plausible:
    """Each draw solves the problem again, with the data and the penalty's centre drawn (Bardsley's RTO)."""
    binding, penalty = binds(form, x), form.penalty and form.penalty.squared
    if form.penalty is None and not binding and form.space.diagonal and max(form.measured.shape, default=0) > 1:
        penalty = penalty_of("slope", tuple(np.arange(float(n)) for n in form.measured.shape), form.space.weights)
    form = with_penalty(form, penalty)

    def likeliest(path: Path) -> Choice:
        spectrum, alphas = path.spectrum, path.alphas[:, None]
        misfits = (alphas / (spectrum.values**2 + alphas)) @ spectrum.coefficients**2
        scores = misfits / deviation**2 + np.log1p(spectrum.nodes**2 / alphas) @ spectrum.counts
        return Choice(float(path.alphas[np.argmin(scores)]), "likelihood")

    alpha = choose(without_bounds(form), rhs, likeliest, Budget(), spectral=True)[1].alpha
    roots, draws = np.sqrt(form.weights), []
    for _ in range(FEW_DRAWS):
        white = rng.standard_normal(form.size if penalty is None else penalty.inverse.matrix.shape[1])
        white *= deviation / np.sqrt(alpha)
        centre = form.space.from_standard(white) if penalty is None else penalty.inverse.matrix @ white
        shifted = replace(form, lower=form.lower - centre, upper=form.upper - centre)
        data = rhs + deviation * rng.standard_normal(len(rhs)) - roots * (form.matrix @ centre)
        path = next(paths(shifted, data, Budget(), partial=False))
        draws.append(form.clip(centre + (bounded(path) if binding else path).point(alpha)))
    # They are too dear to resample as well, so the bias of the bounds is covered by mirroring them about the answer.
    return Plausible(np.array(draws), x, np.array(draws)) if binding else Plausible(np.array(draws))
