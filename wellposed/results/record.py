"""What a result holds. Its plots, pages and files are made from this."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from modeling.certificates.certificate import Certificate
from modeling.core.operators import Array, peak
from modeling.errors import InputError, unknown
from modeling.problems.base import Layout, Problem
from modeling.problems.linear_program import MatrixProgram
from modeling.protocol.solver import Attempt, Status
from wellposed.results.corrected import with_room
from wellposed.results.peaks import peaks

if TYPE_CHECKING:
    import pandas as pd

UNJUDGED = 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The fields of a Result, and what follows from them alone."""

    status: Status
    message: str
    solver: str
    x: Array | None = None
    objective: float | None = None
    violation: float | None = None
    """The Euclidean norm of the rows' violations."""
    error: float | None = None
    """The relative distance to the truth, where one was declared."""
    multipliers: Array | None = None
    """Inequality rows, then equalities, for L = f + y'(A x - b). A maximized objective is negated first."""
    uncertainty: float | None = None
    """An estimate of the objective's error."""
    parameter: float | None = None
    iterations: int | None = None
    seconds: float = 0.0
    backend_status: str | None = None
    rule: str | None = None
    """The rule that chose `parameter`."""
    residuals: Array | None = None
    """A x - b for each row."""
    correction: Array | None = None
    """What to add to each row's right-hand side for x to satisfy it."""
    active: Array | None = None
    """Which rows bind, where the method tells."""
    details: Mapping[str, Any] = field(default_factory=dict)
    layout: Layout = field(default_factory=Layout)
    problem: Problem | None = None
    _history: Mapping[str, Any] = field(default_factory=dict)
    _curve: Mapping[str, Any] = field(default_factory=dict)
    certificate: Certificate | None = None
    """The claim and its tests. None only for a result that was saved without one."""
    warnings: list[str] = field(default_factory=list)
    """Sentences, each a doubt and what to do about it."""
    _whole: tuple[Array, Array | None] | None = None
    """The point and the multipliers with those that a reduction added. They are not saved."""
    method: str = ""
    """In a few words, what produced `x`, with the library if one did the solving. Empty in an older saved result."""
    _attempts: tuple[Attempt, ...] = ()

    def __getattr__(self, name: str) -> Any:
        details = self.__dict__.get("details", {})
        if name not in details:
            raise AttributeError(f"This result has no {name!r}. Its details are: {', '.join(details) or 'none'}.")
        return details[name]

    @property
    def history(self) -> pd.DataFrame:
        """A row for each recorded step of the method."""
        return _frame(self._history)

    @property
    def curve(self) -> pd.DataFrame:
        """What the rule saw: a row for each parameter tried, with its `criterion`."""
        return _frame(self._curve)

    @property
    def attempts(self) -> pd.DataFrame:
        """A row for each route that was tried: `method`, `outcome` ("accepted", or why not) and `seconds`."""
        return _frame({name: [getattr(one, name) for one in self._attempts] for name in Attempt._fields})

    def constraints(self) -> pd.DataFrame:
        """A row for each constraint: name, residual, violation and multiplier."""
        if self.residuals is None or self.correction is None:
            return _frame({"name": [], "residual": [], "violation": [], "multiplier": []})
        return _frame(
            {
                "name": self.layout.row_labels(len(self.residuals)),
                "residual": self.residuals,
                "violation": np.abs(self.correction),
                "multiplier": np.nan if self.multipliers is None else self.multipliers,
            }
        )

    def corrections(self) -> pd.DataFrame:
        """The rows that gave way, the largest first: name, and the change of the right-hand side as it was written."""
        if self.correction is None:
            return _frame({"name": [], "change": []})
        rows, names = changed_rows(self.correction), self.layout.row_labels(len(self.correction))
        if self.certificate is None:  # Such a file holds each row's rounding too, and not the terms to judge it by.
            rows = rows[np.abs(self.correction[rows]) > UNJUDGED * peak(self.correction)]
        return _frame({"name": [names[i] for i in rows], "change": self.layout.as_written(self.correction)[rows]})

    def peaks(self) -> pd.DataFrame:
        """The solution's peaks, the largest amount first: `position`, `amount`, and the full `width` at half height."""
        if self.x is None:
            raise InputError(f"The result is {self.status}, so it has no peaks. {self.message}")
        return _frame(peaks(self.layout, self.x))

    def value(self, variable: Any) -> Any:
        """The answer for one of the user's own variables, given as itself or by name, in that variable's shape."""
        if self.x is None:
            raise InputError(f"The result is {self.status}, so it has no values. {self.message}")
        if hasattr(variable, "is_reference") and variable.is_reference() and variable.parent_block() is None:
            return {key: self.value(one) for key, one in variable.items()}
        name = getattr(variable, "name", variable)
        name, blocks = name() if callable(name) else name, self.layout.blocks
        block = blocks.get(f"{name}#{getattr(variable, 'id', '')}") or blocks.get(name)
        if block is not None:
            return block.values(self.x) if block.keys is None else dict(zip(block.keys, self.x[block.at].tolist()))
        names = self.layout.labels(len(self.x))
        if name not in names:
            raise unknown("variable", name, [*blocks, *names])
        return float(self.x[names.index(name)])

    def write_back(self, model: Any) -> None:
        """Set the variables of the Pyomo model or CVXPY problem that it came from, and that one's duals and value."""
        if self.x is None:
            raise InputError(f"The result is {self.status}, so it has no values to write. {self.message}")
        if hasattr(model, "component_data_objects"):
            from pyomo.environ import Var

            values = dict(zip(self.layout.labels(len(self.x)), self.x.tolist()))
            variables = {variable.name: variable for variable in (model.model() or model).component_data_objects(Var)}
            for name in values.keys() - variables.keys():
                raise unknown("variable of this model", name, variables)
            for name, value in values.items():
                variables[name].set_value(value, skip_validation=True)
        elif hasattr(model, "variables"):
            from wellposed.importers.cvxpy_model import write_answer

            write_answer(model, [self.value(one) for one in model.variables()], self.layout.row_names, self.multipliers)
            model._status = "optimal" if self.status is Status.SOLVED else model.status
        else:
            raise InputError(f"model must be a cvxpy.Problem or a Pyomo model, not {type(model).__name__}.")

    def corrected_problem(self) -> MatrixProgram:
        """The LP or QP with its right-hand sides moved by `correction`, so that any solver finds it feasible."""
        if not isinstance(self.problem, MatrixProgram) or self.x is None:
            raise InputError("Only a fresh result of an LP or a QP, with a point, has a corrected problem.")
        return with_room(self.problem, self.x if self._whole is None else self._whole[0])

    def __repr__(self) -> str:
        lines = [f"{self.status} by {self.solver} in {self.seconds:.3g} s", f"  {self.message}"]
        lines += [f"  warning: {warning}" for warning in self.warnings]
        if self.method:
            lines.append(f"  {'method':<12}{self.method}")
        if self.certificate is not None and self.certificate.checks:
            lines.append(f"  {'certificate':<12}{self.certificate.verdict}")
        if self.objective is not None:
            lines.append(f"  {'objective':<12}{with_margin(self.objective, self.uncertainty)}")
        for name in ("violation", "error", "parameter", "iterations"):
            if (value := getattr(self, name)) is not None:
                chosen_by = f" ({self.rule})" if name == "parameter" and self.rule else ""
                lines.append(f"  {name:<12}{value:.{10 if name == 'iterations' else 3}g}{chosen_by}")
        if self.x is not None:
            lines.append(f"  {'x':<12}{np.array2string(self.x, precision=6, threshold=8, max_line_width=200)}")
        return "\n".join(lines)


def with_margin(value: float, margin: float | None) -> str:
    """As in "168.2 ± 0.98": the value has about the digits that the margin leaves."""
    if not margin or not np.isfinite([value, margin]).all():
        return f"{value:.10g}"
    last = int(np.floor(np.log10(float(f"{margin:.2g}"))))
    last -= last > 0
    rounded = round(value, -last) + 0.0
    digits = min(int(np.floor(np.log10(abs(rounded)))) - last + 1, 15) if rounded else 1
    if last >= -9 and abs(rounded) < 1e15:
        return f"{rounded:.{max(-last, 0)}f} ± {float(f'{margin:.2g}'):g}"
    return f"{rounded:.{digits}g} ± {margin:.2g}"


def changed_rows(correction: Array) -> Array:
    """The rows that moved, the largest change first."""
    return np.argsort(-np.abs(correction), kind="stable")[: np.count_nonzero(correction)]


def _frame(columns: Mapping[str, Any]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(dict(columns))
