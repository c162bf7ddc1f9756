"""LP files in CPLEX's format, with brackets and ranges read as they are written."""

import math
import re
import unicodedata

from wellposed.files.models.lp_expressions import INFINITY, Expressions, Polynomial
from wellposed.files.models.lp_tokens import Kind, Token, tokens_of
from wellposed.files.models.model import SEMICONTINUOUS, BadLine, Model

KEYWORDS = {
    "minimize": "min minimize minimise minimum",
    "maximize": "max maximize maximise maximum",
    "rows": "subject_to such_that st s.t. s.t st.",
    "bounds": "bound bounds",
    "integers": "gen general generals int integer integers",
    "binaries": "bin binary binaries",
    "semi": "semi semis",
    "refused": "sos lazy_constraints user_cuts general_constraints",
    "end": "end",
}
SECTION = {word.replace("_", " "): section for section, words in KEYWORDS.items() for word in words.split()}
FIRST_WORDS = {words.split()[0] for words in SECTION}
RELATIONS = {"<": "<", "<=": "<", "=<": "<", ">": ">", ">=": ">", "=>": ">", "=": "=", "==": "="}
FUNCTIONS = ("abs", "exp", "log", "ln", "sqrt", "sin", "cos", "min", "max", "sum")
TURNED = {"<": ">", ">": "<", "=": "="}


def read_lp(text: str) -> Model:
    tokens = tokens_of(text)
    if not any(token.text.lower() == "end" for token in tokens):
        raise BadLine("the file ends without the word End, so it is truncated, or not an LP file", tokens[-1].line)
    return _Reading(tokens).read()


class _Reading:
    def __init__(self, tokens: list[Token]) -> None:
        self.model, self.first_use = Model(), dict[str, int]()
        self.binaries: dict[str, int] = {}
        self.cursor = Expressions(tokens, self._column, lambda: self._keyword() is not None)

    def read(self) -> Model:
        cursor, opening = self.cursor, self.cursor.peek()
        sense = SECTION.get(opening.text.lower().rstrip(": "))
        if sense in ("minimize", "maximize"):
            cursor.take()
            self._objective(maximize=sense == "maximize")
        while True:
            token, words = cursor.peek(), self._keyword()
            if words is None or SECTION[words] in ("minimize", "maximize"):
                cursor.expected("+, - or a section such as Subject To" if sense else "Minimize or Maximize")
            cursor.at += len(words.split())
            if SECTION[words] == "end":
                break
            if SECTION[words] == "refused":
                raise BadLine(f"the section {words!r} is not read from LP files", token.line)
            self._section(SECTION[words])
        if cursor.peek().kind is not Kind.END:
            cursor.expected("nothing after End")
        self._refuse_formulas_as_names()
        for name, line in self.binaries.items():
            self.model.binary(name, line)
        self.model.check_bounds("{} >= -inf")
        return self.model

    def _keyword(self) -> str | None:
        """The section that begins here. A variable may bear the same name, and then an operator goes with it."""
        cursor = self.cursor
        token = cursor.tokens[cursor.at]
        if (word := token.text.lower()) not in FIRST_WORDS:
            return None
        after = cursor.peek(1)
        if (pair := f"{word} {after.text.lower()}") in SECTION:
            return pair
        if word not in SECTION:
            return None
        before = cursor.tokens[cursor.at - 1] if cursor.at else None
        if word == "semi" and (after.text, cursor.peek(2).text.lower()) == ("-", "continuous"):
            return word
        joined = before is not None and before.line == token.line and before.text in ("+", "-", "*")
        operator = after.kind is Kind.RELATION or after.text.lower() in ("+", "-", "*", "^", "free")
        multiplied = before is not None and before.line == token.line and before.kind is Kind.NUMBER
        ends_line = after.line > token.line and word not in ("end", "st")
        opens_rows = SECTION[word] == "rows" and (before is None or before.line < token.line) and after.text in "+-"
        if joined or (multiplied and ends_line) or (operator and after.line == token.line and not opens_rows):
            return None
        return word

    def _section(self, section: str) -> None:
        cursor = self.cursor
        if cursor.peek().text == "-" and cursor.peek(1).text.lower() == "continuous":
            cursor.at += 2
        while self._keyword() is None or self._lists_a_variable(section):
            if section == "rows":
                self._row()
            elif section == "bounds":
                self._bound()
            elif cursor.peek().kind is Kind.NAME:
                self._whole(section, cursor.take())
            else:
                cursor.expected("a variable")

    def _lists_a_variable(self, section: str) -> bool:
        """Whether a section's word, in a list of names, is a variable that bears that name."""
        cursor = self.cursor
        token = cursor.peek()
        if section in ("rows", "bounds") or token.text not in self.first_use or cursor.peek(1).kind is Kind.END:
            return False
        if cursor.tokens[cursor.at - 1].line == token.line or SECTION.get(token.text.lower()) in (section, "end"):
            return True
        raise BadLine(
            f"{token.text!r} may be a variable or begin a section. Rename the variable, or spell the section otherwise",
            token.line,
        )

    def _whole(self, section: str, token: Token) -> None:
        if section == "semi":
            raise BadLine(f"{token.text!r} is semi-continuous. {SEMICONTINUOUS}", token.line)
        if token.text not in self.first_use:
            self._refuse_misspelt(token)
        self._column(token)
        self.model.integers.add(token.text)
        if section == "binaries":
            self.binaries[token.text] = token.line

    def _column(self, token: Token) -> int:
        name = token.text
        if name not in self.first_use:
            if name[-1] in ",;" or name.lower() in (*INFINITY, "nan") or not name.strip(".") or _has_a_symbol(name):
                raise BadLine(f"{name!r} cannot be a variable's name", token.line)
            self.first_use[name] = token.line
        return self.model.column(name)

    def _label(self) -> str | None:
        return self.cursor.take().text[:-1].strip() if self.cursor.peek().kind is Kind.LABEL else None

    def _objective(self, maximize: bool) -> None:
        self._label()
        terms, model = {} if self._keyword() else self.cursor.sum(), self.model
        model.maximize, model.constant, model.costs = maximize, terms.get((), 0.0), _linear(terms)
        for variables, value in terms.items():
            if len(variables) == 2:
                i, j = variables
                model.hessian[i, j] = model.hessian[j, i] = value * (2 if i == j else 1)

    def _relation(self) -> str:
        if self.cursor.peek().text not in RELATIONS:
            self.cursor.expected("+, -, <=, >= or =")
        return RELATIONS[self.cursor.take().text]

    def _left_side(self) -> dict[str, float]:
        if not self.cursor.at_number_and_relation():
            return {}
        value = self.cursor.number()
        return {TURNED[self._relation()]: value}

    def _sides(self, sides: dict[str, float], line: int) -> tuple[float | None, float | None]:
        """Low and high, from the side at the left and one at the right."""
        cursor = self.cursor
        if not sides or cursor.peek().kind is Kind.RELATION:
            relation = self._relation()
            if sides and {*sides, relation} != {"<", ">"}:
                raise BadLine("a range is written as in 1 <= x + y <= 4", line)
            sides = {**sides, relation: cursor.number()}
            self._end_of_statement()
        return sides.get(">", sides.get("=")), sides.get("<", sides.get("="))

    def _end_of_statement(self) -> None:
        cursor = self.cursor
        token, last = cursor.peek(), cursor.tokens[cursor.at - 1]
        if token.line == last.line and token.kind not in (Kind.LABEL, Kind.END) and self._keyword() is None:
            cursor.expected("a new line after the right-hand side, which is one number")

    def _row(self) -> None:
        cursor, line = self.cursor, self.cursor.peek().line
        name = self._label() or f"HiGHS_R{len(self.model.rows)}"
        sides = self._left_side()
        terms = {} if cursor.peek().kind is Kind.RELATION else cursor.sum()
        if sides and not any(terms) and cursor.peek().kind is not Kind.RELATION:
            # As in 0 >= 3: a row that has lost its variables.
            ((relation, value),) = sides.items()
            sides, terms = {TURNED[relation]: terms.get((), 0.0)}, {(): value}
        low, high = self._sides(sides, line)
        if any(len(variables) == 2 and value for variables, value in terms.items()):
            raise BadLine(f"the row {name!r} is quadratic, and such rows are not read from LP files", line)
        constant = terms.get((), 0.0)
        low, high = -math.inf if low is None else low - constant, math.inf if high is None else high - constant
        self.model.add_row(name, _linear(terms), low, high, line)

    def _bound(self) -> None:
        cursor, line = self.cursor, self.cursor.peek().line
        sides = self._left_side()
        if cursor.peek().kind is not Kind.NAME:
            cursor.expected("a variable alone, as in x <= 4")
        token = cursor.take()
        if token.text not in self.first_use:
            self._refuse_misspelt(token)
        self._column(token)
        if not sides and cursor.peek().text.lower() == "free":
            cursor.take()
            self.model.bound(token.text, line, -math.inf, math.inf)
        else:
            self.model.bound(token.text, line, *self._sides(sides, line))

    def _refuse_misspelt(self, token: Token) -> None:
        if set(token.text.split(",")) <= self.first_use.keys():
            raise BadLine(f"{token.text!r} lists several variables. Give each a line of its own", token.line)
        for name in {token.text.lower(), token.text.upper(), token.text.capitalize()} & self.first_use.keys():
            raise BadLine(f"{token.text!r} is in no row, so this line would do nothing. Write {name!r}", token.line)

    def _refuse_formulas_as_names(self) -> None:
        """The format lets x/2 and abs(x) be names."""
        known = self.first_use
        for name, line in known.items():
            top, slash, bottom = name.partition("/")
            number = re.fullmatch(r"\d{1,3}|\d*\.\d*|[\d.]+[eE]\d+", bottom)
            if slash and (number or (top in known and (bottom in known or bottom.isdecimal()))):
                raise BadLine(f"{name!r} may be a name or a quotient. Write '{top} / {bottom}', or rename it", line)
            outer, bracket, inner = name.partition("(")
            applied = bracket and (outer in known or outer.lower() in FUNCTIONS)
            if applied and known.keys() & re.split(r"[-,/()]", inner):
                raise BadLine(f"{name!r} may be a name or a formula. Write a product with *, or rename it", line)


def _has_a_symbol(name: str) -> bool:
    """Such as a fraction or an operator from a word processor."""
    return not name.isascii() and any(c > "~" and unicodedata.category(c) in ("No", "Sm", "Pd", "Cf") for c in name)


def _linear(terms: Polynomial) -> dict[int, float]:
    return {variables[0]: value for variables, value in terms.items() if len(variables) == 1}
