"""Error bars of an equation's answer."""

from collections.abc import Callable
from typing import Any

import numpy as np

from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.errors import InputError
from modeling.protocol.solver import Budget
from regularized.engines.equations.fit import fit
from regularized.engines.equations.plausible import is_quick, plausible
from wellposed.results.record import Record

MEANING = (
    "A 95% range holds 95% of the solutions that fit the data within their noise, keep the bounds and are as smooth as "
    "the data suggest, so it allows for the detail that regularizing hides as well as for the noise."
)


def _form_of(result: Record) -> tuple[Form, Array]:
    if result.x is None:
        raise InputError(f"The result is {result.status}, so it has no error bars. {result.message}")
    if result.problem is None:
        raise InputError(
            "A result that was loaded from a file lacks its problem, which error bars need. Solve it again."
        )
    if not (form := result.problem.form).fit:
        raise InputError("Error bars are for equations. A program has `uncertainty`, and wp.study shows its spread.")
    return form if form.measured.reweighted is None else form.measured.reweighted(result.x), result.x


def are_quick(result: Record) -> bool:
    """Whether a plot or the command can afford them unasked."""
    regularized = result.status.answered and bool(result.parameter)
    return regularized and result.problem is not None and result.problem.form.fit and is_quick(*_form_of(result))


class ErrorBars:
    def __init__(self, result: Record) -> None:
        self._form, self._x = form, x = _form_of(result)
        details = result.details
        if result.rule not in ("evidence", "information") and (form.noise is None or form.noise.kind == "gaussian"):
            own = fit(form, None, None, Budget())
            details, x = own.details, x if own.x is None else own.x
        estimate = details.get("noise_estimate", 0.0) * np.sqrt(form.weights.mean())
        stated = form.errors.radius(x) / np.sqrt(form.row_count)
        correlation = details.get("noise_correlation")
        self._plausible = plausible(form, x, max(estimate, stated), correlation, estimated=estimate > stated)

    def band(self, level: float) -> tuple[Array, Array]:
        low, high = self._plausible.interval(lambda points: points, _level(level))
        return np.minimum(self._form.clip(low), self._x), np.maximum(self._form.clip(high), self._x)

    def interval(self, function: Callable[[Array], Any], level: float) -> tuple[float, float]:
        if not callable(function):
            raise InputError(f"function must compute a number from x, as np.sum does, not {function!r}.")

        def values(points: Array) -> Array:
            found = np.array([np.asarray(function(point.copy()), dtype=float) for point in points])
            if found.size != len(points):
                raise InputError(
                    f"function must return one number, not {found.size // len(points)}. For all of x, use band()."
                )
            if not np.isfinite(found).all():
                raise InputError("function is not finite for some x that the data allow, so it has no interval.")
            return found.ravel()

        (low, high), own = self._plausible.interval(values, _level(level)), values(self._x[None])[0]
        return float(min(low, own)), float(max(high, own))


def _level(given: Any) -> float:
    if (level := inputs.above_zero("level", given)) >= 1:
        raise InputError(f"level must lie between 0 and 1, as in 0.95, not {level:g}.")
    return level
