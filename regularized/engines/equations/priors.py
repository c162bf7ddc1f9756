"""Draws from the posterior under a family of Gaussian priors, each weighed by how well it explains the data."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
from scipy.optimize import nnls

from modeling.core.form import Form
from modeling.core.operators import Array, norm
from regularized.engines.equations.factors import svd
from regularized.engines.equations.units import WELL_POSED, even_columns

DRAWS, BOUNDED_DRAWS = 1000, 160
"""Where each is a product, and where it is a small solve."""
MOST_BOUNDED = 300
"""Unknowns, up to which draws are projected on the bounds."""
SHAPES: tuple[Callable[[Array], Array], ...] = (
    lambda d: np.exp(-d),
    lambda d: np.exp(-(3**0.5) * d) * (1 + 3**0.5 * d),
    lambda d: np.exp(-(5**0.5) * d) * (1 + 5**0.5 * d + 5 * d**2 / 3),
    lambda d: np.exp(-(d**2) / 2),
)
LENGTHS = (0.03, 0.06, 0.1, 0.15, 0.25, 0.5, 1.0)
"""Matern's correlations, from rough to smooth, and their lengths as shares of an axis."""
ROUGHNESS_CHARGE = 3.0
"""Twice the logarithm of the odds for each correlation over the next rougher, where the data cannot tell."""
SIZES = np.exp(np.arange(-4, 14, 0.5))
"""Of the prior, over what the data's norm suggests."""
HIDDEN = 4.0
"""Deviations of the noise, by which moving a spike or a jump must change the fit to be ruled out."""
JITTER = 1e-10
UNLIKELY = 14.0
"""A prior that scores this much worse than the best is left out."""
SURE_LEVEL = 100.0
"""The prior is centred on a constant, if the data give one to this many standard errors."""


def binds(form: Form, x: Array) -> bool:
    return bool((np.minimum(x - form.lower, form.upper - x) <= 1e-6 * np.abs(x).max()).any())


class Prior(NamedTuple):
    """x = F z for white z, where F is the Kronecker product of the `factors`, or else the diagonal `scales`."""

    factors: tuple[Array, ...] = ()
    scales: Array | float = 1.0
    charge: float = ROUGHNESS_CHARGE * len(SHAPES)

    def times(self, rows: Array, transposed: bool = False) -> Array:
        """F z for each row z, or F'z."""
        table = (rows * self.scales).reshape(len(rows), *[len(factor) for factor in self.factors] or [-1])
        for axis, factor in enumerate(self.factors, 1):
            table = np.moveaxis(np.tensordot(table, factor, (axis, 0 if transposed else 1)), -1, axis)
        return table.reshape(rows.shape)


def _adapted(terms: Array, columns: Array) -> Array:
    """Sizes for spikes or jumps: as found, or as much as could hide in the noise, or move there from another."""
    gram, found = columns.T @ columns, np.argsort(-np.abs(terms))[: len(columns)]
    lengths = gram.diagonal()
    apart = np.sqrt(np.maximum(lengths[found, None] + lengths - 2 * gram[found], 1e-300))
    moved = np.minimum(np.abs(terms[found, None]), HIDDEN / apart).max(axis=0)
    return np.maximum(moved, np.minimum(1 / np.sqrt(lengths + 1e-300), np.abs(terms).max()))


def _priors(form: Form, x: Array, matrix: Array) -> Iterator[Prior]:
    if form.penalty is not None and form.penalty.absolute and len(form.penalty.axes) < 2 and x.any():
        if form.penalty.axes:
            steps = np.tri(form.size)
            yield Prior((steps * _adapted(np.diff(x, prepend=0.0), matrix @ steps),), charge=0.0)
        else:
            yield Prior(scales=_adapted(x, matrix), charge=0.0)
    columns = even_columns(form) if form.space.diagonal else None
    if columns is not None and columns.condition <= WELL_POSED:  # The unknowns may each have units of their own.
        yield Prior(scales=1 / np.linalg.norm(matrix, axis=0))
    yield Prior(scales=1 / form.space.roots)
    for k, shape in enumerate(SHAPES, 1) if form.measured.shape else ():
        for length in LENGTHS:
            lags = (np.abs(np.subtract.outer(*[np.arange(count)] * 2)) / count for count in form.measured.shape)
            factors = tuple(np.linalg.cholesky(shape(lag / length) + JITTER * np.eye(len(lag))) for lag in lags)
            yield Prior(factors, charge=ROUGHNESS_CHARGE * (len(SHAPES) - k))


class Posterior:
    """Under one prior of one size, for noise of variance 1."""

    def __init__(
        self, prior: Prior, triples: tuple[Array, Array, Array], size: float, box: tuple[Array, Array]
    ) -> None:
        self._prior, (self._left, values, self._right), self._size, self._box = prior, triples, size, box
        self._gains, self._kept = values * size**2 / (1 + (size * values) ** 2), 1 - 1 / np.hypot(1, size * values)

    def means(self, data: Array) -> Array:
        return self._prior.times((data @ self._left * self._gains) @ self._right)

    def spread(self, white: Array) -> Array:
        return self._size * self._prior.times(white - (white @ self._right.T * self._kept) @ self._right)

    @cached_property
    def _factor(self) -> Array:
        """Its rows' squares add up to the covariance."""
        return self.spread(np.eye(self._right.shape[1]))

    def projected(self, points: Array) -> list[Array]:
        """Without those whose projection is lost in rounding."""
        return [x for x, distance in map(self.within_bounds, points) if np.isfinite(distance)]

    def within_bounds(self, x: Array) -> tuple[Array, float]:
        """The nearest point of the box and its squared distance, by Lawson and Hanson's least-distance programme."""
        lower, upper = self._box
        if (x >= lower).all() and (x <= upper).all():
            return x, 0.0
        needs, lengths = np.append(lower - x, x - upper), np.tile(np.linalg.norm(self._factor, axis=0) + 1e-300, 2)
        sided, unit = np.isfinite(needs), 10 * np.max(needs / lengths)
        system = np.vstack([np.hstack([self._factor, -self._factor]), needs / unit])[:, sided] / lengths[sided]
        aim = np.eye(1, len(system), len(system) - 1)[0]
        try:
            left = system @ nnls(system, aim, maxiter=10 * len(system))[0] - aim
        except (RuntimeError, ValueError, la.LinAlgError):
            left = 0 * aim
        if left[-1] > -1e-12:
            return np.clip(x, lower, upper), np.inf
        move = -unit * left[:-1] / left[-1]
        return np.clip(x + move @ self._factor, lower, upper), float(move @ move)


def drawn(
    form: Form, x: Array, matrix: Array, data: Array, rng: np.random.Generator
) -> tuple[Array, Array | None, Array]:
    """For rows with white noise of variance 1: the draws, and where bounds bind the mode and its resampled values."""
    flat, binding, smooth = matrix.sum(axis=1), binds(form, x), form.objective.smooth
    level = (
        flat @ data / (flat @ flat) if smooth and not binding and abs(flat @ data) > SURE_LEVEL * norm(flat) else 0.0
    )
    data, box = data - level * flat, (form.lower - level, form.upper - level)
    scores, candidates = [], []
    for prior in _priors(form, x, matrix):
        triples = left, values, _ = svd(prior.times(matrix, transposed=True))
        sizes = SIZES * max(norm(data), 1.0) / (norm(values) or 1.0)
        variances = 1 + np.outer(sizes, values) ** 2
        scores += list(prior.charge * smooth + (np.log(variances) + (data @ left) ** 2 / variances).sum(axis=1))
        candidates += [(prior, triples, size, box) for size in sizes]
    projected = form.bounded and form.size <= MOST_BOUNDED
    likely: list[tuple[float, Posterior, Array]] = []
    for k in np.argsort(scores):
        if scores[k] > min((one[0] for one in likely), default=np.inf) + UNLIKELY:
            break
        posterior = Posterior(*candidates[k])
        mode = posterior.means(data[None])[0]
        mode, distance = posterior.within_bounds(mode) if projected else (mode, 0.0)
        likely.append((min(scores[k] + distance, 1e300), posterior, mode))

    totals = np.array([one[0] for one in likely])
    weights = np.exp((totals.min() - totals) / 2)
    counts = rng.multinomial(BOUNDED_DRAWS if binding else DRAWS, weights / weights.sum())
    centre = np.average([mode for _, _, mode in likely], axis=0, weights=weights)
    draws: list[Array] = []
    resampled: list[Array] = []
    for (_, posterior, _), count in zip(likely, counts):
        if count:
            free = posterior.means(data[None]) + posterior.spread(rng.standard_normal((count, form.size)))
            again = posterior.means(matrix @ centre + rng.standard_normal((count, len(data))))
            draws += posterior.projected(free) if binding else list(free)
            resampled += posterior.projected(again) if binding else []
    if not binding:
        return form.clip(np.array(draws) + level), None, np.array(resampled)
    return np.array(draws), centre, np.array(resampled)
