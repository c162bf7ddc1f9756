"""How far the data may be from the truth."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modeling.core import inputs
from modeling.core.operators import Array
from modeling.errors import InputError, unknown

DISTRIBUTIONS = ("uniform", "gaussian")
KINDS = ("absolute", "relative", "entrywise", "rounded", "gaussian", "poisson", "exact")
ASYMMETRY, SINGULAR = 1e-5, 1e-7
"""Shares of the deviations: what writing a covariance to six digits leaves, and what rounding leaves of a zero."""


class Covariance:
    """A checked matrix, with its Cholesky factor. It compares by value, so that it can stand in a Noise."""

    def __init__(self, given: Any) -> None:
        self.matrix = matrix = inputs.array("noise covariance", given)
        if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not matrix.size:
            raise InputError(
                f"noise covariance has shape {matrix.shape}, but must be square. For variances, give sigma."
            )
        sizes = np.sqrt(np.abs(matrix.diagonal()))
        if (np.abs(matrix - matrix.T) > ASYMMETRY * np.outer(sizes, sizes)).any():
            raise InputError("noise covariance is not symmetric. Check that it is the matrix of covariances.")
        try:
            self._factor = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            self._factor = 0 * matrix
        if (self._factor.diagonal() <= SINGULAR * sizes).any():
            least = np.linalg.eigvalsh(matrix)[0]
            raise InputError(
                f"noise covariance is not positive definite: its least eigenvalue is {least:.3g}. "
                "If it was estimated from few runs, add the variance of some independent noise to its diagonal."
            )
        self._digest = hashlib.sha256(matrix.tobytes()).digest()

    @property
    def factor(self) -> Array:
        return self._factor

    @property
    def deviation(self) -> float:
        """Of one sample, in the mean."""
        return float(np.sqrt(self.matrix.diagonal().mean()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Covariance) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)


@dataclass(frozen=True, repr=False)
class Noise:
    """A statement of the data's accuracy. Make one with a constructor, such as `Noise.relative(1e-3)`."""

    kind: str
    rhs: float = 0.0
    operator: float = 0.0
    objective: float = 0.0
    level: float = 0.0
    exact_integers: bool = False
    sigma: float | tuple[float, ...] = 0.0
    digits: int = 0
    distribution: str = "uniform"
    covariance: Covariance | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown("kind of noise", self.kind, KINDS)
        if self.distribution not in DISTRIBUTIONS:
            raise unknown("distribution", self.distribution, DISTRIBUTIONS)
        for size in ("rhs", "operator", "objective", "level"):
            object.__setattr__(self, size, inputs.number(f"noise {size}", getattr(self, size), least=0))

    @classmethod
    def absolute(
        cls, rhs: float = 0, operator: float = 0, objective: float = 0, *, distribution: str = "uniform"
    ) -> "Noise":
        """Bounds on the errors' norms, in the problem's own norms. A draw has exactly those norms."""
        return cls("absolute", rhs, operator, objective, distribution=distribution)

    @classmethod
    def relative(
        cls, rhs: float = 0, operator: float = 0, objective: float = 0, *, distribution: str = "uniform"
    ) -> "Noise":
        """Bounds on the errors' norms, as fractions of the data's norms."""
        return cls("relative", rhs, operator, objective, distribution=distribution)

    @classmethod
    def entrywise(cls, level: float, exact_integers: bool = False) -> "Noise":
        """Each nonzero coefficient and right-hand side of the rows is within the fraction `level`."""
        return cls("entrywise", level=level, exact_integers=bool(exact_integers))

    @classmethod
    def rounded(cls, digits: int) -> "Noise":
        """The rows' coefficients and right-hand sides were rounded to `digits` significant digits."""
        digits = inputs.count("noise digits", digits)
        return cls("rounded", level=5 * 10.0**-digits, digits=digits)

    @classmethod
    def gaussian(cls, sigma: Any = None, *, covariance: Any = None) -> "Noise":
        """The standard deviation of the measurements: one number, or one per sample. Or else their covariance."""
        if covariance is not None:
            if sigma is not None:
                raise InputError("noise has both sigma and covariance, but the covariance holds sigma. Give one.")
            return cls("gaussian", covariance=Covariance(covariance))
        values = inputs.vector("noise sigma", sigma)
        if values.size == 1:
            return cls("gaussian", sigma=inputs.number("noise sigma", values[0], least=0))
        if values.min() <= 0:
            raise InputError(f"noise sigma must be positive for every sample, but holds {values.min():g}.")
        return cls("gaussian", sigma=tuple(values.tolist()))

    @classmethod
    def poisson(cls) -> "Noise":
        """The data are counts, zeros included. Each one's variance is its expected value."""
        return cls("poisson")

    @classmethod
    def exact(cls) -> "Noise":
        """No error."""
        return cls("exact")

    @property
    def is_exact(self) -> bool:
        return not (self.rhs or self.operator or self.objective or self.level or self.sigma or self.of_measurements)

    @property
    def of_measurements(self) -> bool:
        """Whether only an equation can carry it."""
        return self.kind == "poisson" or self.covariance is not None

    def require_rows(self, rows: int) -> None:
        if isinstance(self.sigma, tuple) and len(self.sigma) != rows:
            raise InputError(
                f"noise has {len(self.sigma)} values of sigma, but needs one number or {rows}: one per row."
            )
        if self.covariance is not None and (size := len(self.covariance.matrix)) != rows:
            raise InputError(f"noise covariance is {size} x {size}, but needs {rows} rows: one per measurement.")

    def for_both_parts(self, samples: int) -> "Noise":
        """What is stated for each complex sample holds for its real and for its imaginary part."""
        if isinstance(self.sigma, tuple) and len(self.sigma) == samples:
            return replace(self, sigma=2 * self.sigma)
        if self.covariance is not None and len(self.covariance.matrix) == samples:
            return Noise.gaussian(covariance=np.kron(np.eye(2), self.covariance.matrix))
        return self

    def __repr__(self) -> str:
        sizes = [f"{name}={size:g}" for name in ("rhs", "operator", "objective") if (size := getattr(self, name))]
        if self.distribution != "uniform":
            sizes.append(f"distribution={self.distribution!r}")
        arguments = {
            "entrywise": f"{self.level:g}" + ", exact_integers=True" * self.exact_integers,
            "rounded": str(self.digits),
            "gaussian": f"<{len(self.sigma)} values>" if isinstance(self.sigma, tuple) else f"{self.sigma:g}",
        }
        if self.covariance is not None:
            arguments["gaussian"] = "covariance=<{} x {}>".format(*self.covariance.matrix.shape)
        return f"Noise.{self.kind}({arguments.get(self.kind, ', '.join(sizes))})"
