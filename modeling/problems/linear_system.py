"""A x = b."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from modeling.core import inputs
from modeling.core.draws import Draw
from modeling.core.noise import Noise
from modeling.core.operators import matrix_free
from modeling.core.spaces import Space
from modeling.errors import InputError
from modeling.problems.equation import Equation, Operator


@dataclass(frozen=True, eq=False, repr=False)
class LinearSystem(Equation):
    """The least-squares solution of A x = b that has the least norm, within the bounds.

    A is dense, sparse or a LinearOperator. `shape=(rows, columns)` says that x is an image.
    """

    A: Any
    b: Any
    _: KW_ONLY
    shape: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        A = inputs.matrix("A", self.A)
        rows, columns = A.shape
        self._set(A=A, b=inputs.vector("b", self.b, rows, "row of A"))
        if self.shape is not None:
            shape = tuple(inputs.count("shape", length) for length in inputs.vector("shape", self.shape, 2, "axis"))
            if math.prod(shape) != columns:
                raise InputError(f"shape {shape} does not hold the {columns} unknowns, one per column of A.")
            self._set(shape=shape)
        self._declare(Operator(A, Space(np.ones(columns)), np.ones(rows)), self.b)

    def _labels(self) -> dict[str, Any]:
        return {"shape": self.shape}

    def study_noise(self, level: float) -> Noise:
        return Noise.relative(rhs=level, operator=0 if matrix_free(self.A) else level)

    def _disturb(self, draw: Draw) -> dict[str, Any]:
        rhs, operator = self._disturbed_parts(draw)
        return {"A": operator.matrix, "b": rhs, "_rhs": rhs, "_operator": operator}
