"""Coordinate descent by trial steps. It uses values of f alone."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from baselines.textbook.descent import FAR, Descent, RanOff, minimized, require_no_rows
from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.operators import peak
from modeling.protocol.iteration import traced
from modeling.protocol.solver import Budget, State, check_settings


@dataclass(frozen=True)
class CoordinateDescent(Descent):
    """Try x + step e_j and x - step e_j for each j in turn. After a round with no gain, halve the step.

    It stops when the step is below `tolerance`. Where f has corners it can stall short of the minimum.
    """

    METHOD = "coordinate descent"

    step: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_settings(self, step=inputs.above_zero)

    def check(self, form: Form) -> None:
        require_no_rows(form)

    def states(self, form: Form, budget: Budget) -> Iterator[State]:
        f, x, step = minimized(form), self.first(form), self.step
        value = f.value(x)
        while True:
            gained = False
            for j in range(form.size):
                budget.check()
                for sign in (1, -1):
                    trial = x.copy()
                    trial[j] = np.clip(x[j] + sign * step, form.lower[j], form.upper[j])
                    if (lower := f.value(trial)) < value:
                        x, value, gained = trial, lower, True
                        break
            if peak(x) > FAR:
                raise RanOff
            step = step if gained else step / 2
            measures = {"objective": value if form.fit else form.stated_value(x), "step": step}
            yield State(x, None, measures | traced(x), step <= self.tolerance)
