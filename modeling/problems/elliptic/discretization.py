"""The five-point Laplacian on the unit square, solved by sine transforms, and the control problem on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.fft import dstn
from scipy.ndimage import map_coordinates

from modeling.core.form import Discretization
from modeling.core.operators import Array, Matrix

DENSE_TRANSFORM = 400
"""Up to this n two matrix products beat the FFT, whose speed also depends on the factors of n + 1."""


@dataclass(frozen=True, eq=False)
class EllipticModel(Discretization):
    """Minimize h^2 (|y - target|^2 + r |u|^2) / 2 with L y = u, lower <= u <= upper and h^2 sum(y) <= limit.

    Fields are flat arrays over the n x n interior nodes.
    """

    n: int
    target: Array
    r: float
    lower: Array
    upper: Array
    limit: float
    diffusion: float

    @property
    def h(self) -> float:
        return 1 / (self.n + 1)

    @cached_property
    def eigenvalues(self) -> Array:
        line = 4 * self.diffusion / self.h**2 * np.sin(np.pi * self.h / 2 * np.arange(1, self.n + 1)) ** 2
        return np.add.outer(line, line).ravel()

    @property
    def mu(self) -> float:
        """L's least eigenvalue."""
        return float(self.eigenvalues[0])

    @cached_property
    def _sines(self) -> Array:
        k = np.arange(1, self.n + 1)
        return np.sqrt(2 * self.h) * np.sin(np.pi * self.h * (np.outer(k, k) % (2 * self.n + 2)))

    def transform(self, field: Array) -> Array:
        """To L's eigenvectors, and back: the transform is its own inverse."""
        square = field.reshape(self.n, self.n)
        return (
            self._sines @ square @ self._sines if self.n <= DENSE_TRANSFORM else dstn(square, 1, norm="ortho")
        ).ravel()

    def solve(self, field: Array, times: int = 1) -> Array:
        """L^-times applied to a field."""
        return self.transform(self.transform(field) / self.eigenvalues**times)

    def laplacian(self) -> Matrix:
        line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(self.n, self.n))
        return sp.csr_array(sp.kronsum(line, line) * (self.diffusion / self.h**2))

    @cached_property
    def influence(self) -> Array:
        """L^-1 1, which is positive: the state's integral is h^2 influence'u."""
        return self.solve(np.ones(self.n**2))

    def project(self, v: Array, shift: float = 0.0) -> tuple[Array, float]:
        """The nearest admissible control clip(v - shift * influence), and that shift. `shift` is a first guess."""
        a, limit = self.influence, self.limit / self.h**2
        low, high = 0.0, np.inf
        for _ in range(200):
            moved = v - shift * a if shift else v
            u = np.minimum(np.maximum(moved, self.lower), self.upper)
            excess = float(a @ u) - limit
            if (excess <= 0 and not shift) or abs(excess) <= 1e-14 * float(a @ np.abs(u)) or high - low <= 4e-16 * low:
                break
            low, high = (shift, high) if excess > 0 else (low, shift)
            slope = float(a @ (a * (u == moved)))
            newton = shift + excess / slope if slope else np.nan
            if low < newton < high:
                shift = newton
            elif np.isinf(high):
                shift = 4 * shift + excess / float(a @ a)
            else:
                shift = (low + high) / 2 if low or float(a @ np.clip(v, self.lower, self.upper)) > limit else 0.0
        return u, shift

    def resampled(self, field: Array, n: int, boundary: str = "grid-constant") -> Array:
        """A field on the grid with n interior nodes a side, by linear interpolation; zero on the boundary."""
        at = np.arange(1, n + 1) / (n + 1) / self.h - 1
        nodes = np.meshgrid(at, at, indexing="ij")
        return map_coordinates(field.reshape(self.n, self.n), nodes, order=1, mode=boundary).ravel()

    def coarse(self) -> "EllipticModel":
        n = self.n // 2
        low, high = (self.resampled(np.clip(side, -1e100, 1e100), n, "nearest") for side in (self.lower, self.upper))
        return EllipticModel(
            n, self.resampled(self.target, n, "nearest"), self.r, low, high, self.limit, self.diffusion
        )
