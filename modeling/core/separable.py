"""The Kronecker product of two matrices, which is never formed."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from modeling.core.operators import Array


class Separable(LinearOperator):
    """X -> first X second', on flattened tables, less its part along the orthonormal columns of `removed`."""

    def __init__(self, first: Array, second: Array, removed: Array | None = None) -> None:
        super().__init__(float, (len(first) * len(second), first.shape[1] * second.shape[1]))
        self.first, self.second, self.removed = first, second, removed

    def _projected(self, values: Array) -> Array:
        return values if self.removed is None else values - self.removed @ (self.removed.T @ values)

    def _matvec(self, x: Array) -> Array:
        table = np.reshape(x, (self.first.shape[1], -1))
        return self._projected(np.linalg.multi_dot([self.first, table, self.second.T]).ravel())

    def _rmatvec(self, y: Array) -> Array:
        table = self._projected(np.ravel(y)).reshape(len(self.first), -1)
        return np.linalg.multi_dot([self.first.T, table, self.second]).ravel()
