"""The syntax of a formula: its text as a tree. What the names mean is decided later, and no text is ever evaluated."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from ..errors import SpecError
from . import limits
from .expression import NUMBER, TOKEN, in_ascii, parse_expression

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_TOKEN = re.compile(f"[=!]=|{TOKEN.pattern}")


class Tree(NamedTuple):
    """By its kind, `value` is a number, a name, the operator before each part, or the operator between two."""

    kind: str  # number, name, call, list, index, sum, product, power, negative, comparison, not, and, or
    value: Any
    parts: tuple["Tree", ...]
    text: str

    def walk(self) -> Iterator["Tree"]:
        yield self
        for part in self.parts:
            yield from part.walk()


def parse_formula(text: str) -> Tree:
    if len(text) > limits.FORMULA_LENGTH:
        raise SpecError(f"the expression has {len(text)} characters; the limit is {limits.FORMULA_LENGTH}, so use let")
    return _Parser(" ".join(in_ascii(text).split())).whole()


def shortened(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.tokens = text, list(_TOKEN.finditer(text))
        self.next = self.depth = 0

    def whole(self) -> Tree:
        tree = self.either()
        if self.peek():
            raise self.unexpected("an operator such as *")
        return tree

    def either(self) -> Tree:
        return self.chain("or", ["or"], self.both)

    def both(self) -> Tree:
        return self.chain("and", ["and"], self.negation)

    def negation(self) -> Tree:
        """A let may be named not, so it is an operator only before a name, a number or a bracket."""
        firsts = []
        while self.peek() == "not" and re.match(r"\s*(?!(and|or)\b)[\w.(]", self.text[self.tokens[self.next].end() :]):
            firsts.append(self.next)
            self.next += 1
        tree = self.comparison()
        return self.tree(firsts[0], "not", None, tree) if len(firsts) % 2 else tree

    def comparison(self) -> Tree:
        first, left = self.next, self.sum()
        if not (operator := self.take(*COMPARISONS)):
            return left
        tree = self.tree(first, "comparison", operator, left, self.sum())
        if self.peek() in COMPARISONS:
            raise self.error("comparisons do not chain; join them by and, as in a < b and b < c")
        return tree

    def sum(self) -> Tree:
        return self.chain("sum", "+-", self.product)

    def product(self) -> Tree:
        return self.chain("product", "*/", self.signed)

    def chain(self, kind: str, operators: Sequence[str], operand: Callable[[], Tree]) -> Tree:
        first, before, parts = self.next, [operators[0]], [operand()]
        while operator := self.take(*operators):
            before.append(operator)
            parts.append(operand())
        return self.tree(first, kind, tuple(before), *parts) if len(parts) > 1 else parts[0]

    def signed(self) -> Tree:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise self.error(f"it nests deeper than the limit of {limits.EXPRESSION_DEPTH}; use let")
        first, sign = self.next, self.take("+", "-")
        tree = self.signed() if sign else self.power()
        self.depth -= 1
        return self.tree(first, "negative", None, tree) if sign == "-" else tree

    def power(self) -> Tree:
        first, base = self.next, self.atom()
        indices: list[Tree] = []
        while self.take("["):
            indices += self.items("]")
        base = self.tree(first, "index", None, base, *indices) if indices else base
        return self.tree(first, "power", None, base, self.signed()) if self.take("**", "^") else base

    def atom(self) -> Tree:
        first, token = self.next, self.peek()
        if self.take("("):
            inner = self.either()
            self.close(")")
            return inner
        if self.take("["):
            return self.tree(first, "list", None, *self.items("]"))
        if NUMBER.fullmatch(token):
            self.next += 1
            return self.tree(first, "number", parse_expression(token))
        if not (token.isascii() and token.isidentifier()):
            raise self.unexpected("a number or a name")
        self.next += 1
        return self.tree(first, "call", token, *self.items(")")) if self.take("(") else self.tree(first, "name", token)

    def items(self, closing: str) -> list[Tree]:
        items = [self.either()]
        while self.take(","):
            items.append(self.either())
        self.close(closing)
        return items

    def tree(self, first: int, kind: str, value: Any, *parts: Tree) -> Tree:
        return Tree(kind, value, parts, self.text[self.tokens[first].start() : self.tokens[self.next - 1].end()])

    def peek(self) -> str:
        return self.tokens[self.next][0] if self.next < len(self.tokens) else ""

    def take(self, *wanted: str) -> str | None:
        if self.peek() not in wanted:
            return None
        self.next += 1
        return self.tokens[self.next - 1][0]

    def close(self, bracket: str) -> None:
        if not self.take(bracket):
            raise self.unexpected(repr(bracket))

    def unexpected(self, wanted: str) -> SpecError:
        if not self.peek():
            return self.error(f"expected {wanted}, found the end")
        start = self.tokens[self.next].start()
        if re.fullmatch(r"[0-9],[0-9]", self.text[start - 1 : start + 2]):
            return self.error("it has a decimal comma; write a point (0.5)")
        operators = "; the comparisons are <, <=, >, >=, == and !=, and they combine by and, or and not"
        advice = operators if self.peek() in "=!&|~" else ""
        return self.error(f"expected {wanted}, found {self.peek()!r} at character {start + 1}{advice}")

    def error(self, reason: str) -> SpecError:
        return SpecError(f"cannot read {shortened(self.text)}: {reason}")
