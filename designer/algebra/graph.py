"""Arithmetic as a graph in which equal parts are one node. It is evaluated as it was written: nothing is reordered or
cancelled, so that a guard such as where(u > 0, ...) and the meaning of NaN survive."""

import math
import operator
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from filtersmith.templates.runtime.formula.numbers import Node
from filtersmith.templates.runtime.formula.staging import VARYING, position_axes
from filtersmith.templates.runtime.formula.staging import needed_by as needed_by

from ..errors import SpecError
from .operations import OPERATIONS

_EXACT = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv}
_MOST_BITS = 512
_MOST_FACTORS = 4  # of a power that is multiplied out. More would round too often.


class Graph:
    def __init__(self, most: float = math.inf) -> None:
        self.nodes: list[Node] = []
        self.uniform: list[bool] = []  # whether each is the same at every sample
        self.axes: list[frozenset[int] | None] = []  # as `position_axes` gives them
        self._numbers: dict[Node, int] = {}
        self._most = most
        self._quotients: dict[int, tuple[int, int]] = {}  # the products that stand for one, with its two sides
        self._exact: dict[int, int] = {}  # for some nodes, the same value with true divisions

    def node(self, op: str, *args: int, detail: Any = None) -> int:
        if op in OPERATIONS and (count := OPERATIONS[op].as_written):
            args = (*map(self._as_written, args[:count]), *args[count:])
        return self._interned(op, args, detail)

    def _interned(self, op: str, args: tuple[int, ...], detail: Any = None) -> int:
        node = Node(op, tuple(sorted(args)) if op in ("add", "multiply") else args, detail)
        if node not in self._numbers:
            if len(self.nodes) >= self._most:
                raise SpecError(f"the formula has more than the limit of {self._most} operations; split it")
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
            self.uniform.append(op not in VARYING and all(self.uniform[arg] for arg in args))
            self.axes.append(position_axes(node, self.axes))
            if op == "filter":  # Its own rounding hides that of its operand.
                self._exact[self._numbers[node]] = self._numbers[node]
        return self._numbers[node]

    def number(self, value: Fraction | float) -> int:
        if isinstance(value, Fraction) and max(abs(value.numerator), value.denominator).bit_length() > _MOST_BITS:
            if not Fraction(1, 10**300) <= abs(value) <= 10**300:
                raise SpecError("a number in it is outside the limits 1e-300 to 1e300")
            value = Fraction(float(value))
        return self.node("number", detail=value)

    def exactly(self, node: int) -> Fraction | None:
        detail = self.nodes[node].detail
        return Fraction(detail) if self.nodes[node].op == "number" and math.isfinite(detail) else None

    def combine(self, op: str, left: int, right: int) -> int:
        first, second = self.exactly(left), self.exactly(right)
        if op == "divide" and second == 0:
            raise SpecError("it divides by zero; for a missing value, write nan")
        if first is not None and second is not None:
            return self.number(_EXACT[op](first, second))
        if op in ("multiply", "divide") and 1 in (second, first if op == "multiply" else None):
            return left if second == 1 else right
        if op == "divide" and self.uniform[right] and not self.uniform[left]:
            product = self.combine("multiply", left, self.combine("divide", self.number(1), right))
            self._quotients[product] = left, right
            return product
        return self.node(op, left, right)

    def _as_written(self, root: int) -> int:
        """The same value with true divisions, for a comparison or a rounding: 49 * (1/49) is less than 1."""
        if not self._quotients:
            return root
        for number in needed_by(self.nodes, [root], self._exact):
            op, args, detail = self.nodes[number]
            if number in self._exact:
                continue
            if number in self._quotients:
                left, right = self._quotients[number]
                exact = self._interned("divide", (self._exact[left], right))
            else:
                exact = self._interned(op, tuple(self._exact[arg] for arg in args), detail)
            self._exact[number] = self._exact[exact] = exact
        return self._exact[root]

    def times(self, left: int, right: int) -> int:
        return self.combine("multiply", left, right)

    def minus(self, left: int, right: int) -> int:
        return self.combine("subtract", left, right)

    def total(self, terms: Iterable[int]) -> int:
        return reduce(lambda left, right: self.combine("add", left, right), terms)

    def negative(self, node: int) -> int:
        value = self.exactly(node)
        return self.number(-value) if value else self.node("negative", node)

    def power(self, base: int, exponent: int) -> int:
        value = self.exactly(exponent)
        if not value or value.denominator > 2 or abs(value) > _MOST_FACTORS:
            return self.node("pow", base, exponent)
        if value < 0:
            return self.combine("divide", self.number(1), self.power(base, self.number(-value)))
        if value.denominator == 2:
            root, whole = self.node("root", base), self.number(math.floor(value))
            return self.times(self.power(self.node("abs", base), whole), root) if value > 1 else root
        if value == 1:
            return base
        half = self.power(base, self.number(value // 2))
        return self.times(self.times(half, half), base) if value % 2 else self.times(half, half)

    def largest_magnitude(self, nodes: Iterable[int]) -> int:
        sizes = [self.node("abs", node) for node in dict.fromkeys(nodes)]
        return reduce(lambda left, right: self.node("maximum", left, right), sizes)

    def determinant(self, rows: Sequence[Sequence[int]]) -> int:
        if len(rows) == 1:
            return rows[0][0]
        minors = ([[*row[:n], *row[n + 1 :]] for row in rows[1:]] for n in range(len(rows)))
        total, *terms = (self.times(entry, self.determinant(minor)) for entry, minor in zip(rows[0], minors))
        for n, term in enumerate(terms):
            total = self.combine("add" if n % 2 else "subtract", total, term)
        return total

    def eigenvalues(self, upper: Sequence[int]) -> list[int]:
        """From the upper triangle of a symmetric matrix, by rows. The greatest comes first."""
        if len(upper) == 1:
            return list(upper)
        if len(upper) == 6:
            spectrum = self.node("eigenvalues", *upper)
            return [self.node("entry", spectrum, detail=n) for n in range(3)]
        first, last = (self.times(self.number(Fraction(1, 2)), upper[n]) for n in (0, 2))
        mean, spread = self.total([first, last]), self.node("hypot", self.minus(first, last), upper[1])
        return [self.total([mean, spread]), self.minus(mean, spread)]
