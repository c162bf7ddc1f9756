"""What a solver is given and what it returns."""

import dataclasses
import math
import time
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, Protocol

from modeling.core.form import Form
from modeling.core.lifting import own_rows
from modeling.core.operators import Array, matrix_free
from modeling.errors import OutOfTime, Unsupported
from modeling.protocol.evidence import LOOSEST, NO_EVIDENCE, Evidence


class Status(StrEnum):
    """How a solve ended. Each equals its name in lower case, and only "solved" and "corrected" are answers."""

    SOLVED = "solved"
    CORRECTED = "corrected"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INACCURATE = "inaccurate"
    LIMIT = "limit"
    FAILED = "failed"
    UNSUPPORTED = "unsupported"

    @property
    def answered(self) -> bool:
        """Whether the result holds an answer that passed its checks."""
        return self in (Status.SOLVED, Status.CORRECTED)


@dataclass(frozen=True)
class State:
    """One step of an iteration: the point, and the numbers to record."""

    x: Array
    multipliers: Array | None = None
    measures: Mapping[str, float] = field(default_factory=dict)
    converged: bool = False
    steps: int = 1
    """How many iterations passed since the last state."""


watching: ContextVar[Callable[[int, State], None] | None] = ContextVar("watching", default=None)
"""Shows progress. Unlike a callback it also hears of inner iterations, and never changes how a solver runs."""


@dataclass(frozen=True)
class Budget:
    """The time a solver has, and who watches its steps."""

    deadline: float = math.inf
    callback: Callable[[State], object] | None = None

    @property
    def remaining(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)

    def share(self, part: float) -> "Budget":
        """With that part of the time left."""
        return Budget(time.perf_counter() + part * self.remaining, self.callback)

    def check(self) -> None:
        if not self.remaining:
            raise OutOfTime


class Attempt(NamedTuple):
    """One route that a solver tried."""

    method: str
    outcome: str
    """ACCEPTED, or why the route's answer was set aside."""
    seconds: float


ACCEPTED = "accepted"
VERDICTS = (Status.SOLVED, Status.CORRECTED, Status.UNBOUNDED, Status.INFEASIBLE)
"""The statuses that settle a problem, once the checker has passed them."""


@dataclass(frozen=True)
class Solution:
    """A solver's claim. The checker tests it before a user sees it."""

    x: Array | None
    status: Status = Status.SOLVED
    multipliers: Array | None = None
    """One per row of the form, for L = f + y'(rows - side): positive at an upper side, negative at a lower."""
    message: str = ""
    regularized: bool = False
    """On an equation: the point is regularized on purpose, and is not the least-squares solution."""
    parameter: float | None = None
    uncertainty: float | None = None
    iterations: int | None = None
    history: Mapping[str, Any] = field(default_factory=dict)
    backend_status: str | None = None
    rule: str | None = None
    curve: Mapping[str, Array] = field(default_factory=dict)
    active: Array | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    evidence: Evidence = NO_EVIDENCE
    method: str = ""
    """In a few words, the algorithm that gave the point, with the library that ran it."""
    attempts: tuple[Attempt, ...] = ()
    """The routes that were tried, where the solver chose among several."""
    solver: str | None = None
    """The label of the solver that answered, where that is not the one that was called."""

    @property
    def pair(self) -> tuple[Array, Array]:
        """The point and its multipliers, for a claim that is known to have both."""
        assert self.x is not None
        assert self.multipliers is not None
        return self.x, self.multipliers

    def after(self, method: str) -> "Solution":
        """This claim as the last stage of a run that began with `method`."""
        return self.replace(method="; ".join(filter(None, (method, self.method))))

    def replace(self, **changes: Any) -> "Solution":
        return dataclasses.replace(self, **changes)

    def with_evidence(self, **evidence: Any) -> "Solution":
        return self.replace(evidence=dataclasses.replace(self.evidence, **evidence))


class Solver(Protocol):
    """Anything with this method is a solver. It declines a problem by raising Unsupported."""

    def solve(self, form: Form, budget: Budget) -> Solution: ...


def label(solver: object) -> str:
    """A short name for tables: the solver's own `name`, or its class with the settings that are not defaults."""
    if isinstance(name := getattr(solver, "name", None), str):
        return name
    settings = []
    for setting in dataclasses.fields(solver) if dataclasses.is_dataclass(solver) else ():
        value = getattr(solver, setting.name)
        if isinstance(value, str | int | float):
            if value != setting.default:
                settings.append(f"{setting.name}={value:g}" if isinstance(value, float) else f"{setting.name}={value}")
        elif value is not None:
            settings.append(f"{setting.name}=given")
    return type(solver).__name__ + (f"({', '.join(settings)})" if settings else "")


def with_entries(form: Form, solve: Callable[[Form], Solution]) -> Solution:
    """Run a solver that needs explicit matrices, on the problem's sparse statement if it has one."""
    if form.lifted is None:
        if matrix_free(form.matrix):
            raise Unsupported("it needs the matrix's entries, and a LinearOperator is never densified")
        return solve(form)
    found = solve(form.lifted())

    def controls(x: Array | None) -> Array | None:
        return None if x is None else x[: form.size]

    def rows(y: Array | None) -> Array | None:
        return None if y is None else own_rows(form, y)

    details = {name: controls(found.details[name]) for name in ("ray", "cost_correction") if name in found.details}
    own = found.replace(x=controls(found.x), multipliers=rows(found.multipliers), details={**found.details, **details})
    if found.evidence is NO_EVIDENCE:
        return own
    # The states are computed afresh from the controls, and that loses digits.
    evidence = found.evidence
    return own.with_evidence(farkas=rows(evidence.farkas), witness=controls(evidence.witness), tolerance=LOOSEST)


def require(condition: object, reason: str) -> None:
    """Decline the problem unless `condition` holds."""
    if not condition:
        raise Unsupported(reason)


def require_convex(form: Form) -> None:
    require(form.convex, "the problem is not convex; Feedback finds a local optimum")
    require_smooth(form)


def require_no_integers_or_cones(form: Form) -> None:
    require(form.integer is None, "it takes no integer variables; the default method does")
    require(form.cones is None, "it takes no cones; DualRegularization and Cvxpy do")


def require_smooth(form: Form) -> None:
    require_no_integers_or_cones(form)
    require(form.penalty is None, "it takes penalty='size' only; the default method takes every penalty")
    require(form.smooth, "abs has a corner; bound its argument by a new variable from both sides, or use Cvxpy")


def check_settings(solver: object, /, **checks: Callable[[str, Any], Any]) -> None:
    """Replace each given setting of a frozen solver by its checked value."""
    for name, check in checks.items():
        if (value := getattr(solver, name)) is not None:
            object.__setattr__(solver, name, check(name, value))
