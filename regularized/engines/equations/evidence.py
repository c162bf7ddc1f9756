"""The default rule: the alpha whose solution is nearest to the posterior mean.

The data's coefficient on a singular value s is taken as Gaussian with variance eta^2 (1 + (s / t)^p): noise, plus a
signal that sinks beneath it at s = t. The crossing t and the decay p are averaged over, each by how well it
explains the data. An unknown noise level eta is integrated out.
"""

from typing import NamedTuple

import numpy as np

from modeling.core.operators import Array
from regularized.engines.equations.paths import Path, Spectrum

DECAYS = np.array([2.0, 2.5, 3.0, 3.5, 4.0, 5.0])
CROSSINGS_PER_DECADE = 8


class Posterior(NamedTuple):
    alpha: float
    risk: Array
    """The squared distance to the posterior mean, for each of the path's alphas."""
    deviation: float
    """The noise in one coefficient."""
    buried: float
    """How many singular values carry more noise than signal."""


def posterior(path: Path, deviation: float | None) -> Posterior:
    spectrum, alphas = path.spectrum, path.alphas
    s, beta = spectrum.values, spectrum.coefficients
    noise_share, penalty, buried = _models(path)
    misfit = noise_share @ beta**2 + spectrum.outside**2
    if deviation is None:
        score = penalty + spectrum.rows * np.log(misfit + 1e-32 * (beta @ beta))
    else:
        score = penalty + misfit / deviation**2
    weights = np.exp((score.min() - score) / 2)
    weights /= weights.sum()
    damping = alphas[:, None] / (s**2 + alphas[:, None])
    risk = (damping - weights @ noise_share) ** 2 @ (beta / s) ** 2
    estimate = float(np.sqrt(weights @ misfit / spectrum.rows))
    return Posterior(float(alphas[np.argmin(risk)]), risk, deviation or estimate, float(weights @ buried))


def _models(path: Path) -> tuple[Array, Array, Array]:
    """For each (t, p): the noise's share of each coefficient, the log-determinant, and the count of s below t."""
    spectrum = path.spectrum
    if spectrum.nodes is not spectrum.values:
        return _tabulate(spectrum)
    return path.form.work.once(("models", len(spectrum.values)), lambda: _tabulate(spectrum))


def _tabulate(spectrum: Spectrum) -> tuple[Array, Array, Array]:
    low = np.log10(max(spectrum.values[-1] / spectrum.top * 1e-4, 1e-16))
    crossings = spectrum.top * np.logspace(low, 0.5, int(CROSSINGS_PER_DECADE * (0.5 - low)))

    def signal(values: Array) -> Array:
        logs = np.log(values / crossings[:, None])
        return np.exp(DECAYS[:, None, None] * logs).reshape(-1, len(values))

    ratios = signal(spectrum.nodes)
    share = 1 / (1 + (ratios if spectrum.nodes is spectrum.values else signal(spectrum.values)))
    return share, np.log1p(ratios) @ spectrum.counts, (ratios < 1) @ spectrum.counts
