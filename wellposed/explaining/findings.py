"""What an inquiry has found so far. It stays whole when the time is up."""

from dataclasses import dataclass, field

from modeling.core.operators import Array
from wellposed.explaining.conflicts import Conflict
from wellposed.explaining.plausibility import Change


@dataclass
class Findings:
    status: str = "unknown"
    objective: float | None = None
    """Of a feasible model."""
    within_noise: bool = False
    repairs: list[Change] = field(default_factory=list)
    objectives: dict[int, float] = field(default_factory=dict)
    """After each repair, by its number."""
    fewest: list[Change] = field(default_factory=list)
    fewest_objective: float = float("nan")
    inner: dict[int, float] = field(default_factory=dict)
    """Values a little beyond those of `fewest`, which also work together."""
    conflicts: list[Conflict] = field(default_factory=list)
    """One, or else one for each of the first numbers of `fewest`."""
    ray: Array | None = None
    missing: list[str] = field(default_factory=list)
