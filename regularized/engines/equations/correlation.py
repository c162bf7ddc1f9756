"""Noise that is correlated from one sample to the next: autoregressive, or a moving average.

Such a covariance is nearly diagonal in cosines, and so, roughly, in the singular vectors of a smoothing operator. Its
likelihood is taken on those diagonals, after Whittle.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from modeling.core.operators import Array

COEFFICIENTS = (0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98)
WIDTHS = (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20)
LEAST_POWER = 1e-4
"""No instrument removes a frequency entirely."""
WHITE_SHARE = 0.01
"""The same, for a covariance that is to be factored."""


class Colours(NamedTuple):
    """A row for each kind of noise of variance 1. The first is white."""

    autocorrelations: Array
    variances: Array
    """Of the coefficients on the singular vectors."""
    powers: Array
    """Of those on cosines."""
    determinants: Array
    """The logarithm of the covariance's determinant, outside the singular vectors."""


def colours(left: Array, rows: int) -> Colours:
    """`left` holds the singular vectors, and `rows` counts the samples less the terms that were fitted."""
    lags = np.arange(samples := len(left))
    averages = (np.maximum(1 - lags / width, 0.0) for width in WIDTHS if 4 * width <= samples)
    autocorrelations = np.array([lags == 0, *(rho**lags for rho in COEFFICIENTS), *averages])
    powers = 2 * np.fft.rfft(autocorrelations * (1 - lags / samples), 2 * samples).real[:, :samples] - 1
    powers, shares = np.maximum(powers, LEAST_POWER), dct(left, axis=0, norm="ortho") ** 2
    outside = np.maximum(1 - shares.sum(axis=1), 0.0)
    outside *= max(rows - left.shape[1], 0) / (outside.sum() or 1.0)
    return Colours(autocorrelations, powers @ shares, powers, np.log(powers) @ outside)


def misfits_outside(kinds: Colours, remainder: Array) -> Array:
    """For each kind, the squared norm of the whitened remainder."""
    return (dct(remainder, norm="ortho") ** 2 / kinds.powers).sum(axis=1)


def definite(autocorrelation: Array) -> Array:
    """Lags that were cut off where they had faded, with as much white noise as makes up for that."""
    least = np.min(2 * np.fft.rfft(autocorrelation, 16 * len(autocorrelation)).real - 1)
    return np.append(1.0, autocorrelation[1:] / (1 + max(-least, 0.0) + WHITE_SHARE))
