"""What the checker counts as small. Each is a share of the terms of the row or the column that is being tested."""

from dataclasses import dataclass

from modeling.core.form import Form
from modeling.protocol.evidence import LOOSEST

NOISE_MULTIPLE = 3.0
"""A row or a column may be off by this many times its own noise."""
POINT = 1e-5
"""How far a point may be off unless its solver says otherwise: an optimum written to six digits still passes."""
COSTS = 1e-7
"""For reduced costs. An LP's multipliers do not depend on the last digits of x, so they can be held closer."""
PROOF = 1e-9
"""For rays and Farkas certificates, whose errors grow without limit along the ray."""
ROUNDING = 1e-12
"""What computing in double precision leaves, with room for long sums and some ill-conditioning."""
NEAR = 1e-3
"""A row or a bound that is this near to binding may carry a multiplier. The gap counts what that costs."""
FARTHEST = 1e-2
"""An interior-point backend stops this far inside a bound whose multiplier is small."""
LOUDEST = 0.03
"""A relative noise above this widens no tolerance further: three times as much would excuse anything."""


@dataclass(frozen=True)
class Tolerances:
    point: float
    """For the gap, and for the rows of exact data."""
    rows: float
    level: float = 0.0
    """The relative noise."""

    @classmethod
    def of(cls, form: Form, stated: float | None = None) -> "Tolerances":
        """Unless a solver states its own accuracy, a noisy row gets no more from here than from the noise."""
        point = min(stated or POINT, LOOSEST)
        if form.noise is None or form.exact or form.fit:
            return cls(point, point)
        level = min(form.noise.level or form.errors.relative, LOUDEST)
        return cls(point, point if stated or not level else min(point, max(level, PROOF)), level)

    @classmethod
    def proof(cls) -> "Tolerances":
        return cls(PROOF, PROOF)

    @property
    def curvature(self) -> float:
        """For the terms of a reduced cost that move with x, which is no surer than the data."""
        return max(10 * self.point, NOISE_MULTIPLE * self.level)

    @property
    def costs(self) -> float:
        return min(COSTS, 10 * self.rows)

    @property
    def near(self) -> float:
        return max(NEAR, NOISE_MULTIPLE * self.level)
