"""Exact first and second derivatives of a tree, by forward differentiation.

The work is bounded by the tree's size, which symbolic differentiation of a nested formula is not.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from modeling.formulas.tree import FUNCTIONS, Call, Tree, Variable

SLOPES: dict[str, Callable[[Any, Any], tuple[Any, Any]]] = {
    "exp": lambda u, f: (f, f),
    "log": lambda u, f: (1 / u, -1 / u**2),
    "log10": lambda u, f: (1 / (u * np.log(10)), -1 / (u**2 * np.log(10))),
    "sqrt": lambda u, f: (0.5 / f, -0.25 / (f * u)),
    "abs": lambda u, f: (np.sign(u), 0 * u),
    "sin": lambda u, f: (np.cos(u), -f),
    "cos": lambda u, f: (-np.sin(u), -f),
    "tan": lambda u, f: (1 + f**2, 2 * f * (1 + f**2)),
    "sinh": lambda u, f: (np.cosh(u), f),
    "cosh": lambda u, f: (np.sinh(u), f),
    "tanh": lambda u, f: (1 - f**2, -2 * f * (1 - f**2)),
    "asin": lambda u, f: ((1 - u**2) ** -0.5, u * (1 - u**2) ** -1.5),
    "acos": lambda u, f: (-((1 - u**2) ** -0.5), -u * (1 - u**2) ** -1.5),
    "atan": lambda u, f: (1 / (1 + u**2), -2 * u / (1 + u**2) ** 2),
    "asinh": lambda u, f: ((1 + u**2) ** -0.5, -u * (1 + u**2) ** -1.5),
    "acosh": lambda u, f: ((u**2 - 1) ** -0.5, -u * (u**2 - 1) ** -1.5),
    "atanh": lambda u, f: (1 / (1 - u**2), 2 * u / (1 - u**2) ** 2),
    "erf": lambda u, f: (2 / np.sqrt(np.pi) * np.exp(-(u**2)), -4 * u / np.sqrt(np.pi) * np.exp(-(u**2))),
}
"""The two derivatives of each function, from its argument u and its value f."""


class Jet(NamedTuple):
    """A value with its derivatives by variable. Each may be an array, for many points at once."""

    value: Any
    first: dict[int, Any]
    second: dict[tuple[int, int], Any]


def jet(tree: Tree, x: Any, second: bool = False) -> Jet:
    if isinstance(tree, Variable):
        return Jet(x[tree.position], {tree.position: 1.0}, {})
    if not isinstance(tree, Call):
        return Jet(np.asarray(tree, float)[()], {}, {})
    parts = [jet(argument, x, second) for argument in tree.arguments]
    head = parts[0]
    if tree.name == "+":
        return _chain(sum(part.value for part in parts), [(1.0, part) for part in parts], [], second)
    if tree.name == "*":
        for part in parts[1:]:
            head = _product(head, part, second)
        return head
    if tree.name == "/":
        return _product(head, _power(parts[1], -1.0, second), second)
    if tree.name != "**":
        return _function(tree.name, head, second)
    if isinstance(tree.arguments[1], float):
        return _power(head, tree.arguments[1], second)
    return _function("exp", _product(parts[1], _function("log", head, second), second), second)


def _product(u: Jet, v: Jet, second: bool) -> Jet:
    return _chain(u.value * v.value, [(v.value, u), (u.value, v)], [(1.0, u, v), (1.0, v, u)], second)


def _power(u: Jet, p: float, second: bool) -> Jet:
    slope = p * u.value ** (p - 1) if p else 0.0
    bend = p * (p - 1) * u.value ** (p - 2) if second and p not in (0, 1) else 0.0
    return _chain(u.value**p, [(slope, u)], [(bend, u, u)], second)


def _function(name: str, u: Jet, second: bool) -> Jet:
    value = FUNCTIONS[name](u.value)
    slope, bend = SLOPES[name](u.value, value)
    return _chain(value, [(slope, u)], [(bend, u, u)], second)


def _chain(value: Any, slopes: list[tuple[Any, Jet]], bends: list[tuple[Any, Jet, Jet]], second: bool) -> Jet:
    """The chain rule, given the outer function's first and second derivatives in its arguments."""
    result = Jet(value, {}, {})
    for slope, inner in slopes:
        for i, entry in inner.first.items():
            result.first[i] = result.first.get(i, 0.0) + slope * entry
        for pair, entry in inner.second.items():
            result.second[pair] = result.second.get(pair, 0.0) + slope * entry
    for bend, u, v in bends if second else ():
        for i, left in u.first.items():
            for j, right in v.first.items():
                result.second[i, j] = result.second.get((i, j), 0.0) + bend * left * right
    return result
