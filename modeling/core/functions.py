"""Objectives and curved rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import qdldl
import scipy.sparse as sp

from modeling.core.operators import Array, Matrix, diagonal, matrix_free, operator, spectral_norm

ROUNDING = 5e-5
"""A semidefinite matrix with unit diagonal, written to five or six digits, can have an eigenvalue this far below 0."""


class Function(Protocol):
    """A smooth function of the whole vector x."""

    @property
    def convex(self) -> bool:
        """Whether it is known to be convex."""

    @property
    def smooth(self) -> bool: ...

    def value(self, x: Array) -> float: ...

    def gradient(self, x: Array) -> Array: ...

    def hessian(self, x: Array) -> Matrix: ...


@dataclass(frozen=True, eq=False)
class Quadratic:
    """x'Px/2 + c'x + constant. P is None for a linear function; `factor`, where known, has P = factor'factor."""

    c: Array
    P: Matrix | None = None
    constant: float = 0.0
    factor: Matrix | None = None
    convex: bool = True
    known_curvature: float | None = None
    smooth = True

    def value(self, x: Array) -> float:
        linear = float(self.c @ x) + self.constant
        if self.factor is not None:
            return linear + float(np.sum((self.factor @ x) ** 2)) / 2
        return linear if self.P is None else linear + float(x @ (self.P @ x)) / 2

    def gradient(self, x: Array) -> Array:
        return self.c if self.P is None else self.P @ x + self.c

    def hessian(self, x: Array) -> Matrix:
        return self._zero if self.P is None else self.P

    @cached_property
    def _zero(self) -> Matrix:
        return sp.csr_array((len(self.c), len(self.c)))

    @cached_property
    def curvature(self) -> float:
        """The norm of P."""
        return 0.0 if self.P is None else self.known_curvature or spectral_norm(self.P)


@dataclass(frozen=True, eq=False)
class AbsoluteSum:
    """The sum of |matrix @ x|. Its gradient is a subgradient."""

    matrix: Matrix
    convex, smooth = True, False

    def value(self, x: Array) -> float:
        return float(np.abs(self.matrix @ x).sum())

    def gradient(self, x: Array) -> Array:
        return np.sign(self.matrix @ x) @ self.matrix

    def hessian(self, x: Array) -> Matrix:
        return sp.csr_array((len(x), len(x)))


@dataclass(frozen=True, eq=False)
class Ridged:
    """function + sum(ridge x^2) / 2."""

    function: Function
    ridge: Array
    convex = smooth = True

    def value(self, x: Array) -> float:
        return self.function.value(x) + float(self.ridge @ x**2) / 2

    def gradient(self, x: Array) -> Array:
        return self.function.gradient(x) + self.ridge * x

    def hessian(self, x: Array) -> Matrix:
        return self.function.hessian(x) + diagonal(self.ridge)


def with_ridge(function: Function, ridge: Array) -> Function:
    """A convex function plus sum(ridge x^2) / 2. A quadratic stays one."""
    if not isinstance(function, Quadratic):
        return Ridged(function, ridge)
    P = function.hessian(function.c)
    if matrix_free(P):
        return Quadratic(function.c, operator(P.shape, *[lambda x: P @ x + ridge * x] * 2), function.constant)
    return Quadratic(function.c, sp.csr_array(P) + diagonal(ridge), function.constant)


def semidefinite(P: Matrix, slack: float = 0.0, rounding: float = ROUNDING) -> bool:
    """Whether a symmetric sparse P is positive semidefinite but for rounding, whatever its variables' units."""
    bends = P.diagonal() + slack
    if (bends < 0).any() or (abs(P) @ np.ones(len(bends)))[bends == 0].any():
        return False
    roots = sp.diags_array(1 / np.sqrt(np.where(bends > 0, bends, 1.0)))
    shifted = roots @ P @ roots + slack * roots @ roots + rounding * sp.eye_array(len(bends))
    try:
        return bool((qdldl.Solver(sp.csc_matrix(shifted)).factors()[1] > 0).all())
    except (ValueError, RuntimeError):
        return False
