"""What the project's own solvers hand the checker beside a point and its multipliers."""

from dataclasses import dataclass
from typing import NamedTuple

from modeling.core.operators import Array

LOOSEST = 1e-4
"""The least accuracy that a solver may work to. First-order methods stop about here at their defaults."""


@dataclass(frozen=True, eq=False)
class Regularization:
    """The point minimizes f(x) + rho |x|^2 + |violations|^2 / (4 alpha). With alpha = 0 the rows are not softened."""

    alpha: float = 0.0
    rho: float = 0.0
    shift: Array | None = None
    """For an equation: what was added to its right-hand side first."""
    subgradient: Array | None = None
    """For an equation's absolute penalty: the slope of each of its terms, between -1 and 1."""


class Bound(NamedTuple):
    """What a backend's search over the integers could not get below."""

    value: float
    backend: str


@dataclass(frozen=True, eq=False)
class Evidence:
    tolerance: float | None = None
    """The relative accuracy that the solver works to. None asks for the checker's own, which is closer."""
    regularization: Regularization | None = None
    as_asked: bool = False
    """The user fixed the parameter or the step count, so the noise is not the measure of the point."""
    noise_radius: float | None = None
    """For an equation: the norm of the noise, as estimated from the data."""
    farkas: Array | None = None
    """Multipliers that prove the rows to conflict. For a least correction they are the shift times its weights."""
    witness: Array | None = None
    """A second point: where the conflict is least, where the ray starts, or the regularized solution that x is near."""
    pilot: Array | None = None
    """For counts: the point whose predictions were taken as their variances."""
    least_absolute: bool = False
    """The correction is least in the weighted sum of absolute changes, not of their squares."""
    cone_multipliers: Array | None = None
    cone_farkas: Array | None = None
    """The cones' part of the multipliers, and of `farkas`."""
    bound: Bound | None = None
    least_violation: Bound | None = None
    """With integers: the bounds on the form's objective, and on the norm of the violations."""


NO_EVIDENCE = Evidence(tolerance=LOOSEST)
