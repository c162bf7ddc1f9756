"""A Pyomo expression as coefficients or as a tree, or else a refusal that says where it stands."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from modeling.errors import InputError
from modeling.formulas.parser import MAX_NESTING
from modeling.formulas.tree import FUNCTIONS, Tree, Variable, call, negative

OPERATIONS = {"sum": "+", "prod": "*", "mon": "*", "div": "/", "pow": "**"}
NOT_SMOOTH = "is not a smooth function that can be taken"


@contextmanager
def reading(kind: str, part: Any) -> Iterator[None]:
    """Pyomo evaluates lazily and runs the user's own functions, so reading a part can raise anything."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(f"The {kind} {part.name!r} cannot be evaluated: {cause}.") from None


def coefficients(expression: Any) -> Any:
    """Pyomo's standard representation, if the expression is at most quadratic and its numbers are finite."""
    from pyomo.repn import generate_standard_repn

    terms = generate_standard_repn(expression)
    finite = all(map(math.isfinite, (terms.constant, *terms.linear_coefs, *terms.quadratic_coefs)))
    return terms if finite and terms.nonlinear_expr is None else None


def tree(where: str, node: Any, place: dict[int, int], depth: int = 0) -> Tree:
    """`place` gives each variable's position in x, by its identity."""
    from pyomo.core import expr

    if depth > MAX_NESTING:
        raise InputError(f"In {where} the nesting is deeper than the limit of {MAX_NESTING}.")
    if not hasattr(node, "is_expression_type") or not node.is_expression_type():
        return _number(where, node) if expr.numvalue.is_fixed(node) else Variable(place[id(node)])
    if node.is_named_expression_type():
        return tree(where, node.expr, place, depth + 1)
    if not node.is_potentially_variable():
        return _number(where, node)
    if isinstance(node, expr.Expr_ifExpression):
        condition, then, otherwise = node.args
        if not expr.numvalue.is_fixed(condition):
            raise InputError(f"In {where}, Expr_if depends on a variable through {condition}, so it {NOT_SMOOTH}.")
        return tree(where, then if expr.value(condition) else otherwise, place, depth + 1)
    name, external = node.getname(), isinstance(node, expr.ExternalFunctionExpression)
    if external or not (name == "neg" or name in OPERATIONS or name in FUNCTIONS):
        if node.is_fixed():
            return _number(where, node)
        if external:
            raise InputError(f"In {where}, the ExternalFunction {name!r} cannot be taken. Write it as an expression.")
        raise InputError(f"In {where}, {name} {NOT_SMOOTH}.")
    parts = [tree(where, part, place, depth + 1) for part in node.args]
    found = negative(parts[0]) if name == "neg" else call(OPERATIONS.get(name, name), *parts)
    if (name == "div" and parts[1] == 0.0) or (isinstance(found, float) and not math.isfinite(found)):
        raise InputError(f"In {where}, {node} has no finite value.")
    return found


def _number(where: str, node: Any) -> float:
    from pyomo.environ import value

    number = float(value(node))
    if not math.isfinite(number):
        what = "a number" if isinstance(node, float) else str(node)
        raise InputError(f"In {where}, {what} is {number}. Give it a finite value.")
    return number
