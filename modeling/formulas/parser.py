"""Text to trees. Python's grammar splits the text; only whitelisted nodes pass, and nothing is executed."""

import ast
import keyword
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from modeling.errors import InputError, unknown
from modeling.formulas.tree import FUNCTIONS, SAMPLED_ONLY, Tree, Variable, call, evaluate, negative, split_constant

MAX_LENGTH = 100_000
MAX_NESTING = 100
MAX_EXPONENT = 1000
CONSTANTS = {"pi": math.pi, "e": math.e}
ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "minimum": "min", "maximum": "max"}
TYPOGRAPHY = str.maketrans(
    {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "²": "**2", "³": "**3"}
)


class Parser:
    """Reads formulas in the given variables. `where` names the argument in errors."""

    def __init__(
        self, variables: Sequence[str], *, sampled: bool = False, integrals: bool = False, imaginary: bool = False
    ) -> None:
        self.imaginary = imaginary
        self.names: dict[str, Tree] = dict(CONSTANTS)
        self.names |= {unicodedata.normalize("NFKC", name): Variable(j) for j, name in enumerate(variables)}
        self.functions = [*FUNCTIONS, *(SAMPLED_ONLY if sampled else ()), *["integral"] * integrals]

    def expression(self, where: str, text: Any) -> Tree:
        if isinstance(text, int | float) and not isinstance(text, bool):
            text = repr(float(text)) if abs(text) < 1e308 else "1e999"
        return self._tree(where, _syntax(where, text), 0)

    def relation(self, where: str, text: Any) -> tuple[Tree, float, float]:
        """A constraint as (body, lower side, upper side). A `>=` is turned round."""
        node = _syntax(where, text)
        if not isinstance(node, ast.Compare):
            raise InputError(f"{where}: {_short(text)} is not a constraint. Write it with <=, >= or ==.")
        kinds = {type(op) for op in node.ops}
        sides = [self._tree(where, side, 0) for side in (node.left, *node.comparators)]
        if kinds == {ast.GtE}:
            sides.reverse()
        if len(sides) == 2 and kinds <= {ast.LtE, ast.GtE, ast.Eq}:
            body, constant = split_constant(call("+", sides[0], negative(sides[1])))
            lower = -constant if kinds == {ast.Eq} else -math.inf
            return body, lower + 0.0, _finite(where, -constant) + 0.0
        low, high = sides[0], sides[-1]
        ranged = len(sides) == 3 and kinds in ({ast.LtE}, {ast.GtE})
        if ranged and isinstance(low, float) and isinstance(high, float) and low <= high:
            return sides[1], low, high
        raise InputError(
            f"{where}: {_short(text)} must have one <=, >= or ==, or be a range between two numbers, as in "
            "0 <= x + y <= 1. A strict < or > has no optimum."
        )

    def _tree(self, where: str, node: ast.expr, depth: int) -> Tree:
        if depth > MAX_NESTING:
            raise InputError(f"{where} is nested deeper than the limit of {MAX_NESTING}. Flatten the formula.")
        tree = self._node(where, node, lambda child: self._tree(where, child, depth + 1))
        return _finite(where, tree) if isinstance(tree, float) else tree

    def _node(self, where: str, node: ast.expr, read: Callable[[ast.expr], Tree]) -> Tree:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return float(value) if abs(value) < 1e308 else math.inf
            case ast.Constant(value=complex() as value) if self.imaginary:
                return call("*", _finite(where, value.imag), self.names["j"])
            case ast.Name(id=name):
                if name not in self.names:
                    raise unknown(f"{where}, name", name, self.names)
                return self.names[name]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return negative(read(node.operand)) if isinstance(node.op, ast.USub) else read(node.operand)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = []  # A long sum leans left; walking down it keeps its length from counting as depth.
                while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
                    terms.append(negative(read(node.right)) if isinstance(node.op, ast.Sub) else read(node.right))
                    node = node.left
                return call("+", read(node), *terms[::-1])
            case ast.BinOp(op=ast.Mult()):
                return call("*", read(node.left), read(node.right))
            case ast.BinOp(op=ast.Div()):
                top, bottom = read(node.left), read(node.right)
                return math.nan if isinstance(bottom, float) and not bottom else call("/", top, bottom)
            case ast.BinOp(op=ast.Pow()):
                base, exponent = read(node.left), read(node.right)
                if isinstance(exponent, float) and abs(exponent) > MAX_EXPONENT:
                    raise InputError(f"{where} has the exponent {exponent:g}, past the limit of {MAX_EXPONENT}.")
                return call("**", base, exponent)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                name = ALIASES.get(name, name)
                if name not in self.functions:
                    raise unknown(f"{where}, function", name, self.functions)
                if len(node.args) != (needed := 2 if name in ("min", "max") else 1):
                    raise InputError(f"{where}: {name} takes {needed} argument(s), not {len(node.args)}.")
                return call(name, *map(read, node.args))
        try:
            shown = _short(ast.unparse(node))
        except (RecursionError, ValueError):
            shown = type(node).__name__
        raise InputError(
            f"{where}: {shown} is not allowed in a formula. Use numbers, variables, + - * / ** and "
            f"{', '.join(self.functions)}."
        )


def _syntax(where: str, text: Any) -> ast.expr:
    if not isinstance(text, str):
        raise InputError(f"{where} must be a formula in a string, not {type(text).__name__}.")
    if len(text) > MAX_LENGTH:
        raise InputError(f"{where} has {len(text):,} characters, past the limit of {MAX_LENGTH:,}.")
    if "#" in text:
        raise InputError(f"{where}: '#' is not allowed in a formula.")
    plain = re.sub(r"(?<![<>=!])=(?!=)", "==", " ".join(text.translate(TYPOGRAPHY).split()))
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(plain, mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError(f"{where} is past the limit of about 2,500 terms, or of {MAX_NESTING} in nesting.") from None
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", str(error))
        if "nested" in cause:
            raise InputError(f"{where} is nested deeper than the limit of {MAX_NESTING}.") from None
        raise InputError(f"{where}: {_short(text)} is not a formula ({cause}). Write products with *.") from None


def _finite(where: str, value: float) -> float:
    if not math.isfinite(value):
        raise InputError(f"{where} has a part that overflows, divides by zero or is not a real number.")
    return value


def _short(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def check_variable_names(where: str, names: Sequence[str]) -> None:
    for name in names:
        if not name.isidentifier() or keyword.iskeyword(name) or name in FUNCTIONS:
            raise InputError(f"{where}: {name!r} cannot name a variable in a formula. Use letters, digits and _.")


def labelled(constraints: Any) -> dict[str, Any]:
    """Constraints by name. One without a name goes by its own text."""
    if isinstance(constraints, Mapping):
        return {str(name): row for name, row in constraints.items()}
    if not isinstance(constraints, str | list | tuple | None):
        raise InputError(f"constraints must be a list of formulas, or a dictionary of them, not {constraints!r}.")
    named: dict[str, Any] = {}
    for i, row in enumerate([constraints] if isinstance(constraints, str) else constraints or ()):
        named[f"{row} #{i}" if str(row) in named else str(row)] = row
    return named


def as_function(where: str, given: Any, *variables: str, imaginary: bool = False) -> Any:
    """A formula in a string as a function of arrays; anything else as it is. With `imaginary`, j is that unit."""
    if not isinstance(given, str):
        return given
    tree = Parser((*variables, *["j"] * imaginary), sampled=True, imaginary=imaginary).expression(where, given)
    return lambda *points: 1.0 * np.asarray(evaluate(tree, (*points, 1j)))
