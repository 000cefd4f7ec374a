"""The derivative of an operation, from those of its operands. It follows from the operation's meaning."""

from collections.abc import Sequence

import sympy

from .from_sympy import nodes_of
from .graph import Graph
from .operations import OPERATIONS


def derivative_of(value: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    """That of a step function is 0, wherever it has one."""
    steps = {step: sympy.Dummy(real=True) for step in value.atoms(sympy.floor, sympy.sign)}
    derivative = sympy.powsimp(value.xreplace(steps).diff(symbol))
    return derivative.xreplace({stand_in: step for step, stand_in in steps.items()})


def chained(graph: Graph, node: int, changes: Sequence[int]) -> int:
    """`changes` are the derivatives of the node's operands. A term whose change is 0 is left out."""
    op, args, _ = graph.nodes[node]
    if op.startswith("where"):  # The branch that is not taken must not count, even if it is NaN.
        return graph.node(op, *args[:2], *changes[2:])
    if op in ("maximum", "minimum"):
        of_less, of_greater = changes if op == "minimum" else changes[::-1]
        return graph.node("where_less", *args, of_less, of_greater)
    moving = [n for n, change in enumerate(changes) if graph.exactly(change) != 0]
    if op in ("norm", "hypot"):
        return graph.combine("divide", graph.total(graph.times(args[n], changes[n]) for n in moving), node)
    if op == "divide":  # This form shares the quotient, and needs no square of the divisor.
        above = changes[0] if moving == [0] else graph.minus(changes[0], graph.times(node, changes[1]))
        return graph.combine("divide", above, args[1])
    meaning, symbols = OPERATIONS[op].meaning, [sympy.Symbol(f"a{n}", real=True) for n in range(len(args))]
    assert meaning is not None
    partials = nodes_of(graph, [derivative_of(meaning(*symbols), symbols[n]) for n in moving], dict(zip(symbols, args)))
    return graph.total(graph.times(partial, changes[n]) for partial, n in zip(partials, moving))
