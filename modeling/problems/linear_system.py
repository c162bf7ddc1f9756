"""A x = b."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from modeling.core import inputs
from modeling.core.draws import Draw
from modeling.core.noise import Noise
from modeling.core.operators import Array, matrix_free
from modeling.core.spaces import Space
from modeling.errors import InputError
from modeling.problems.equation import Equation, Operator


@dataclass(frozen=True, eq=False, repr=False)
class LinearSystem(Equation):
    """The least-squares solution of A x = b that has the least penalty, within the bounds.

    A is dense, sparse or a LinearOperator; it and b may be complex, but x is real.
    `shape=(rows, columns)` says that x is an image.
    """

    A: Any
    b: Any
    _: KW_ONLY
    shape: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        A = inputs.matrix("A", self.A, imaginary=True)
        rows, columns = A.shape
        self._set(A=A, b=inputs.vector("b", self.b, rows, "row of A", imaginary=True))
        if self.shape is not None:
            shape = tuple(inputs.count("shape", length) for length in inputs.vector("shape", self.shape, 2, "axis"))
            if math.prod(shape) != columns:
                raise InputError(f"shape {shape} does not hold the {columns} unknowns, one per column of A.")
            self._set(shape=shape)
        self._declare(Operator(A, Space(np.ones(columns)), np.ones(rows)), self.b)

    def _labels(self) -> dict[str, Any]:
        return {"shape": self.shape}

    def _data_axes(self) -> tuple[Array, ...]:
        """The rows' numbers; or the pixels', if the data are an image like x."""
        shape = self.shape if self.shape and len(self.b) == math.prod(self.shape) else (len(self.b),)
        return tuple(np.arange(float(length)) for length in shape)

    def _coordinates(self) -> tuple[Array, ...]:
        return tuple(np.arange(float(length)) for length in self.shape or self.A.shape[1:])

    def _with_rhs(self, rhs: Array) -> dict[str, Any]:
        return {"b": self.as_given(rhs), "_rhs": rhs}

    def study_noise(self, level: float) -> Noise:
        return Noise.relative(rhs=level, operator=0 if matrix_free(self.A) else level)

    def _disturb(self, draw: Draw) -> dict[str, Any]:
        rhs, operator = self._disturbed_parts(draw)
        A = self.A if operator is self._operator else self.as_given(operator.matrix)
        return self._with_rhs(rhs) | {"A": A, "_operator": operator}
