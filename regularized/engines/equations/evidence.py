"""The default rule: the alpha whose error is expected to be least, as a multiple of the least possible.

The data's coefficient on a singular value s is taken as Gaussian with variance eta^2 (c + signal): noise, plus a
signal that sinks beneath it. That is a multiple of s^p, or of s^2 times a power of the singular vector's frequency.
Such models are averaged over, each by how well it explains the data. An unknown noise level eta is integrated out.
c is 1, unless correlated noise explains the data far better.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.fft import dctn
from scipy.special import ndtri

from modeling.core.operators import EPS, Array, peak
from regularized.engines.equations import correlation
from regularized.engines.equations.paths import FactoredPath, Path

T = TypeVar("T")
DECAYS, SMOOTHNESS = (2.0, 2.5, 3.0, 4.0, 5.0), (2.0, 4.0, 6.0)
"""The powers of s, and those of the frequency."""
LOWEST_FREQUENCY = 4.0
"""In half waves. Smoothness says little about longer waves than these."""
LEVELS = -2.0, 16.0, 90.0
"""Logarithms of the signal over the noise, a unit apart: the least for the strongest coefficient, the most for the
weakest unless spare rows show the noise, and the most that double precision can show."""
NEGLIGIBLE = 1e-4
"""A model that is this much less likely than the best is left out."""
PICKED = 48
"""So many stand for the rest."""
CORRELATION_CHARGE = 5.0
"""Twice the logarithm of the odds for white noise, before the data are seen."""
LEAST_SAMPLES, LEAST_IN_A_ROW, MOST_ENTRIES = 20, 32, 4_000_000
"""Samples for any test of the residuals, and for that of a correlation; and its singular vectors' most entries."""
SMOOTH, LOUDEST = 0.5, 0.25
"""Correlated noise is told from the signal only if the leading singular vector's neighbours are this correlated, and
the noise is below this share of the data."""
SPARE = 5
"""With this many samples for each singular value, what lies outside them shows a correlation by itself."""
GROUPS = 150
"""In that search, neighbouring coefficients are pooled into so many groups."""
LOW_SHARE, DEEP_GAP = 0.2, 0.15
"""If the first share of the coefficients is below the second of what the noise would give, they give the noise."""


class Models(NamedTuple):
    """A row for each likely one."""

    weights: Array
    passed: Array
    damped: Array
    """The shares of each coefficient that are signal, and noise."""
    spread: Array
    """The posterior's variance."""


@dataclass(frozen=True, eq=False)
class Posterior:
    path: Path
    models: Models
    deviation: float
    """The noise in one sample."""
    buried: float
    """How many singular values carry more noise than signal."""
    autocorrelation: Array | None
    """Of the noise, by lag; None if it is white."""

    @cached_property
    def risk(self) -> Array:
        """For each of the path's alphas, the error over the least, in the geometric mean."""
        weights, passed, damped, spread = self.models
        s, alphas = self.path.spectrum.values, self.path.alphas[:, None]
        # A filter factor is measured from the nearer of 0 and 1, as its difference from the other is lost in rounding.
        strong = weights @ passed > 0.5
        means, filters = np.where(strong, -damped, passed), np.where(strong, -alphas, s**2) / (s**2 + alphas)
        centre, sizes = weights @ means, (self.path.spectrum.coefficients / s) ** 2
        means, filters = means - centre, filters - centre
        errors = filters**2 @ sizes - 2 * (means * sizes) @ filters.T + (means**2 @ sizes)[:, None]
        errors = np.log(np.maximum(errors, 0.0) + spread[:, None] + 1e-300)
        return np.exp(weights @ (errors - errors.min(axis=1, keepdims=True)) / 2)

    @property
    def alpha(self) -> float:
        return float(self.path.alphas[np.argmin(self.risk)])


class Signals(NamedTuple):
    """A row for each model: signal over noise, at the spectrum's values and at its nodes."""

    at_values: Array
    at_nodes: Array


def posterior(path: Path, deviation: float | None, white: bool = False) -> Posterior:
    path = path.standard
    spectrum = path.spectrum
    squares, signals = spectrum.coefficients**2, _kept(path, "signals", lambda: _signals(path))
    if white or (coloured := _correlated(path, signals.at_values, deviation)) is None:
        noise, outside, autocorrelation = np.ones(1), spectrum.outside**2, None
        precisions, determinants = _kept(path, "white", lambda: _tables(signals, noise, spectrum.counts))
    else:
        noise, outside, autocorrelation = coloured
        precisions, determinants = _tables(signals, noise, spectrum.counts)
    misfits = precisions @ squares + outside + 1e-32 * squares.sum()
    scores = determinants + _cost(misfits, spectrum.rows, deviation)
    likely = np.flatnonzero(scores <= scores.min() - 2 * np.log(NEGLIGIBLE))
    weights = np.exp((scores.min() - scores[likely]) / 2)
    # Systematic resampling: evenly spaced shares of the weight pick the models.
    picked = np.searchsorted(np.cumsum(weights), (np.arange(PICKED) + 0.5) / PICKED * weights.sum())
    counts = np.bincount(picked, minlength=len(likely))
    likely, weights = likely[counts > 0], counts[counts > 0] / PICKED
    variances = misfits[likely] / spectrum.rows if deviation is None else np.full(len(likely), deviation**2)
    if deviation is None and (floor := _lower_floor(path, noise * (weights @ variances))):
        return posterior(path, floor, white=True)

    at_nodes = signals.at_nodes[likely]
    buried = float(weights @ ((at_nodes < noise) @ spectrum.counts))
    spread = variances * ((at_nodes * noise / (at_nodes + noise)) @ (spectrum.counts / spectrum.nodes**2))
    models = Models(weights, signals.at_values[likely] * precisions[likely], noise * precisions[likely], spread)
    return Posterior(path, models, float(np.sqrt(weights @ variances)), buried, autocorrelation)


def _lower_floor(path: Path, noise: Array) -> float | None:
    """With few spare rows, a plateau of signal can pass for noise. But noise would fill the gaps in it."""
    spectrum = path.spectrum
    if not isinstance(path, FactoredPath) or not spectrum.rows - len(spectrum.values) < LEAST_SAMPLES <= spectrum.rows:
        return None
    rank, gaps = int(LOW_SHARE * len(spectrum.values)), np.abs(spectrum.coefficients)
    if np.partition(gaps / np.sqrt(noise), rank)[rank] >= DEEP_GAP * ndtri((1 + LOW_SHARE) / 2):
        return None
    return float(np.partition(gaps, rank)[rank] / ndtri((1 + LOW_SHARE) / 2)) or EPS * peak(gaps)


def _cost(misfits: Array, rows: int, deviation: float | None) -> Array:
    return rows * np.log(misfits) if deviation is None else misfits / deviation**2


def _kept(path: Path, name: str, compute: Callable[[], T]) -> T:
    """Krylov values depend on the data. Singular values do not, so what follows from them serves again."""
    return (
        path.form.work.once((name, len(path.spectrum.values)), compute) if isinstance(path, FactoredPath) else compute()
    )


def _tables(signals: Signals, noise: Array, counts: Array) -> tuple[Array, Array]:
    return 1 / (noise + signals.at_values), np.log(noise + signals.at_nodes) @ counts


def _signals(path: Path) -> Signals:
    spectrum, shape = path.spectrum, path.form.measured.shape
    both = spectrum.values if isinstance(path, FactoredPath) else np.append(spectrum.values, spectrum.nodes)
    logs = np.log(both / spectrum.top)
    families = [decay * logs for decay in DECAYS]
    if isinstance(path, FactoredPath) and shape and path.factors.right.size <= MOST_ENTRIES:
        waves = dctn(path.factors.right.reshape(-1, *shape), axes=range(1, len(shape) + 1), norm="ortho")
        frequencies = LOWEST_FREQUENCY + np.linalg.norm(np.indices(shape), axis=0).ravel()
        shares = waves.reshape(len(logs), -1) ** 2
        families += [2 * logs + np.log(shares @ frequencies**-power) for power in SMOOTHNESS]
    least, beyond, most = LEVELS
    beyond = most if spectrum.rows > spectrum.counts.sum() + 0.5 else beyond
    ratios = np.exp(
        np.vstack([one - one.max() + np.arange(least, min(np.ptp(one) + beyond, most))[:, None] for one in families])
    )
    return Signals(ratios[:, : len(spectrum.values)], ratios[:, len(both) - len(spectrum.nodes) :])


def tests_correlation(path: Path) -> bool:
    """An error that is known only by its norm has no spectrum to find."""
    path = path.standard
    noise, size = path.form.noise, len(path.rhs) * len(path.spectrum.values)
    statistical = noise is None or noise.kind == "gaussian"
    return statistical and isinstance(path, FactoredPath) and len(path.rhs) >= LEAST_IN_A_ROW and size <= MOST_ENTRIES


def _correlated(path: Path, ratios: Array, deviation: float | None) -> tuple[Array, float, Array] | None:
    """For the likeliest correlated noise: c, the whitened misfit outside the spectrum, and the autocorrelation."""
    if not tests_correlation(path):
        return None
    assert isinstance(path, FactoredPath)
    spectrum, left, rank = path.spectrum, path.factors.left, ratios.shape[1]
    firsts = np.unique(np.round(np.linspace(0, 1, GROUPS, endpoint=False) ** 2 * rank).astype(int))
    firsts = np.arange(rank) if rank <= GROUPS else firsts
    leading = left @ np.eye(1, rank)[0]
    if leading[1:] @ leading[:-1] < SMOOTH:
        return None
    remainder = path.rhs - left @ spectrum.coefficients
    if SPARE * rank <= len(remainder) and remainder[1:] @ remainder[:-1] <= remainder @ remainder / np.sqrt(
        len(remainder)
    ):
        return None

    def tabulated() -> tuple[correlation.Colours, Array, Array]:
        kinds = correlation.colours(left if isinstance(left, np.ndarray) else left @ np.eye(rank), spectrum.rows)
        counts = np.diff(firsts, append=rank)
        noise, signal = (np.add.reduceat(part, firsts, axis=1) / counts for part in (kinds.variances, ratios))
        variances = noise[:, None] + signal
        determinants = np.log(variances) @ counts + kinds.determinants[:, None]
        determinants[1:] += CORRELATION_CHARGE + 2 * np.log(len(noise) - 1)
        return kinds, np.reciprocal(variances, out=variances), determinants

    kinds, precisions, determinants = _kept(path, "colours", tabulated)
    outside = correlation.misfits_outside(kinds, remainder) * (spectrum.outside > 0)
    misfits = precisions @ np.add.reduceat(spectrum.coefficients**2, firsts) + outside[:, None]
    scores = determinants + _cost(misfits + 1e-32 * (path.rhs @ path.rhs), spectrum.rows, deviation)
    scores[1:][misfits[1:] > LOUDEST**2 * (path.rhs @ path.rhs)] = np.inf
    kind, model = np.nonzero(scores <= scores.min() - 2 * np.log(NEGLIGIBLE))
    odds = np.bincount(kind, np.exp((scores.min() - scores[kind, model]) / 2))
    if odds[0] >= odds.sum() / 2:
        return None
    best = 1 + int(np.argmax(odds[1:]))
    return kinds.variances[best], float(outside[best]), kinds.autocorrelations[best]
