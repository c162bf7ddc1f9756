"""Sums, products and brackets in an LP file, multiplied out."""

import math
from collections.abc import Callable
from typing import NoReturn

from wellposed.files.models.lp_tokens import Kind, Token
from wellposed.files.models.model import BadLine

Polynomial = dict[tuple[int, ...], float]
"""Each term's coefficient, by its variables in order. The constant has none."""
CLOSING = {"(": ")", "[": "]"}
INFINITY = ("inf", "infinity")
MAX_NESTING = 50
MAX_PRODUCTS = 10_000_000


class Expressions:
    """A cursor over the tokens. `column` numbers a variable, and `at_keyword` tells a section's name from one."""

    def __init__(self, tokens: list[Token], column: Callable[[Token], int], at_keyword: Callable[[], bool]) -> None:
        self.tokens, self.at = tokens, 0
        self._column, self._at_keyword = column, at_keyword

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[self.at + ahead]

    def take(self) -> Token:
        token = self.tokens[self.at]
        self.at += token.kind is not Kind.END
        return token

    def expected(self, what: str) -> NoReturn:
        token = self.peek()
        found = "the file's end" if token.kind is Kind.END else repr(token.text[:40])
        raise BadLine(f"expected {what}, but found {found}", token.line)

    def sign(self) -> float:
        sign = 1.0
        while self.peek().text in ("+", "-"):
            sign = -sign if self.take().text == "-" else sign
        return sign

    def number(self) -> float:
        """With its sign; it may be infinite, or a fraction."""
        sign, token = self.sign(), self.peek()
        if token.kind is not Kind.NUMBER and token.text.lower() not in INFINITY:
            self.expected("a number")
        value = sign * float(self.take().text)
        while self.peek().text == "/":
            self.take()
            value /= self._divisor(1)
        return value

    def at_number_and_relation(self) -> bool:
        ahead = 0
        while self.peek(ahead).text in ("+", "-"):
            ahead += 1
        token = self.peek(ahead)
        return (token.kind is Kind.NUMBER or token.text.lower() in INFINITY) and self.peek(
            ahead + 1
        ).kind is Kind.RELATION

    def sum(self, depth: int = 0) -> Polynomial:
        total: Polynomial = {}
        while True:
            sign, line = self.sign(), self.peek().line
            for variables, value in (self._plain_term() or self._product(depth)).items():
                total[variables] = total.get(variables, 0.0) + sign * value
                if not math.isfinite(total[variables]):
                    raise BadLine("a coefficient is not finite", line)
            if self.peek().text not in ("+", "-"):
                return total

    def _plain_term(self) -> Polynomial | None:
        """A short cut for the usual term: a number and a variable, followed by a sign."""
        number, name, after = self.tokens[self.at : self.at + 3]
        if (
            number.kind is Kind.NUMBER
            and name.kind is Kind.NAME
            and after.text in ("+", "-")
            and name.line == after.line
        ):
            self.at += 1
            if not self._at_keyword():
                return {(self._column(self.take()),): float(number.text)}
            self.at -= 1
        return None

    def _product(self, depth: int) -> Polynomial:
        leading_number = self.peek().kind is Kind.NUMBER
        product = self._power(depth)
        while True:
            token = self.peek()
            if token.text == "/":
                self.take()
                divisor = self._divisor(depth)
                product = {variables: value / divisor for variables, value in product.items()}
                continue
            if token.text == "*":
                self.take()
                product = _times(product, {(): self.sign()}, token)
            elif not self._implied(token, product, leading_number):
                return product
            leading_number = False
            product = _times(product, self._power(depth), token)

    def _implied(self, token: Token, product: Polynomial, leading_number: bool) -> bool:
        """Whether a coefficient stands before a variable or a bracket with no star between them."""
        constant = len(product) == 1 and () in product
        if token.kind is Kind.NAME:
            return constant and not self._at_keyword()
        return token.text in CLOSING and constant and leading_number

    def _divisor(self, depth: int) -> float:
        token = self.peek()
        divisor = self._power(depth)
        if set(divisor) != {()} or not divisor[()]:
            raise BadLine(f"only a number other than 0 may follow /, not {token.text!r}", token.line)
        return divisor[()]

    def _power(self, depth: int) -> Polynomial:
        base = self._factor(depth)
        if self.peek().text != "^":
            return base
        self.take()
        if self.peek().kind is not Kind.NUMBER or float(self.peek().text) not in (1, 2):
            self.expected("the power 2")
        token = self.take()
        return base if float(token.text) == 1 else _times(base, base, token)

    def _factor(self, depth: int) -> Polynomial:
        token = self.peek()
        if token.kind is Kind.NUMBER:
            return {(): float(self.take().text)}
        if token.kind is Kind.NAME and not self._at_keyword():
            return {(self._column(self.take()),): 1.0}
        if token.text not in CLOSING or depth >= MAX_NESTING:
            self.expected("a number or a variable")
        self.take()
        inner = {} if self.peek().text == CLOSING[token.text] else self.sum(depth + 1)
        if self.peek().text != CLOSING[token.text]:
            self.expected(f"+, - or the {CLOSING[token.text]} that closes line {token.line}'s {token.text}")
        self.take()
        return inner


def _times(left: Polynomial, right: Polynomial, token: Token) -> Polynomial:
    if len(left) * len(right) > MAX_PRODUCTS:
        raise BadLine(f"the product at {token.text!r} has more than {MAX_PRODUCTS:,} terms", token.line)
    product: Polynomial = {}
    for first, a in left.items():
        for second, b in right.items():
            variables = tuple(sorted(first + second)) if first else second
            if len(variables) > 2:
                raise BadLine(f"the product at {token.text!r} is of a degree above 2", token.line)
            product[variables] = product.get(variables, 0.0) + a * b
    return product
