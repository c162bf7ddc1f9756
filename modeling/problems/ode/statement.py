"""Reads and checks the formulas of an ODE control problem."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from modeling.core import inputs
from modeling.core.operators import Array
from modeling.errors import InputError
from modeling.formulas.parser import Parser, check_variable_names, labelled
from modeling.formulas.tree import Call, Tree, Variable, call, degree, leaves_and_names
from modeling.problems.ode import forms
from modeling.problems.ode.discretization import Functional, OdeModel


class Statement(NamedTuple):
    model: OdeModel
    cost: Functional
    rows: tuple[Functional, ...]
    """The linear ones first."""
    linear_rows: int
    sides: Array
    row_names: tuple[str, ...]
    order: Array
    quadratic: bool
    """Linear dynamics and a convex quadratic cost."""


def read_statement(problem: Any) -> Statement:
    model, names = _model(problem)
    parser, width = Parser(names, integrals=True), model.width
    cost = _functional("minimize", parser.expression("minimize", problem.minimize), model)
    written = labelled(problem.constraints)
    relations = [parser.relation(f"constraints[{i}]", text) for i, text in enumerate(written.values())]
    rows = [_functional(f"constraints[{i}]", body, model) for i, (body, _, _) in enumerate(relations)]

    def order_of(functional: Functional) -> float:
        return max(degree(part, width) for part in functional)

    def convex(functional: Functional) -> bool:
        with np.errstate(all="ignore"):
            return order_of(functional) <= 2 and forms.quadratic(model, functional).convex

    quadratic = all(degree(rate, width) <= 1 for rate in model.rates) and convex(cost)
    if rows and not quadratic:
        raise InputError("constraints need linear dynamics and a convex quadratic cost. Put them in the cost instead.")
    for text, row, (_, low, _) in zip(written.values(), rows, relations):
        if order_of(row) > 1 and not (convex(row) and low == -np.inf):
            raise InputError(f"constraints: {text!r} must be linear, or a convex quadratic with an upper bound.")
    stored = sorted(range(len(rows)), key=lambda i: order_of(rows[i]) > 1)
    seen = sorted(range(len(rows)), key=lambda i: relations[i][1] == relations[i][2])
    return Statement(
        model,
        cost,
        tuple(rows[i] for i in stored),
        sum(order_of(row) <= 1 for row in rows),
        np.array([relations[i][1:] for i in stored]).reshape(-1, 2).T,
        tuple(list(written)[i] for i in seen),
        np.array([stored.index(i) for i in seen], dtype=int),
        quadratic,
    )


def _model(problem: Any) -> tuple[OdeModel, list[str]]:
    given, steps = problem.dynamics, problem.steps
    controls = [problem.controls] if isinstance(problem.controls, str) else problem.controls
    if isinstance(given, Mapping) and given:
        states, controls, samples = list(map(str, given)), list(controls or ["u"]), np.zeros((0, steps))
        parser = Parser([*states, *controls, "t"])
        rates = [parser.expression(f"dynamics[{name!r}]", text) for name, text in given.items()]
    elif isinstance(given, list | tuple) and len(given) == 2:
        n, times = inputs.vector("initial", problem.initial).size, problem.time / steps * (np.arange(steps) + 0.5)
        F, B = (_over_time(name, matrix, times, n) for name, matrix in zip("FB", given))
        if F.shape[2] != n:
            raise InputError(f"dynamics: F has shape {F.shape[1:]}, but must be {n} x {n}, as initial has {n} entries.")
        both = np.concatenate([F, B], axis=2)
        states, samples, width = _numbered("x", n), both.reshape(steps, -1).T, both.shape[2]
        controls = inputs.labels("controls", controls or _numbered("u", B.shape[2]), B.shape[2], "column of B")
        products = [
            [call("*", Variable(width + 1 + i * width + j), Variable(j)) for j in range(width) if both[:, i, j].any()]
            for i in range(n)
        ]
        rates = [call("+", 0.0, *terms) for terms in products]
    else:
        raise InputError("dynamics must be a dictionary such as {'x': '-x + u'}, or the pair of matrices (F, B).")
    names = [*states, *map(str, controls), "t"]
    check_variable_names("states and controls", inputs.labels("states, controls and t", names, len(names), "name"))
    inputs.check_dense_size("steps", steps, len(names), 100)
    initial = inputs.spread("initial", problem.initial, len(states), "state")
    return OdeModel(tuple(rates), initial, len(controls), problem.time, steps, samples), names


def _numbered(letter: str, count: int) -> list[str]:
    return [letter] if count == 1 else [f"{letter}{i + 1}" for i in range(count)]


def _over_time(name: str, given: Any, times: Array, rows: int) -> Array:
    values = inputs.array(f"dynamics: {name}", [given(t) for t in times] if callable(given) else [given])
    if not values[0].size or values[0].size % rows or (values.ndim == 3 and values.shape[1] != rows):
        raise InputError(f"dynamics: {name} has shape {values.shape[1:]}, but needs {rows} rows: one per state.")
    return np.broadcast_to(values.reshape(len(values), rows, -1), (len(times), rows, values[0].size // rows))


def _functional(where: str, tree: Tree, model: OdeModel) -> Functional:
    found = _split(where, tree)
    controls = {Variable(j) for j in range(len(model.initial), model.width)}
    if controls & leaves_and_names(found.terminal):
        raise InputError(f"{where}: a control has no final value. Put it inside integral(...), or use lower and upper.")
    if "abs" in leaves_and_names(tree):
        raise InputError(f"{where}: abs has a corner, and the adjoint needs smooth formulas.")
    return found


def _split(where: str, tree: Tree) -> Functional:
    if not isinstance(tree, Call) or "integral" not in leaves_and_names(tree):
        return Functional(0.0, tree)
    first, last = tree.arguments[0], tree.arguments[-1]
    if tree.name == "integral" and "integral" not in leaves_and_names(first):
        return Functional(first, 0.0)
    if tree.name == "+":
        return Functional(*(call("+", *parts) for parts in zip(*(_split(where, term) for term in tree.arguments))))
    if tree.name == "*" and isinstance(first, float):
        return Functional(*(call("*", first, part) for part in _split(where, last)))
    if tree.name in ("*", "/") and isinstance(last, float):
        return Functional(*(call(tree.name, part, last) for part in _split(where, first)))
    raise InputError(f"{where}: an integral may only be added, or multiplied by a number.")
