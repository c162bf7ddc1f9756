"""Programs declared by formulas."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core import inputs
from modeling.core.draws import Draw
from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.operators import Array, from_entries
from modeling.errors import InputError, unknown
from modeling.formulas.function import lower_tree
from modeling.formulas.parser import Parser, check_variable_names, labelled
from modeling.formulas.tree import Call, Tree, Variable, call, dot_tree, linear_tree, negative
from modeling.problems.program import Program, Rows


class Relation(NamedTuple):
    """A constraint that is already parsed."""

    body: Tree
    lower: float
    upper: float


@dataclass(frozen=True, eq=False, repr=False)
class NonlinearProgram(Program):
    """Minimize or maximize a formula subject to formulas such as "x**2 + y**2 <= 1" or "0 <= x + y <= 2".

    `constraints` is a list, or a dictionary by name. Bounds and `start` may be dictionaries by variable.
    Noise touches the linear rows' coefficients, every right-hand side and the objective's linear term.
    """

    variables: Any
    minimize: Any = None
    maximize: Any = None
    constraints: Any = ()
    _: KW_ONLY
    lower: Any = None
    upper: Any = None
    start: Any = None
    _tree: Tree = field(init=False)

    def __post_init__(self) -> None:
        given = self.variables.replace(",", " ").split() if isinstance(self.variables, str) else self.variables
        if not isinstance(given, list | tuple | np.ndarray) or not len(given):
            raise InputError(f"variables must be a list of names, such as ['x', 'y'], not {self.variables!r}.")
        names = inputs.labels("variables", given, len(given), "variable")
        if (self.minimize is None) == (self.maximize is None):
            raise InputError("Give the objective as exactly one of minimize= and maximize=.")
        sense = "minimize" if self.maximize is None else "maximize"
        parser, tree = Parser(names), getattr(self, sense)
        if not isinstance(tree, Call | Variable):
            check_variable_names("variables", names)
            tree = parser.expression(sense, tree)
        lower, upper = (_by_name(side, getattr(self, side), names, None) for side in ("lower", "upper"))
        box = inputs.box(lower, upper, len(names))
        self._set(variables=names, _tree=tree if sense == "minimize" else negative(tree))
        self._set(**{side: full for side, full in zip(("lower", "upper"), box) if getattr(self, side) is not None})
        if self.start is not None:
            self._set(start=inputs.spread("start", _by_name("start", self.start, names, 0.0), len(names), "variable"))
        named = labelled(self.constraints)
        self._set(constraints=named if isinstance(self.constraints, Mapping) else tuple(named.values()))
        relations = [
            row if isinstance(row, Relation) else Relation(*parser.relation(f"constraints[{i}]", row))
            for i, row in enumerate(named.values())
        ]
        seen = sorted(range(len(relations)), key=lambda i: relations[i].lower == relations[i].upper)
        labels = list(named)
        self._declare(_rows([relations[i] for i in seen], box), box, names, [labels[i] for i in seen])

    def _lower(self) -> Form:
        form = self._form(lower_tree(self._tree, *self._box), self.maximize is not None)
        return replace(form, start=self.start)

    def _disturb(self, draw: Draw) -> dict[str, Any]:
        """The disturbed rows become the constraints, so that `replace` keeps the draw."""
        rows, objective = self._disturbed_rows(draw), self.form.objective
        costs = objective.c if isinstance(objective, Quadratic) else np.zeros(len(self.variables))
        tilt = draw.costs(costs, np.ones(len(costs))) - costs
        tree = call("+", self._tree, dot_tree(tilt)) if tilt.any() else self._tree
        changes = {**self._with_rows(rows), "_tree": tree}
        if tilt.any():
            changes["minimize" if self.maximize is None else "maximize"] = (
                tree if self.maximize is None else negative(tree)
            )
        return changes

    def _with_rows(self, rows: Rows) -> dict[str, Any]:
        A = rows.matrix
        bodies = [linear_tree(A.indices[a:b], A.data[a:b]) for a, b in zip(A.indptr, A.indptr[1:])]
        bodies += [tree_of(row) for row in rows.curved]
        relations = [Relation(bodies[i], float(rows.lower[i]), float(rows.upper[i])) for i in rows.order]
        return {"_rows": rows, "constraints": dict(zip(self._names[1], relations))}


def tree_of(function: Any) -> Tree:
    if not isinstance(function, Quadratic):
        return function.tree
    P = sp.coo_array(function.hessian(function.c))
    squares = (call("*", float(v) / 2, Variable(int(i)), Variable(int(j))) for i, j, v in zip(P.row, P.col, P.data))
    linear = dot_tree(function.c)
    return call("+", float(function.constant), linear, *squares)


def _rows(relations: list[Relation], box: tuple[Array, Array]) -> Rows:
    linear: list[int] = []
    curved, entries = [], []
    lower, upper = np.array([row[1:] for row in relations]).reshape(-1, 2).T.copy()
    for i, relation in enumerate(relations):
        function = lower_tree(relation.body, *box)
        if isinstance(function, Quadratic):
            lower[i], upper[i] = lower[i] - function.constant, upper[i] - function.constant
            function = replace(function, constant=0.0)
            if function.P is None:
                entries += [(function.c[j], len(linear), j) for j in np.flatnonzero(function.c)]
                linear.append(i)
                continue
        curved.append((i, function))
    matrix = from_entries(entries, (len(linear), len(box[0])))
    stored = np.array(linear + [i for i, _ in curved], dtype=int)
    return Rows(matrix, tuple(function for _, function in curved), lower[stored], upper[stored], np.argsort(stored))


def _by_name(argument: str, given: Any, names: tuple[str, ...], absent: float | None) -> Any:
    if not isinstance(given, Mapping):
        return given
    for name in given.keys() - set(names):
        raise unknown(f"{argument}, variable", name, names)
    return [given.get(name, absent) for name in names]
