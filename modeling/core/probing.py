"""The sizes of a matrix-free operator's entries, from its products with random vectors."""

import numpy as np

from modeling.core.operators import EPS, Array, Matrix, operator, peak

PROBES = 4
PASSES, SAMPLES = 4, 8
"""Of equilibration, and the products for each side of each."""
ROUNDING = 1e-12
"""A row or a column this much shorter than the longest is empty but for rounding."""


def magnitudes(matrix: Matrix) -> Matrix:
    """Stands for |A| on vectors that are not negative. It errs on the low side, so tolerances err on the close one."""
    return operator(matrix.shape, lambda v: _terms(matrix, v), lambda v: _terms(matrix.T, v))


def _terms(matrix: Matrix, sizes: Array) -> Array:
    """|A v| is at most |A||v|, whatever the signs in v.

    A product by a fast transform also leaves rounding in rows that have no terms. The terms are raised to what that
    shows, up to the largest, as no point could meet such a row more closely.
    """
    shares = np.random.default_rng(0).uniform(-1, 1, (PROBES, len(sizes)))
    images = [matrix @ (share * sizes) for share in (np.ones(len(sizes)), *shares)]
    terms = np.max(np.abs(images), axis=0)
    rounding = np.abs(matrix @ (shares.sum(axis=0) * sizes) - np.sum(images[1:], axis=0))
    return np.maximum(terms, np.minimum(rounding / (2 * PROBES * EPS), peak(terms)))


def equilibrate(matrix: Matrix) -> tuple[Array, Array]:
    """Ruiz's passes on Euclidean norms that are estimated, as by Bradley and Murray."""
    rng, (rows, columns) = np.random.default_rng(0), (np.ones(size) for size in matrix.shape)

    def lengths(matrix: Matrix, left: Array, right: Array) -> Array:
        squares = sum((matrix @ (right * rng.choice([-1.0, 1.0], len(right)))) ** 2 for _ in range(SAMPLES))
        found = left * np.sqrt(squares / SAMPLES)
        return np.where(found > ROUNDING * peak(found), found, 1.0)

    for _ in range(PASSES):
        rows = rows / lengths(matrix, rows, columns)
        columns = columns / lengths(matrix.T, columns, rows)
    return rows, columns
