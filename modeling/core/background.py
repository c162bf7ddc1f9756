"""Terms that are fitted beside x, with no penalty and no bounds, and the rows that are left once they are."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la

from modeling.core import inputs
from modeling.core.complex_rows import stacked_parts
from modeling.core.operators import EPS, Array, Matrix, norm, operator
from modeling.core.separable import Separable
from modeling.errors import InputError, unknown

DEPENDENT = 1e-10
"""A column that is this near to the span of the others repeats them."""
Terms = Mapping[str, Mapping[str, Any]]
"""By the word that asks for them: columns by their names."""


class Background(NamedTuple):
    names: tuple[str, ...]
    columns: Array


def usual_terms(*abscissae: Array) -> Terms:
    slopes = dict(zip(("slope", "second slope"), abscissae))
    return {"none": {}, "constant": {"constant": 1.0}, "linear": {"constant": 1.0, **slopes}}


def background_of(given: Any, terms: Terms, sample: Callable[[str, Any], Array], rows: int) -> Background:
    """`sample(name, column)` gives a value for each measurement. Complex data have twice as many `rows`."""
    named: dict[str, Array] = {}
    for part in [] if given is None else given if isinstance(given, list | tuple) else [given]:
        if isinstance(part, str):
            if part.lower() not in terms:
                raise unknown("background", part, terms)
            part = terms[part.lower()]
        if not hasattr(part, "items"):
            raise InputError(
                f"background must be {', '.join(map(repr, terms))}, or columns by name, as in {{'drift': values}}; "
                f"not {type(given).__name__}."
            )
        for name, column in part.items():
            values = sample(f"background {name!r}", column)
            if len(values) == rows and np.iscomplexobj(values):
                raise InputError(f"background {name!r} is complex, but the data are real.")
            if str(name) in named:
                raise InputError(f"background names {name!r} twice. Keep one.")
            named[str(name)] = values if len(values) == rows else stacked_parts(values)
    background = Background(tuple(named), inputs.frozen(np.reshape([*named.values()], (len(named), rows)).T))
    _require_independent(background)
    return background


def _require_independent(background: Background) -> None:
    names, columns = background
    if len(names) >= len(columns):
        raise InputError(f"background has {len(names)} terms, which leave nothing of {len(columns)} measurements.")
    for k, name in enumerate(names):
        if not columns[:, k].any():
            raise InputError(f"background {name!r} is zero throughout. Leave it out.")
        even = columns[:, : k + 1] / np.linalg.norm(columns[:, : k + 1], axis=0)
        shares = np.linalg.lstsq(even[:, :k], even[:, k])[0]
        if norm(even[:, :k] @ shares - even[:, k]) <= DEPENDENT:
            others = " and ".join(repr(names[j]) for j in np.flatnonzero(np.abs(shares) > DEPENDENT**0.5))
            raise InputError(f"background {name!r} repeats {others}, so their values cannot be told apart. Keep one.")


class Elimination:
    """Whitens rows by the Cholesky `factor` of their correlation, if they have one, and takes the background out."""

    def __init__(self, background: Background, weights: Array, factor: Array | None) -> None:
        self.background, self._roots, self._factor = background, np.sqrt(weights), factor
        self._basis, self._triangle = np.linalg.qr(self._roots[:, None] * self.whitened(background.columns))

    @property
    def whitens(self) -> bool:
        return self._factor is not None

    @property
    def idle(self) -> bool:
        return not (self.whitens or self.background.names)

    def whitened(self, values: Array) -> Array:
        return values if self._factor is None else la.solve_triangular(self._factor, values, lower=True)

    def coefficients(self, misfit: Array) -> Array:
        """Of the background that fits `misfit` best."""
        return np.linalg.solve(self._triangle, self._basis.T @ (self._roots * self.whitened(misfit)))

    def values(self, values: Array) -> Array:
        """For a vector, or a matrix's columns. What rounding leaves of a column that is all background is zero."""
        whole = self.whitened(values)
        left = self._projected(whole)
        return left * (np.linalg.norm(left, axis=0) > 64 * EPS * np.linalg.norm(whole, axis=0))

    def _projected(self, values: Array) -> Array:
        roots = self._roots if values.ndim == 1 else self._roots[:, None]
        return values - self._basis @ (self._basis.T @ (roots * values)) / roots

    def _transposed(self, y: Array) -> Array:
        y = y - self._roots * (self._basis @ (self._basis.T @ (y / self._roots)))
        return y if self._factor is None else la.solve_triangular(self._factor, y, trans="T", lower=True)

    def matrix(self, matrix: Matrix) -> Matrix:
        if isinstance(matrix, np.ndarray):
            return self.values(matrix)
        if isinstance(matrix, Separable) and self._factor is None and not np.ptp(self._roots):
            return Separable(matrix.first, matrix.second, self._basis)
        back = matrix.T
        return operator(
            matrix.shape, lambda x: self._projected(self.whitened(matrix @ x)), lambda y: back @ self._transposed(y)
        )
