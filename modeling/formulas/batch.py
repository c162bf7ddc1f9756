"""Many rows evaluated at once.

The rows of a large model repeat a few terms with other variables and numbers. Terms of one shape are differentiated
together, as arrays, so the interpreter's work grows with the number of shapes rather than of rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.functions import Function, Quadratic
from modeling.core.operators import Array, Matrix, csr, row_indices
from modeling.formulas.derivatives import jet
from modeling.formulas.function import Formula
from modeling.formulas.tree import Call, Tree, Variable, evaluate

NUMBER = "number"
"""Stands for any number in a shape."""
MANY_TERMS = 10
"""With fewer, arrays cost more than they save."""


class Terms(NamedTuple):
    """Terms of one shape. The tree's numbers are arrays, with an entry for each term."""

    tree: Any
    rows: Array
    columns: Array
    """columns[k] holds the place in x of the tree's variable k, for each term."""


class Batch:
    """Formulas and quadratics with explicit matrices, as one function with a value for each."""

    def __init__(self, functions: Sequence[Any], size: int) -> None:
        self.shape = len(functions), size
        shapes: dict[Any, list[tuple[int, list[int], list[float]]]] = {}
        for i, function in enumerate(functions):
            for term in _terms(function.tree) if isinstance(function, Formula) else ():
                places: dict[int, int] = {}
                numbers: list[float] = []
                shapes.setdefault(_shape(term, places, numbers), []).append((i, list(places), numbers))
        self.groups = _quadratic_terms([(i, one) for i, one in enumerate(functions) if isinstance(one, Quadratic)])
        for shape, members in shapes.items():
            rows, columns, values = (np.array(part) for part in zip(*members))
            self.groups.append(Terms(_filled(shape, iter(values.T)), rows, columns.T.astype(int)))

    def values(self, x: Array) -> Array:
        parts = [(evaluate(tree, x[columns]), rows) for tree, rows, columns in self.groups]
        values, rows = _joined(parts, 1)
        return np.bincount(rows, values, self.shape[0])

    def slopes(self, x: Array) -> list[Array]:
        """The Jacobian's entries, their rows and their columns. Entries in one place add up."""
        parts = [
            (slope, rows, columns[k])
            for tree, rows, columns in self.groups
            for k, slope in jet(tree, x[columns]).first.items()
        ]
        return _joined(parts, 2)

    def hessian(self, x: Array, weights: Array) -> Matrix:
        """Of the weighted sum of the functions."""
        parts = [
            (weights[rows] * bend, columns[j], columns[k])
            for tree, rows, columns in self.groups
            for (j, k), bend in jet(tree, x[columns], second=True).second.items()
        ]
        bends, *at = _joined(parts, 2)
        return sp.csr_array((bends, tuple(at)), shape=(len(x), len(x)))


class BatchedForm(Form):
    """The same form, with its curved rows evaluated as a batch."""

    @cached_property
    def _batch(self) -> Batch | None:
        return Batch(self.curved, self.size) if self.curved and all(map(_can_join, self.curved)) else None

    def rows(self, x: Array) -> Array:
        return super().rows(x) if self._batch is None else np.append(self.matrix @ x, self._batch.values(x))

    def jacobian(self, x: Array) -> Matrix:
        if self._batch is None:
            return super().jacobian(x)
        slopes, *at = self._batch.slopes(x)
        curved = sp.csr_array((slopes, tuple(at)), shape=self._batch.shape)
        curved.eliminate_zeros()
        return sp.vstack([sp.csr_array(self.matrix), curved], format="csr")

    def pull_back(self, x: Array, y: Array) -> Array:
        if self._batch is None:
            return super().pull_back(x, y)
        linear, (slopes, rows, columns) = self.matrix.shape[0], self._batch.slopes(x)
        weights = y[linear:][rows]
        counted = weights != 0  # A row without weight may have no slope here.
        curved = np.bincount(columns[counted], weights[counted] * slopes[counted], self.size)
        return self._transpose @ y[:linear] + curved

    def lagrangian_hessian(self, x: Array, y: Array) -> Matrix:
        if self._batch is None:
            return super().lagrangian_hessian(x, y)
        return csr(self.objective.hessian(x)) + self._batch.hessian(x, y[self.matrix.shape[0] :])


class LongSum(Formula):
    """A formula, such as a sum of squared residuals, whose own terms make a batch."""

    @cached_property
    def _batch(self) -> Batch:
        return Batch([self], len(self.lower))

    def value(self, x: Array) -> float:
        return float(self._batch.values(x)[0])

    def gradient(self, x: Array) -> Array:
        slopes, _, columns = self._batch.slopes(x)
        return np.bincount(columns, slopes, len(x)).astype(float)

    def hessian(self, x: Array) -> Matrix:
        return self._batch.hessian(x, np.ones(1))


def batched(form: Form) -> Form:
    """The same problem, quicker to evaluate."""
    objective = form.objective
    if type(objective) is Formula and len(list(_terms(objective.tree))) >= MANY_TERMS:
        form = replace(form, objective=LongSum(objective.tree, objective.lower, objective.upper))
    if not form.curved or isinstance(form, BatchedForm):
        return form
    return BatchedForm(**{one.name: getattr(form, one.name) for one in fields(form)})


def _can_join(row: Function) -> bool:
    return isinstance(row, Formula) or (isinstance(row, Quadratic) and sp.issparse(row.P) and row.factor is None)


def _terms(tree: Tree) -> Iterator[Tree]:
    """What the tree is the sum of. A number that multiplies or divides a sum goes to each term."""
    name, arguments = tree if isinstance(tree, Call) else ("", ())
    if name == "+":
        for argument in arguments:
            yield from _terms(argument)
    elif name == "*" and len(arguments) == 2 and isinstance(arguments[0], float):
        yield from (Call(name, (arguments[0], term)) for term in _terms(arguments[1]))
    elif name in ("*", "/") and len(arguments) == 2 and isinstance(arguments[1], float):
        yield from (Call(name, (term, arguments[1])) for term in _terms(arguments[0]))
    else:
        yield tree


def _shape(tree: Tree, places: dict[int, int], numbers: list[float]) -> Any:
    """The tree with its variables numbered as they appear. Their places in x, and its numbers, are taken out."""
    if isinstance(tree, Variable):
        return Variable(places.setdefault(tree.position, len(places)))
    if not isinstance(tree, Call):
        numbers.append(tree)
        return NUMBER
    if tree.name == "**" and isinstance(tree.arguments[1], float):  # The rule for a power depends on its exponent.
        return Call("**", (_shape(tree.arguments[0], places, numbers), tree.arguments[1]))
    return Call(tree.name, tuple(_shape(argument, places, numbers) for argument in tree.arguments))


def _filled(shape: Any, numbers: Iterator[Array]) -> Any:
    if isinstance(shape, Call):
        return Call(shape.name, tuple(_filled(argument, numbers) for argument in shape.arguments))
    return next(numbers) if shape == NUMBER else shape


def _quadratic_terms(quadratics: list[tuple[int, Quadratic]]) -> list[Terms]:
    """Their constants, their linear terms and their products."""
    by_degree: list[list[tuple[Any, ...]]] = [[], [], []]
    for i, row in quadratics:
        used, P = np.flatnonzero(row.c), csr(row.P)
        by_degree[0].append((row.constant, np.array([i])))
        by_degree[1].append((row.c[used], np.full(len(used), i), used))
        by_degree[2].append((P.data / 2, np.full(P.nnz, i), row_indices(P), P.indices))
    groups = []
    for degree, parts in enumerate(by_degree if quadratics else ()):
        coefficients, rows, *columns = _joined(parts, 1 + degree)
        tree = Call("*", (coefficients, *map(Variable, range(degree))))
        groups.append(Terms(tree, rows, np.array(columns, dtype=int)))
    return groups


def _joined(parts: list[tuple[Any, ...]], indices: int) -> list[Array]:
    """From many (values, index, ...) to one. A single value stands for each of its indices."""
    values = [np.full(len(part[1]), part[0]) for part in parts]
    at = [np.concatenate([np.zeros(0, int), *(part[1 + k] for part in parts)]) for k in range(indices)]
    return [np.concatenate([np.zeros(0), *values]), *at]
