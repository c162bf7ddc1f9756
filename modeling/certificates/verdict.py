"""What the checker found."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from modeling.certificates.certificate import Certificate, Check, Claim
from modeling.core.operators import Array


@dataclass(frozen=True)
class Verdict:
    """The certificate, with the point and the multipliers for which it was drawn up."""

    claim: Claim
    checks: tuple[Check, ...] = ()
    x: Array | None = None
    multipliers: Array | None = None
    unchecked: str = ""
    """A sentence on what could not be tested."""
    note: str = field(default="", kw_only=True)
    """A sentence on what a test that passed rests on."""
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def certificate(self) -> Certificate:
        return Certificate(self.claim, self.checks)

    @property
    def holds(self) -> bool:
        return self.certificate.holds

    def after(self, checks: Iterable[Check]) -> "Verdict":
        return replace(self, checks=(*checks, *self.checks))

    def warned(self, *warnings: str) -> "Verdict":
        return replace(self, warnings=(*self.warnings, *warnings))
