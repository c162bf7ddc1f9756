"""How far the data may be from the truth."""

from dataclasses import dataclass
from typing import Any

from modeling.core import inputs
from modeling.errors import InputError, unknown

DISTRIBUTIONS = ("uniform", "gaussian")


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

    def __post_init__(self) -> None:
        kinds = ("absolute", "relative", "entrywise", "rounded", "gaussian", "exact")
        if self.kind not in kinds:
            raise unknown("kind of noise", self.kind, kinds)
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
    def gaussian(cls, sigma: Any) -> "Noise":
        """The standard deviation of the measurements: one number, or one per sample."""
        values = inputs.vector("noise sigma", sigma)
        if values.size == 1:
            return cls("gaussian", sigma=inputs.number("noise sigma", values[0], least=0))
        if values.min() <= 0:
            raise InputError(f"noise sigma must be positive for every sample, but holds {values.min():g}.")
        return cls("gaussian", sigma=tuple(values.tolist()))

    @classmethod
    def exact(cls) -> "Noise":
        """No error."""
        return cls("exact")

    @property
    def is_exact(self) -> bool:
        return not (self.rhs or self.operator or self.objective or self.level or self.sigma)

    def __repr__(self) -> str:
        sizes = [f"{name}={size:g}" for name in ("rhs", "operator", "objective") if (size := getattr(self, name))]
        if self.distribution != "uniform":
            sizes.append(f"distribution={self.distribution!r}")
        arguments = {
            "entrywise": f"{self.level:g}" + ", exact_integers=True" * self.exact_integers,
            "rounded": str(self.digits),
            "gaussian": f"<{len(self.sigma)} values>" if isinstance(self.sigma, tuple) else f"{self.sigma:g}",
        }
        return f"Noise.{self.kind}({arguments.get(self.kind, ', '.join(sizes))})"
