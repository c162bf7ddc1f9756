"""Expression trees, and their value in any arithmetic: NumPy's, CVXPY's or Pyomo's."""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import erf


class Variable(NamedTuple):
    position: int


class Call(NamedTuple):
    name: str
    arguments: tuple[Any, ...]


Tree: TypeAlias = float | Variable | Call

ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: sum(terms[1:], terms[0]),
    "*": lambda *factors: functools.reduce(operator.mul, factors),
    "/": operator.truediv,
    "**": operator.pow,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "abs", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh", "acosh", "atanh")},
    "erf": erf,
}
SAMPLED_ONLY: dict[str, Callable[..., Any]] = {"min": np.minimum, "max": np.maximum, "sinc": np.sinc, "sign": np.sign}
"""For kernels and targets, which are never differentiated."""
NUMPY: dict[str, Any] = {**ARITHMETIC, "/": np.divide, "**": np.power, **FUNCTIONS, **SAMPLED_ONLY}


def evaluate(tree: Tree, variables: Any, operations: Mapping[str, Callable[..., Any]] = NUMPY) -> Any:
    if isinstance(tree, Call):
        return operations[tree.name](*(evaluate(argument, variables, operations) for argument in tree.arguments))
    return variables[tree.position] if isinstance(tree, Variable) else tree


def call(name: str, *arguments: Tree) -> Tree:
    """A node, or its number where every argument is one."""
    if name in NUMPY and all(isinstance(argument, float) for argument in arguments):
        with np.errstate(all="ignore"):
            return float(NUMPY[name](*arguments))
    return Call(name, arguments)


def negative(tree: Tree) -> Tree:
    return call("*", -1.0, tree)


def linear_tree(columns: Any, values: Any) -> Tree:
    return call("+", 0.0, *(call("*", float(value), Variable(int(j))) for j, value in zip(columns, values)))


def dot_tree(costs: Any) -> Tree:
    """costs @ x, without the terms that are zero."""
    return linear_tree(np.flatnonzero(costs), costs[costs != 0])


def split_constant(tree: Tree) -> tuple[Tree, float]:
    """The tree as (rest, constant), where the constant is its numeric terms."""
    if isinstance(tree, float):
        return 0.0, tree
    if isinstance(tree, Call) and tree.name == "+":
        rests, constants = zip(*map(split_constant, tree.arguments))
        return call("+", *([rest for rest in rests if not isinstance(rest, float)] or [0.0])), sum(constants)
    if isinstance(tree, Call) and tree.name == "*" and len(tree.arguments) == 2 and tree.arguments[0] == -1.0:
        rest, constant = split_constant(tree.arguments[1])
        return negative(rest), -constant
    return tree, 0.0


def degree(tree: Tree, variables: float = np.inf) -> float:
    """The degree as a polynomial in that many of the first variables; infinite for anything else."""
    if not isinstance(tree, Call):
        return float(isinstance(tree, Variable) and tree.position < variables)
    degrees, last = [degree(argument, variables) for argument in tree.arguments], tree.arguments[-1]
    if tree.name == "+" or not max(degrees):
        return max(degrees)
    if tree.name == "*" or (tree.name == "/" and not degrees[1]):
        return sum(degrees)
    if tree.name == "**" and isinstance(last, float) and last >= 0 and last.is_integer():
        return degrees[0] * last if last else 0.0
    return np.inf


def leaves_and_names(tree: Tree) -> set[Variable | str]:
    """The variables and the operations that occur."""
    if isinstance(tree, Call):
        found: set[Variable | str] = {tree.name}
        return found.union(*map(leaves_and_names, tree.arguments))
    return {tree} if isinstance(tree, Variable) else set()
