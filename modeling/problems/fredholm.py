"""Integral equations of the first kind."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from modeling.core import inputs
from modeling.core.draws import Draw
from modeling.core.limits import BYTES_PER_ENTRY, BYTES_PER_UNKNOWN, require_memory
from modeling.core.operators import Array
from modeling.core.spaces import Space, simpson_weights, trapezoid_weights
from modeling.errors import InputError, unknown
from modeling.formulas.parser import as_function
from modeling.problems.equation import Equation, Operator

QUADRATURES = {"trapezoid": trapezoid_weights, "simpson": simpson_weights, "sum": np.ones_like}
OVERFINE, OVERFINE_BYTES = 1000, 1e8
"""Data resolve no more nodes than they have points. A grid this many times finer may take only so much memory."""


@dataclass(frozen=True, eq=False, repr=False)
class Fredholm(Equation):
    """Find z on the grid `s` such that the integral of kernel(x, s) z(s) ds equals `data` on the grid `x`.

    `kernel` is a function, a formula in x and s, or its values, a row for each x.
    `x` may fall or repeat. A grid left out is even on [0, 1]; `s` then follows `x`.
    `quadrature` is "trapezoid", "simpson", "sum" (unit weights, so that z holds amplitudes) or the weights.
    `order` 0 takes the solution of least L2 norm; 1 and 2 add the norms of that many derivatives.
    """

    kernel: Any
    data: Any
    x: Any = None
    s: Any = None
    _: KW_ONLY
    quadrature: Any = "trapezoid"
    order: int = 0

    def __post_init__(self) -> None:
        x = None if self.x is None else inputs.abscissae("x", self.x)
        data = inputs.vector("data", self.data, None if x is None else len(x), "point of x")
        x = inputs.frozen(np.linspace(0, 1, len(data))) if x is None else x
        kernel = as_function("kernel", self.kernel, "x", "s")
        kernel = kernel if callable(kernel) else inputs.array("kernel", kernel)
        if self.s is not None:
            s = inputs.grid("s", self.s)
        elif (np.diff(x) <= 0).any() and not callable(kernel):
            raise InputError("x falls or repeats, so it does not say where the kernel's columns lie. Give s.")
        elif not callable(kernel) and kernel.ndim == 2 and kernel.shape[1] not in (0, len(x)):
            s = inputs.frozen(np.linspace(x[0], x[-1], kernel.shape[1]))
        else:
            s = inputs.frozen(np.unique(x))
        if isinstance(self.order, bool) or self.order not in (0, 1, 2) or self.order >= len(s):
            raise InputError(f"order must be 0, 1 or 2, and less than the number of nodes in s, not {self.order!r}.")
        _require_affordable(len(x), len(s), self.order)
        self._set(kernel=kernel, data=data, x=x, s=s, order=int(self.order))
        if callable(self.truth):
            self._set(truth=inputs.sampled("truth", self.truth, s))
        weights = self._weights()
        matrix = inputs.frozen(inputs.sampled("kernel", kernel, x, s) * weights)
        plain = isinstance(self.quadrature, str) and self.quadrature == "sum"
        space = Space.sobolev(np.arange(float(len(s))) if plain else s, weights, self.order, in_units=not plain)
        self._declare(Operator(matrix, space, np.ones(len(x)) if plain else _shares(x)), data)

    def _weights(self) -> Array:
        rule = "trapezoid" if self.quadrature is None else self.quadrature
        if not isinstance(rule, str):
            self._set(quadrature=inputs.positive("quadrature", rule, len(self.s), "node of s"))
            return self.quadrature
        if rule.lower() not in QUADRATURES:
            raise unknown("quadrature", rule, QUADRATURES)
        self._set(quadrature=rule.lower())
        return QUADRATURES[self.quadrature](self.s)  # type: ignore[operator]

    def _labels(self) -> dict[str, Any]:
        return {"grid": self.s}

    def _disturb(self, draw: Draw) -> dict[str, Any]:
        rhs, operator = self._disturbed_parts(draw)
        kernel = self.kernel if operator is self._operator else operator.matrix / operator.space.weights
        return {"kernel": kernel, "data": rhs, "_rhs": rhs, "_operator": operator}


def _require_affordable(points: int, nodes: int, order: int) -> None:
    # A norm with derivatives is factored as a dense triangle.
    needed = BYTES_PER_ENTRY * nodes * (points + 2 * nodes * bool(order)) + BYTES_PER_UNKNOWN * nodes
    what = f"s: a grid of {nodes:,} points for {points:,} measurements"
    require_memory(what, needed, "Use a coarser grid", OVERFINE_BYTES if nodes > OVERFINE * points else np.inf)


def _shares(x: Array) -> Array:
    """The trapezoid rule's weights, each shared among the measurements at its node."""
    nodes, at, repeats = np.unique(x, return_inverse=True, return_counts=True)
    return (trapezoid_weights(nodes) / repeats)[at]
