"""A formula's operations as Python, for the staged form and the Jacobian."""

import math
from collections.abc import Mapping, Sequence
from functools import cache

import sympy

from filtersmith.templates.runtime.formula.numbers import Node

from ..algebra.chain_rule import derivative_of
from ..algebra.from_sympy import nodes_of
from ..algebra.graph import Graph
from ..algebra.operations import OPERATIONS
from .dialects import ANY_ARRAYS, NUMPY
from .printer import Text, spelled


def nodes_in_python(nodes: Sequence[Node], names: Mapping[int, str]) -> list[str]:
    return [f"{_node_in_python(node)},  # {n} {names.get(n, '')}".rstrip() for n, node in enumerate(nodes)]


def operations_in_python(nodes: Sequence[Node]) -> dict[tuple[str, int], dict[str, str]]:
    used = [(op, len(args)) for op, args, _ in nodes if op in OPERATIONS and op != "entry"]
    return {key: operation_in_python(*key) for key in used}


def _node_in_python(node: Node) -> str:
    if node.op == "number":
        return f'Node("number", (), {"np.nan" if math.isnan(node.detail) else float(node.detail)})'
    if node.detail is None:
        return f'Node("{node.op}", {node.args})'
    return f'Node("{node.op}", {node.args}, {node.detail})'


@cache
def operation_in_python(op: str, count: int) -> dict[str, str]:
    """The fields of the runtime's Operation, for so many operands."""
    row, operands = OPERATIONS[op], [Text(f"a{n}") for n in range(count)]
    listed = ", ".join(operand.code for operand in operands)
    fields = {"value": f"lambda space, {listed}: {spelled(row.array, operands, ANY_ARRAYS)}"}
    partials = spelled(row.partials, operands, NUMPY) if row.partials else _derived_partials(op, operands)
    fields["partials"] = f"lambda {listed}: {partials}"
    if row.smooth_where:
        fields["is_smooth"] = f"lambda space, {listed}: {spelled(row.smooth_where, operands, ANY_ARRAYS)}"
    return fields


def _derived_partials(op: str, operands: list[Text]) -> str:
    meaning, graph = OPERATIONS[op].meaning, Graph()
    assert meaning is not None
    symbols = [sympy.Symbol(operand.code, real=True) for operand in operands]
    leaves = {symbol: graph.node("input", detail=n) for n, symbol in enumerate(symbols)}

    def inline(node: int) -> Text:
        own, args, detail = graph.nodes[node]
        if not args:
            return operands[detail] if own == "input" else Text(NUMPY.literal(detail))
        return Text(spelled(OPERATIONS[own].array, list(map(inline, args)), NUMPY))

    partials = nodes_of(graph, [derivative_of(meaning(*symbols), symbol) for symbol in symbols], leaves)
    return f"[{', '.join(inline(node).code for node in partials)}]"
