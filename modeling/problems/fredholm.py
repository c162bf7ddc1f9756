"""Integral equations of the first kind."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from modeling.core import inputs
from modeling.core.background import Terms
from modeling.core.complex_rows import is_complex, joined_parts
from modeling.core.draws import Draw
from modeling.core.operators import Array, Matrix
from modeling.core.separable import Separable
from modeling.core.spaces import Space, logarithmic, trapezoid_weights
from modeling.errors import InputError
from modeling.problems import grid_doubts
from modeling.problems.equation import Equation, Operator, Statement
from modeling.problems.kernels import KERNELS, Axis, axis_of, named, named_grid


@dataclass(frozen=True, eq=False, repr=False)
class Fredholm(Equation):
    """Find z on the grid `s` such that the integral of kernel(x, s) z(s) ds equals `data` on the grid `x`.

    `kernel` is a function, a formula in x and s, or its values, a row for each x; it and the data may be complex.
    "decay", "impedance", "abel" and "integral" name kernels that bring their own grid, quadrature, bounds and
    background. A pair of kernels, with pairs of grids and a table of data, is a separable kernel in two dimensions.
    `x` may fall or repeat. A grid left out is even on [0, 1]; `s` then follows `x`.
    `quadrature` is "trapezoid" (the default), "simpson", "sum" (unit weights, so that z holds amplitudes) or weights.
    `order` 0 takes the solution of least L2 norm; 1 and 2 add the norms of that many derivatives.
    """

    kernel: Any
    data: Any
    x: Any = None
    s: Any = None
    _: KW_ONLY
    quadrature: Any = None
    order: int = 0
    _axes: tuple[Axis, ...] = field(init=False)

    def __post_init__(self) -> None:
        if isinstance(self.order, bool) or self.order not in (0, 1, 2):
            raise InputError(f"order must be 0, 1 or 2, and less than the number of nodes in s, not {self.order!r}.")
        operator = self._plane() if self._has_two_kernels() else self._line()
        for name in ("kernel", "x", "s", "quadrature"):
            parts = tuple(getattr(axis, name) for axis in self._axes)
            self._set(**{name: parts if len(parts) > 1 else parts[0]})
        known = [kernel for axis in self._axes if (kernel := named(axis.kernel))]
        if self.lower is None and any(kernel.function for kernel in known):
            self._set(lower=0.0)
        if self.background is None and len(self._axes) == 1 and known and known[0].background:
            self._set(background=known[0].background)
        if callable(self.truth):
            self._set(truth=inputs.sampled("truth", self.truth, *(axis.s for axis in self._axes)))
        self._declare(operator, self.data.reshape(-1))

    def _has_two_kernels(self) -> bool:
        """Rather than the two rows of one kernel's values."""
        if not isinstance(self.kernel, list | tuple) or len(self.kernel) != 2:
            return False
        return any(
            isinstance(one, str) or callable(one) or inputs.array("kernel", one, imaginary=True).ndim == 2
            for one in self.kernel
        )

    def _line(self) -> Operator:
        x = None if self.x is None else inputs.abscissae("x", self.x)
        data = inputs.vector("data", self.data, None if x is None else len(x), "point of x", imaginary=True)
        axis = axis_of(self.kernel, _or_even(x, len(data)), self.s, self.quadrature, self.order)
        if self.order >= len(axis.s):
            raise InputError(f"order must be less than the number of nodes in s, not {self.order!r}.")
        if named(axis.kernel) and is_complex(axis.matrix) and not is_complex(data):
            raise InputError(f"data must be complex for the kernel {axis.kernel!r}: give real + 1j * imaginary.")
        self._set(data=data, order=int(self.order), _axes=(axis,))
        nodes = np.arange(float(len(axis.s))) if axis.amplitudes else axis.s
        space = Space.sobolev(nodes, axis.weights, self.order, in_units=not axis.amplitudes)
        return Operator(axis.matrix, space, np.ones(len(data)) if axis.amplitudes else _shares(axis.x))

    def _plane(self) -> Operator:
        data = inputs.array("data", self.data)
        if data.ndim != 2:
            raise InputError(f"data has shape {data.shape}, but two kernels need a table, with a row for each first x.")
        if self.order:
            raise InputError("order is for one dimension. Give penalty='slope' or 'curvature' instead.")
        beside_a_decay = any(kernel and kernel.function for kernel in map(named, self.kernel))
        rule = "sum" if self.quadrature is None and beside_a_decay else self.quadrature
        rules = (rule, rule) if isinstance(rule, str) else _pair("quadrature", rule)
        xs = [None if x is None else inputs.abscissae("x", x) for x in _pair("x", self.x)]
        if (lengths := tuple(side if x is None else len(x) for x, side in zip(xs, data.shape))) != data.shape:
            turn = " Transpose it." * (lengths == data.shape[::-1])
            raise InputError(f"data has shape {data.shape}, but the two grids x have {lengths} points.{turn}")
        axes = []
        for kernel, x, side, s, own in zip(self.kernel, xs, data.shape, _pair("s", self.s), rules):
            if s is None and beside_a_decay and (callable(kernel) or isinstance(kernel, str)) and not named(kernel):
                s = named_grid("decay", _or_even(x, side), None, of_a_map=True)
            axes.append(axis_of(kernel, _or_even(x, side), s, own, of_a_map=True))
        if any(is_complex(axis.matrix) for axis in axes):
            raise InputError("kernel is complex, but a pair of kernels must be real.")
        self._set(data=data, _axes=tuple(axes))
        first, second = axes
        return Operator(
            Separable(first.matrix, second.matrix), Space(np.kron(first.weights, second.weights)), np.ones(data.size)
        )

    def forward(self, x: Any) -> Array:
        """The data that x would produce, without a background."""
        return super().forward(x).reshape(self.data.shape)

    @property
    def warnings(self) -> list[str]:
        found = [*super().warnings, *{grid_doubts.of_quadrature(axis) for axis in self._axes} - {""}]
        if named(self.kernel) is KERNELS["impedance"] and self.data.imag[self.x <= np.median(self.x)].sum() > 0:
            found.append(
                "The imaginary parts are positive at low frequencies, which no relaxation gives. If they are -Z'', "
                "give the data's conjugate, or head their column -Z''."
            )
        return found

    def _doubt_of_units(self) -> str:
        """Only columns that were given as values can be in units of their own."""
        return super()._doubt_of_units() if isinstance(self._axes[0].kernel, np.ndarray) else ""

    def doubts(self, x: Array, deviation: float) -> list[str]:
        return grid_doubts.of_spectrum(self.form, self._axes, x, deviation)

    def _data_axes(self) -> tuple[Array, ...]:
        return tuple(axis.x for axis in self._axes)

    def _coordinates(self) -> tuple[Array, ...]:
        return tuple(
            np.arange(float(len(axis.s))) if axis.amplitudes else np.log(axis.s) if logarithmic(axis.s) else axis.s
            for axis in self._axes
        )

    def _background_terms(self) -> Terms:
        own = known.terms if (known := named(self.kernel)) else {}
        return {**super()._background_terms(), **{name: {name: term} for name, term in own.items()}}

    def _statement(self) -> Statement | None:
        if not isinstance(matrix := self._operator.matrix, Separable):
            return super()._statement()
        first, second = matrix.first, matrix.second
        halves = first.shape[1] * len(second)

        def stated() -> tuple[Matrix, Matrix]:
            """The states are X second'."""
            rows = sp.hstack([sp.csr_array(matrix.shape), sp.kron(first, sp.eye_array(len(second)))])
            return rows, sp.hstack([sp.kron(sp.eye_array(first.shape[1]), second), -sp.eye_array(halves)])

        return stated

    def _labels(self) -> dict[str, Any]:
        labels = [known.labels if (known := named(axis.kernel)) else ("x", "s") for axis in self._axes]
        parts = {"weights": self._axes[0].weights, "grid": self.s, "captions": labels[0]}
        if len(self._axes) == 1:
            return parts
        weights, shape = np.kron(*(axis.weights for axis in self._axes)), tuple(map(len, self.s))
        return {"weights": weights, "grids": self.s, "shape": shape, "captions": (*labels[0], *labels[1])}

    def _with_rhs(self, rhs: Array) -> dict[str, Any]:
        return {"data": self.as_given(rhs).reshape(self.data.shape), "_rhs": rhs}

    def _disturb(self, draw: Draw) -> dict[str, Any]:
        rhs, operator = self._disturbed_parts(draw)
        changes = self._with_rhs(rhs) | {"_operator": operator}
        if operator is self._operator:
            return changes
        if len(self._axes) > 1:
            return changes | {"_drawn_from": ("kernel", "x", "s", "quadrature")}
        matrix = joined_parts(operator.matrix) if self._complex else operator.matrix
        return changes | {"kernel": matrix / operator.space.weights, "background": self._background_columns()}


def _or_even(x: Array | None, count: int) -> Array:
    return inputs.frozen(np.linspace(0, 1, count)) if x is None else x


def _pair(name: str, given: Any) -> tuple[Any, Any]:
    if given is None:
        return None, None
    if not hasattr(given, "__len__") or len(given) != 2 or isinstance(given[0], int | float):
        raise InputError(f"{name} must be a pair, with one for each of the two kernels.")
    return given[0], given[1]


def _shares(x: Array) -> Array:
    """The trapezoid rule's weights, each shared among the measurements at its node."""
    nodes, at, repeats = np.unique(x, return_inverse=True, return_counts=True)
    return (trapezoid_weights(nodes) / repeats)[at]
