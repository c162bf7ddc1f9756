"""The BOUNDS section of an MPS file: its sets, and the columns that it alone mentions."""

import difflib
from typing import NamedTuple

from wellposed.files.models.model import BadLine, Model

LIKENESS = 0.8
"""Two names that are this much alike, by difflib's ratio, may be one name and its misspelling."""


class StatedBound(NamedTuple):
    kind: str
    set_name: str
    column: str
    low: float | None
    high: float | None
    line: int

    @property
    def sides(self) -> set[tuple[str, str]]:
        return {(self.column, side) for side, value in (("low", self.low), ("high", self.high)) if value is not None}


def apply_bounds(model: Model, bounds: list[StatedBound]) -> None:
    bounds = _of_the_first_case(bounds)
    unbounded = model.columns.keys() - {bound.column for bound in bounds}
    without_a_bound = {name.lower(): name for name in unbounded}
    for bound in bounds:
        if bound.column not in model.columns:
            _refuse_if_misspelt(bound, without_a_bound)
            model.column(bound.column)  # OR-Tools lists a column that has no entries here alone.
        if bound.kind == "BV":
            model.binary(bound.column, bound.line)
        else:
            model.bound(bound.column, bound.line, bound.low, bound.high)
        if bound.kind in ("UI", "LI"):
            model.integers.add(bound.column)


def _of_the_first_case(bounds: list[StatedBound]) -> list[StatedBound]:
    """A set that states again a bound of an earlier set is another case of the model, and is left out."""
    sets: dict[str, set[tuple[str, str]]] = {}
    for bound in bounds:
        sets.setdefault(bound.set_name, set()).update(bound.sides)
    taken: set[tuple[str, str]] = set()
    other_cases = set()
    for name, sides in sets.items():
        if name and sides & taken:
            other_cases.add(name)
        elif name:
            taken |= sides
    return [bound for bound in bounds if bound.set_name not in other_cases]


def _refuse_if_misspelt(bound: StatedBound, without_a_bound: dict[str, str]) -> None:
    """Or else the column that was meant would silently lose its bound."""
    for alike in difflib.get_close_matches(bound.column.lower(), without_a_bound, 1, LIKENESS):
        meant = without_a_bound[alike]
        raise BadLine(f"the column {bound.column!r} was not declared. Write {meant!r}, or remove the line", bound.line)
