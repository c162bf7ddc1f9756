"""Linear, quadratic and smooth nonlinear programs from Pyomo, row for row as the user wrote them."""

from typing import Any

import numpy as np

from modeling.core.functions import semidefinite
from modeling.core.noise import Noise
from modeling.core.operators import from_entries
from modeling.errors import InputError
from modeling.formulas.parser import MAX_NESTING
from modeling.formulas.tree import FUNCTIONS, Call, Tree, Variable, call, negative
from modeling.problems.base import Block, Problem
from modeling.problems.linear_program import from_ranges
from modeling.problems.nonlinear_program import NonlinearProgram, Relation
from wellposed.importers.rows import hard_rows, row_weights

OPERATIONS = {"sum": "+", "prod": "*", "mon": "*", "div": "/", "pow": "**"}
HARMLESS = ("Var", "Param", "Set", "RangeSet", "SetOf", "Constraint", "Objective", "Expression", "Block", "Suffix")


def from_pyomo(
    model: Any, *, hard: Any = None, weights: Any = None, noise: Noise | None = None, name: str | None = None
) -> Problem:
    """The active part of a concrete model as a program. The model is left as it is.

    Fixed variables and parameters take their present values. `hard` lists the constraints that must not give.
    """
    import pyomo.environ as pyo

    if not isinstance(model, pyo.Block) or not model.is_constructed():
        raise InputError("model must be a Pyomo ConcreteModel; for an AbstractModel, pass its create_instance().")
    for part in model.component_objects(active=True):
        if part.ctype.__name__ not in (*HARMLESS, "BuildAction", "BuildCheck", "Port"):
            raise InputError(f"The component {part.name!r} is a {part.ctype.__name__}, which cannot be taken.")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"The objectives {', '.join(one.name for one in objectives)} are all active. Keep one.")
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    cost = objectives[0].expr if objectives else 0.0
    variables, used = _variables(model, [cost, *(row.body for row in constraints)])
    groups: dict[str, list[str]] = {}
    for row in constraints:
        groups.setdefault(row.parent_component().name, []).append(row.name)
    try:
        held = [v.fixed or (id(v) not in used and v.value is not None) for v in variables]
        box = np.array([(v.value,) * 2 if keep else v.bounds for v, keep in zip(variables, held)], dtype=object)
        sides = np.array([(row.lb, row.ub) for row in constraints], dtype=float).reshape(-1, 2)
        low, high = np.where(np.isnan(sides), [-np.inf, np.inf], sides).T
        shared = {
            "lower": list(box[:, 0]),
            "upper": list(box[:, 1]),
            "noise": noise,
            "weights": row_weights(weights, groups),
        }
        shared |= {"name": name or (None if model.name == "unknown" else model.name)}
        shared["hard"] = hard_rows(hard, groups, lambda row: getattr(row, "name", str(row)))
        maximize = bool(objectives) and objectives[0].sense == pyo.maximize
        parts = variables, cost, maximize, constraints, low, high, shared
        program = _by_matrices(*parts) or _by_trees(*parts)
    except InputError:
        raise
    except (ValueError, TypeError, ZeroDivisionError) as error:
        raise InputError(f"The model cannot be evaluated: {error}") from None
    members: dict[str, dict[Any, int]] = {}
    for j, variable in enumerate(variables):
        if variable.parent_component().is_indexed():
            members.setdefault(variable.parent_component().name, {})[variable.index()] = j
    blocks = {label: Block(np.array(list(at.values())), list(at)) for label, at in members.items()}
    return program._copy(_blocks=blocks)


def _variables(model: Any, expressions: list[Any]) -> tuple[list[Any], set[int]]:
    """In the model's order, with the identities of those that an active expression uses."""
    import pyomo.environ as pyo
    from pyomo.core.expr.visitor import identify_variables

    used = {id(v): v for expression in expressions for v in identify_variables(expression)}
    listed = {id(v): v for v in model.component_data_objects(pyo.Var)} | used
    for variable in used.values():
        if variable.fixed and variable.value is None:
            raise InputError(f"The variable {variable.name!r} is fixed but has no value.")
        if not (variable.fixed or variable.is_continuous() or variable.is_integer()):
            raise InputError(f"The variable {variable.name!r} takes neither all reals nor all integers of a range.")
    kept = [
        v
        for key, v in listed.items()
        if key in used or (v.value is not None if v.fixed else v.is_continuous() or v.is_integer())
    ]
    if not kept:
        raise InputError("The model has no variables.")
    return kept, set(used)


def _by_matrices(
    variables: list[Any], cost: Any, maximize: bool, constraints: list[Any], low: Any, high: Any, shared: dict[str, Any]
) -> Problem | None:
    """An LP or a convex QP, if the model is one."""
    from pyomo.repn import generate_standard_repn

    place, n = {id(v): j for j, v in enumerate(variables)}, len(variables)
    terms = [generate_standard_repn(body) for body in (cost, *(row.body for row in constraints))]
    if terms[0].nonlinear_expr is not None or any(not (row.is_linear() or row.is_fixed()) for row in terms[1:]):
        return None
    entries = [(value, i, place[id(v)]) for i, t in enumerate(terms) for v, value in zip(t.linear_vars, t.linear_coefs)]
    squares = [
        (value, *(place[id(v)] for v in pair)) for pair, value in zip(terms[0].quadratic_vars, terms[0].quadratic_coefs)
    ]
    A, half = from_entries(entries, (len(terms), n)), from_entries(squares, (n, n))
    P = half + half.T
    if not semidefinite(-P if maximize else P):
        return None
    offsets = np.array([term.constant for term in terms], dtype=float)
    return from_ranges(
        P if squares else None,
        A[[0]].toarray(),
        A[1:],
        low - offsets[1:],
        high - offsets[1:],
        [row.name for row in constraints],
        names=[v.name for v in variables],
        integer=[v.is_integer() and not v.fixed for v in variables],
        constant=offsets[0],
        maximize=maximize,
        **shared,
    )


def _by_trees(
    variables: list[Any], cost: Any, maximize: bool, constraints: list[Any], low: Any, high: Any, shared: dict[str, Any]
) -> Problem:
    for variable in (v for v in variables if v.is_integer() and not v.fixed):
        raise InputError(f"The variable {variable.name!r} is integer, in a model that is no LP or convex QP. Fix it.")
    place, relations = {id(v): j for j, v in enumerate(variables)}, {}
    turned = {
        row.name: bool(np.isinf(upper) and np.isfinite(lower)) for row, lower, upper in zip(constraints, low, high)
    }
    for row, lower, upper in zip(constraints, low, high):
        body = _tree(f"the constraint {row.name!r}", row.body, place)
        relations[row.name] = (
            Relation(negative(body), -np.inf, -lower) if turned[row.name] else Relation(body, lower, upper)
        )
    objective: dict[str, Any] = {
        "maximize" if maximize else "minimize": Call("+", (_tree("the objective", cost, place),))
    }
    started = any(v.value is not None and not v.fixed for v in variables)
    start = [v.value or 0.0 for v in variables] if started else None
    program = NonlinearProgram([v.name for v in variables], constraints=relations, start=start, **objective, **shared)
    return program._copy(_turned=np.array([turned[name] for name in program.layout.row_names or ()], dtype=bool))


def _tree(where: str, node: Any, place: dict[int, int], depth: int = 0) -> Tree:
    from pyomo.environ import is_fixed, value

    if depth > MAX_NESTING:
        raise InputError(f"In {where} the nesting is deeper than the limit of {MAX_NESTING}.")
    if not hasattr(node, "is_expression_type") or not node.is_expression_type():
        return float(value(node)) if is_fixed(node) else Variable(place[id(node)])
    if not node.is_potentially_variable():
        return float(value(node))
    parts = [_tree(where, part, place, depth + 1) for part in node.args]
    if node.is_named_expression_type():
        return parts[0]
    name = node.getname()
    if name == "neg":
        return negative(parts[0])
    if name not in OPERATIONS and name not in FUNCTIONS:
        raise InputError(f"In {where}, {name} is not a smooth function that can be taken.")
    return call(OPERATIONS.get(name, name), *parts)
