"""What programs share: named, weighted rows, some of them hard, inside a box."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from modeling.core import inputs
from modeling.core.convexity import bends_down
from modeling.core.draws import Draw
from modeling.core.form import Form, Goal
from modeling.core.functions import Function, Quadratic
from modeling.core.names import family
from modeling.core.noise import Noise
from modeling.core.operators import Array, Matrix, matrix_free
from modeling.core.spaces import Space
from modeling.core.units import relative_weights
from modeling.errors import InputError, unknown
from modeling.problems.base import Block, Problem


class Rows(NamedTuple):
    """Rows in the form's order: linear, then curved. `order` lists them as users see them."""

    matrix: Matrix
    curved: tuple[Function, ...]
    lower: Array
    upper: Array
    order: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Program(Problem):
    """`weights` says how dear each row's violation is, and `hard` which rows may not give at all.

    Both follow the order of `row_names` (inequalities, then equalities), or address rows by name.
    With `weights="relative"` a correction is the same in any units.
    """

    row_names: Any = None
    weights: Any = None
    hard: Any = None
    _rows: Rows = field(init=False)
    _box: tuple[Array, Array] = field(init=False)
    _names: tuple[tuple[str, ...] | None, tuple[str, ...]] = field(init=False)
    _turned: Array | None = field(init=False, default=None)
    """The rows that their source wrote with >=, and that stand here negated."""
    _blocks: dict[str, Block] | None = field(init=False, default=None)

    def _declare(self, rows: Rows, box: tuple[Array, Array], names: Any, default_row_names: list[str]) -> None:
        count = len(rows.order)
        if self.row_names is not None:
            self._set(row_names=inputs.labels("row_names", self.row_names, count, "row"))
        row_names = self.row_names or tuple(default_row_names)
        self._set(_rows=rows, _box=box, _names=(names, row_names))
        if isinstance(self.weights, str):
            self._set(weights=inputs.choice("relative")("weights", self.weights))
            if matrix_free(rows.matrix):
                raise InputError("weights='relative' needs the rows' entries. Give matrices, not a LinearOperator.")
        elif self.weights is not None:
            self._set(weights=_row_weights(self.weights, row_names))
        if self.hard is not None:
            self._set(hard=marked("hard", self.hard, row_names, "row"))
        self._finish(len(box[0]), count)

    @property
    def row_order(self) -> Array:
        return self._rows.order

    @property
    def warnings(self) -> list[str]:
        form = self.form
        hessians = [
            part.P for part in (form.objective, *form.curved) if isinstance(part, Quadratic) and part.P is not None
        ]
        if not form.convex or not form.work.once("bends down", lambda: any(map(bends_down, hessians))):
            return []
        return [
            "A quadratic term has slight negative curvature, which was taken for rounding. If it is real, a far better "
            "point may exist. Declare the rounding with noise=, or give the matrix with more digits."
        ]

    def replace(self, **fields: Any) -> Self:
        twin = super().replace(**fields)
        return twin._copy(_turned=self._turned, _blocks=self._blocks) if twin._names == self._names else twin

    def with_sides(self, sides: Array) -> Self:
        """With this (low, high) for each of the form's rows, and then for each variable."""
        rows, box = np.split(sides, [self.form.row_count])
        (row_lower, row_upper), (lower, upper) = (
            rows[: len(self._rows.lower)].T.copy(),
            box[: len(self._box[0])].T.copy(),
        )
        changes = self._with_rows(self._rows._replace(lower=row_lower, upper=row_upper))
        return self._copy(_gallery=None, truth=None, _box=(lower, upper), lower=lower, upper=upper, **changes)

    @abstractmethod
    def _with_rows(self, rows: Rows) -> dict[str, Any]:
        """The attributes that state these rows."""

    def study_noise(self, level: float) -> Noise:
        if matrix_free(self._rows.matrix):
            return Noise.relative(level, level)
        if not self.form.own_part.rhs.any() and not self._rows.matrix.nnz:
            return Noise.absolute(rhs=level) if self.form.own_part.row_count else Noise.absolute(objective=level)
        return Noise.entrywise(level)

    def _labels(self) -> dict[str, Any]:
        names, row_names = self._names
        return {"names": names, "row_names": row_names, "turned": self._turned, "blocks": self._blocks or {}}

    def _form(self, objective: Function, maximize: bool) -> Form:
        rows = self._rows
        weights, hard = np.ones(len(rows.order)), np.zeros(len(rows.order), dtype=bool)
        if isinstance(self.weights, str):
            weights = relative_weights(rows.matrix, np.array([rows.lower, rows.upper]), np.array(self._box))
        elif self.weights is not None:
            weights[rows.order] = self.weights
        if self.hard is not None:
            hard[rows.order] = self.hard
        return Form(
            objective=objective,
            matrix=rows.matrix,
            curved=rows.curved,
            row_lower=rows.lower,
            row_upper=rows.upper,
            lower=self._box[0],
            upper=self._box[1],
            space=Space(np.ones(len(self._box[0]))),
            weights=weights,
            hard=hard,
            noise=self.noise or Noise.exact(),
            goal=Goal.MAXIMIZE if maximize else Goal.MINIMIZE,
        )

    def _disturbed_rows(self, draw: Draw, filled: bool = False) -> Rows:
        form, rows = self.form.own_part, self._rows
        matrix = draw.matrix(rows.matrix, form.weights[: rows.matrix.shape[0]], form.space, filled)
        lower, upper = draw.sides(rows.lower, rows.upper, form.weights)
        return rows._replace(matrix=matrix, lower=lower, upper=upper)


def _row_weights(given: Any, names: tuple[str, ...]) -> Array:
    if isinstance(given, Mapping):
        weights, places = np.ones(len(names)), {name: i for i, name in enumerate(names)}
        for name, weight in given.items():
            weights[_indices("weights", name, places, "row")] = inputs.above_zero(f"weights, row {name!r}", weight)
        given = weights
    return inputs.positive("weights", given, len(names), "row")


def marked(argument: str, given: Any, names: Sequence[str], kind: str) -> Array:
    """A mask, from a mask or from indices, names and families of names."""
    entries = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        return inputs.frozen(inputs.spread(argument, given, len(names), kind).astype(bool))
    mask, places = np.zeros(len(names), dtype=bool), {name: i for i, name in enumerate(names)}
    for entry in entries:
        mask[_indices(argument, entry, places, kind)] = True
    return inputs.frozen(mask)


def _indices(argument: str, entry: Any, places: dict[str, int], kind: str) -> list[int]:
    if not isinstance(entry, str):
        if (index := inputs.count(argument, entry, least=0)) >= len(places):
            raise InputError(f"{argument} names {kind} {index}, but there are {len(places)} {kind}s, counted from 0.")
        return [index]
    if entry in places:
        return [places[entry]]
    spellings = (entry, f"{entry}[*]", f"{entry}(*)")
    if not (members := [at for name, at in places.items() if family(name) in spellings]):
        raise unknown(f"{argument}, {kind}", entry, places)
    return members
