"""A graph as statements in any dialect, under the names that the spec gave its values."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..algebra.graph import Graph, needed_by
from ..algebra.operations import OPERATIONS
from .dialects import Dialect, Identifiers
from .sums import fold

_BINDINGS = ("choice", "sum", "product", "atom")  # from the loosest
_LONGEST_INLINE = 60


class Text(NamedTuple):
    code: str
    is_scalar: bool = False  # whether it is one number, where the dialect computes with vectors

    @property
    def binding(self) -> str:
        """That of its outermost operator."""
        outside, count = self.code, 1
        while count:
            outside, count = re.subn(r"\([^()]*\)|\[[^][]*\]", "#", outside)
        if " ? " in outside:
            return "choice"
        if " + " in outside or " - " in outside:
            return "sum"
        return "product" if " " in outside or outside.startswith("-") else "atom"


class _Operand:
    """It fills a place in a spelling."""

    def __init__(self, text: Text, dialect: Dialect) -> None:
        self._text, self._dialect = text, dialect

    def __format__(self, binding: str) -> str:
        code, is_scalar = self._text
        if not binding:
            return self._dialect.broadcast.format(code) if is_scalar else code
        is_tight = _BINDINGS.index(self._text.binding) >= _BINDINGS.index(binding)
        return code if is_tight else f"({code})"


def spelled(spelling: str, texts: Sequence[Text], dialect: Dialect, detail: object = None) -> str:
    operands = [_Operand(text, dialect) for text in texts]
    return spelling.format(
        *operands,
        all=", ".join(map(format, operands)),
        last=operands[-1],
        squares=" + ".join(f"{operand} * {operand}" for operand in operands),
        xp=dialect.namespace,
        detail=detail,
    )


# It gives a node that the printer does not work out itself, at some offsets from the present sample or at none.
Reader = Callable[[int, tuple[int, ...]], Text]


class Printer:
    def __init__(
        self, graph: Graph, dialect: Dialect, read: Reader, names: Mapping[int, str], identifiers: Identifiers
    ) -> None:
        self.graph, self.dialect, self._read = graph, dialect, read
        self._names, self._identifiers = names, identifiers
        self._texts: dict[int, Text] = {}
        self._lines: list[str] = []
        self._temporaries = 0

    def listing(self, steps: Sequence[int], results: Sequence[int]) -> tuple[list[str], list[str]]:
        """The statements that work these steps out, and an expression for each result. Later listings may use them."""
        nodes, self._lines = self.graph.nodes, []
        steps = [step for step in steps if nodes[step].args and step not in self._texts]
        uses = Counter([*(arg for step in steps for arg in nodes[step].args), *results])
        fused = self._fused_products(steps, uses)
        for step in steps:
            if step in fused.values():
                continue
            text = Text(self._fused_sum(step, fused[step]) if step in fused else self.expression(step))
            is_long = len(text.code) > _LONGEST_INLINE and step not in results
            is_kept = uses[step] > 1 or step in self._names or is_long or nodes[step].op == "eigenvalues"
            self._texts[step] = self.declared(text, step) if is_kept else text
        return self._lines, list(map(self.vector, results))

    def declarations(self, results: Sequence[int], steps: Sequence[int] | None = None) -> list[str]:
        """The same with a name for each result, which `vector` then gives. By default all that they need is a step."""
        lines, _ = self.listing(needed_by(self.graph.nodes, results) if steps is None else steps, results)
        for result in results:
            self._texts[result] = self.declared(self.text(result), result)
        return lines

    def vector(self, node: int) -> str:
        return format(_Operand(self.text(node), self.dialect))

    def text(self, node: int) -> Text:
        op, _, detail = self.graph.nodes[node]
        if op == "number":
            return Text(self.dialect.literal(detail), is_scalar=True)
        return self._texts.get(node) or self._read(node, ())

    def expression(self, node: int) -> str:
        op, args, detail = self.graph.nodes[node]
        if op == "taps":
            return self._weighted_sum(node)
        operands = list(map(self.text, args))
        if op == "norm":  # Each is written twice.
            operands = [self.declared(operand) for operand in operands]
        return self._spelled(op, operands, detail)

    def declared(self, text: Text, node: int | None = None) -> Text:
        if text.code.isidentifier() or text.is_scalar:
            return text
        is_spectrum = node is not None and self.graph.nodes[node].op == "eigenvalues"
        kind = self.dialect.spectrum_type if is_spectrum else self.dialect.type_name
        name = self._name_for(node)
        self._lines.append(self.dialect.constant.format(type=kind, name=name, value=text.code))
        return Text(name)

    def _name_for(self, node: int | None) -> str:
        if node is not None and node in self._names:
            return self._identifiers.new(self._names[node])
        self._temporaries += 1
        return self._identifiers.new(f"t{self._temporaries}")

    def _spelled(self, op: str, operands: Sequence[Text], detail: object = None) -> str:
        spelling = self.dialect.respelled.get(op) or getattr(OPERATIONS[op], self.dialect.column)
        return spelled(spelling, operands, self.dialect, detail)

    def _weighted_sum(self, node: int) -> str:
        _, (operand,), taps = self.graph.nodes[node]
        first, *others = fold({self._read(operand, offsets).code: weight for offsets, weight in taps})
        weight = Text(self.dialect.literal(first.weight), is_scalar=True)
        total = first.text if first.unit else self._spelled("multiply", [weight, Text(first.text)])
        if not others:
            return total
        name = self._name_for(node)
        self._lines.append(self.dialect.variable.format(type=self.dialect.type_name, name=name, value=total))
        for group in others:
            weight = Text(self.dialect.literal(group.weight), is_scalar=True)
            total = self._spelled("scale_add", [weight, Text(group.text), Text(name)])
            self._lines.append(self.dialect.assignment.format(name=name, value=total))
        return name

    def _fused_products(self, steps: Sequence[int], uses: Counter[int]) -> dict[int, int]:
        """For some sums, the product that each takes in. The graph alone decides, so every sample is rounded alike."""
        if not self.dialect.fuses:
            return {}
        nodes, fused = self.graph.nodes, {}
        free = set(steps) - self._as_written()
        for step in free:
            op, args, _ = nodes[step]
            products = [arg for arg in args if arg in free and nodes[arg].op == "multiply"]
            # Equal products must cancel, as they do in a discriminant, or in the determinant of a singular matrix.
            if op == "subtract" and len(products) == 2 and not any(map(self._has_uniform_factor, products)):
                continue
            products = [arg for arg in products if uses[arg] == 1 and arg not in self._names]
            if op in ("add", "subtract") and products:
                fused[step] = products[-1]
        return fused

    def _as_written(self) -> set[int]:
        """The nodes that feed a comparison or a rounding."""
        nodes = self.graph.nodes
        operands = [arg for op, args, _ in nodes if op in OPERATIONS for arg in args[: OPERATIONS[op].as_written]]
        return set(needed_by(nodes, operands))

    def _has_uniform_factor(self, product: int) -> bool:
        return any(self.graph.uniform[factor] for factor in self.graph.nodes[product].args)

    def _fused_sum(self, node: int, product: int) -> str:
        op, (left, right), _ = self.graph.nodes[node]
        first, second = sorted(map(self.text, self.graph.nodes[product].args), key=lambda text: not text.is_scalar)
        addend = self.text(right if product == left else left)
        if op == "subtract" and product == left:
            addend = self._negated(addend)
        elif op == "subtract":
            first = self._negated(first)
        return self._spelled("scale_add" if first.is_scalar else "multiply_add", [first, second, addend])

    def _negated(self, text: Text) -> Text:
        return Text(self._spelled("negative", [text]), text.is_scalar)


def listing_of(
    graph: Graph, dialect: Dialect, leaves: Mapping[int, str], results: Sequence[int]
) -> tuple[list[str], list[str]]:
    """The same for results that have no names, from the code of each leaf."""
    printer = Printer(graph, dialect, lambda node, _: Text(leaves[node]), {}, Identifiers(dialect))
    return printer.listing(needed_by(graph.nodes, results), results)
