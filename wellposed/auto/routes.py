"""Which routes suit which problem, in the order in which they are tried."""

from typing import NamedTuple

import numpy as np

import regularized
from modeling.core.fill import MULTIPLICATIONS_PER_SECOND, fill
from modeling.core.form import Form
from modeling.problems.elliptic.discretization import EllipticModel
from modeling.protocol.solver import Solver, label
from regularized.control.reduced_space import ReducedSpace
from regularized.dual.solver import DualRegularization
from regularized.engines.saddle import solve as saddle
from regularized.feedback.solver import Feedback
from wellposed.auto.as_stated import AsStated, StableVertex

FEWEST_ROWS_PLUS_COLUMNS = 50
"""With fewer rows and variables the interior-point method takes a few milliseconds, and gives a history as well."""
FACTORIZATIONS = 50
"""An interior-point solve takes about this many factorizations."""
PATIENCE = 300.0
"""Factoring may take this many seconds where there is no time limit."""
AT_ONCE = 1.0
"""Factoring may take this many seconds whatever the time limit."""


class Route(NamedTuple):
    solver: Solver
    takes_integers: bool = False
    """Whether a backend chooses the integers, and leaves the continuous rest to the other routes."""

    @property
    def name(self) -> str:
        return label(self.solver)

    @property
    def as_stated(self) -> bool:
        """Whether it gives a library the data as stated."""
        return isinstance(self.solver, StableVertex | AsStated)


def routes_for(form: Form, seconds: float) -> list[Route]:
    """`Auto`'s docstring is this list in words."""
    method = stable_method(form, seconds)
    if form.integer is not None:
        return [Route(method, takes_integers=_convex_but_for_integers(form))]
    if not isinstance(method, DualRegularization):
        slow_way_is_open = saddle.takes(form) and form.structure is None and np.isinf(seconds) and _factors_fit(form)
        return [Route(method), Route(DualRegularization())] if slow_way_is_open else [Route(method)]
    if form.fit or not (saddle.takes(form) or (form.polishable and form.lifted)):
        return [Route(method)]
    if not form.linear:
        return [Route(method), Route(AsStated("Clarabel"))]
    routes = [Route(method), Route(AsStated("HiGHS"))]
    return [Route(StableVertex()), *routes] if _suits_highs(form) else routes


def stable_method(form: Form, seconds: float = np.inf) -> Solver:
    """The project's own method for a problem, given so much time."""
    if isinstance(form.structure, EllipticModel):
        return ReducedSpace()
    if form.structure is not None and not form.convex:
        with np.errstate(all="ignore"):
            return ReducedSpace() if np.isfinite(form.objective.value(form.clip(np.zeros(form.size)))) else Feedback()
    if saddle.takes(form) and form.structure is None and not _factorable(form, seconds):
        return regularized.Fejer()
    return DualRegularization() if form.convex else Feedback()


def _convex_but_for_integers(form: Form) -> bool:
    rest = form.relaxed()
    return rest.convex and rest.smooth and rest.explicit


def _suits_highs(form: Form) -> bool:
    return form.states is None and form.explicit and form.size + form.row_count >= FEWEST_ROWS_PLUS_COLUMNS


def _factorable(form: Form, seconds: float) -> bool:
    """Whether an interior-point method's factorizations would fit the memory and the time."""
    allowed = PATIENCE if np.isinf(seconds) else max(seconds, AT_ONCE)
    affordable = MULTIPLICATIONS_PER_SECOND * allowed / FACTORIZATIONS
    return form.explicit and fill(form, enough=affordable).within(affordable)


def _factors_fit(form: Form) -> bool:
    return form.explicit and fill(form).within(np.inf)
