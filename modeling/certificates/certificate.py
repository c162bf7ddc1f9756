"""A claim, and the tests that its evidence passed or failed."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from modeling.core.operators import Array

if TYPE_CHECKING:
    import pandas as pd


class Claim(StrEnum):
    OPTIMUM = "optimum"
    WITHIN_NOISE = "optimum within the noise"
    LEAST_CORRECTION = "least correction"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    REGULARIZED = "regularized"
    NONE = "none"


class Place(NamedTuple):
    """A row or a variable of the form."""

    kind: Literal["row", "variable"]
    at: int


class Check(NamedTuple):
    """One test. An infinite `allowed` marks a figure that is shown and not judged."""

    check: str
    where: Place | str
    measured: float
    allowed: float

    @property
    def passed(self) -> bool:
        return bool(self.measured <= self.allowed)

    def shown_only(self) -> Check:
        return self._replace(measured=float(np.nan_to_num(self.measured, nan=np.inf)), allowed=np.inf)


def worst(check: str, kind: Literal["row", "variable"], errors: Array, allowed: Array, terms: Array) -> Check:
    """The entry that uses most of its allowance, with both figures as shares of its terms."""
    if not len(errors):
        return Check(check, "", 0.0, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        used = np.where(errors == 0, 0.0, errors / allowed)
    at = int(np.argmax(used if used.any() else terms > 0))
    size = float(terms[at]) or 1.0
    return Check(check, Place(kind, at) if used[at] else "", float(errors[at]) / size, float(allowed[at]) / size)


def passed(checks: Iterable[Check]) -> bool:
    return all(check.passed for check in checks)


@dataclass(frozen=True, repr=False)
class Certificate:
    """What was claimed, and whether the evidence, recomputed from the problem's data, bears it out."""

    claim: Claim
    checks: tuple[Check, ...] = ()

    @property
    def holds(self) -> bool:
        return self.claim is not Claim.NONE and bool(self.checks) and passed(self.checks)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each test: `check`, `where` (the worst row or variable), `measured` and `allowed`."""
        import pandas as pd

        return pd.DataFrame(list(self.checks), columns=Check._fields)

    def named(self, name: Callable[[Place], str]) -> Certificate:
        checks = (one._replace(where=name(one.where)) if isinstance(one.where, Place) else one for one in self.checks)
        return replace(self, checks=tuple(checks))

    @property
    def verdict(self) -> str:
        if self.claim is Claim.NONE:
            return "nothing is claimed"
        return f"{self.claim}: {'holds' if self.holds else 'fails' if self.checks else 'not checked'}"

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.2g}".format) if self.checks else ""
        return f"{self.verdict}\n{table}".strip()
