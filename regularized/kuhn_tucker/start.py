"""An earlier answer to start from."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from modeling.core import inputs
from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.errors import InputError


@dataclass(frozen=True)
class Start:
    """In tuples, so that it can stand in a frozen, comparable solver. The multipliers are in the form's order."""

    x: tuple[float, ...]
    multipliers: tuple[float, ...] | None = None
    _form: Form | None = field(default=None, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Start, (self.x, self.multipliers)

    def __repr__(self) -> str:
        return f"<a start with {len(self.x)} variables>"

    @classmethod
    def of(cls, name: str, given: Any) -> "Start":
        """From a result or a point."""
        if isinstance(given, cls):
            return given
        if not hasattr(given, "multipliers"):
            return cls(inputs.numbers_of(name, given))
        if given.x is None:
            raise InputError(f"{name} is a result that is {given.status}, so it has no point. Leave {name} out.")
        if (whole := getattr(given, "_whole", None)) is not None:
            return cls(*(None if part is None else inputs.numbers_of(name, part) for part in whole))  # type: ignore[arg-type]
        if given.multipliers is None:
            return cls(inputs.numbers_of(name, given.x))
        y, problem = np.zeros(len(given.multipliers)), getattr(given, "problem", None)
        y[slice(None) if problem is None else problem.row_order] = given.multipliers
        return cls(
            inputs.numbers_of(name, given.x), inputs.numbers_of(name, y), None if problem is None else problem.form
        )

    def on(self, form: Form) -> tuple[Array, Array | None]:
        rows = form.row_count if self.multipliers is None else len(self.multipliers)
        if (len(self.x), rows) != (form.size, form.row_count):
            given = f"variables: {len(self.x)}" + f", rows: {rows}" * (self.multipliers is not None)
            remedy = "Give its `x` alone" if len(self.x) == form.size else "Leave it out"
            raise InputError(
                f"start has another shape ({given}) than this problem (variables: {form.size}, "
                f"rows: {form.row_count}). {remedy}."
            )
        return np.array(self.x), None if self.multipliers is None else np.array(self.multipliers)

    def with_earlier_work(self, form: Form) -> Form:
        """What was worked out for the earlier matrix serves again, if this one is the same."""
        old = self._form
        if old is None or not (sp.issparse(old.matrix) and sp.issparse(form.matrix)):
            return form
        parts = (
            (one.matrix.indptr, one.matrix.indices, one.matrix.data, one.weights, one.space.weights)
            for one in (old, form)
        )
        return replace(form, work=old.work) if all(map(np.array_equal, *parts)) else form
