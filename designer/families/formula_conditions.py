"""A formula's conditions. Each is a way to choose between two values, which is built from the graph's two choices."""

from collections.abc import Callable
from typing import NamedTuple

from ..algebra.graph import Graph

IS_NO_NUMBER = "is a condition, where a number belongs; it can stand only first in where(a < b, c, d)"


class Condition(NamedTuple):
    choose: Callable[[int, int], int]  # from the node for where it holds, and that for where it does not

    def negated(self) -> "Condition":
        return Condition(lambda chosen, other: self.choose(other, chosen))

    def both(self, second: "Condition") -> "Condition":
        return Condition(lambda chosen, other: self.choose(second.choose(chosen, other), other))

    def either(self, second: "Condition") -> "Condition":
        return Condition(lambda chosen, other: self.choose(chosen, second.choose(chosen, other)))


def compared(graph: Graph, operator: str, left: int, right: int) -> Condition:
    """As in NumPy, only != holds for a NaN."""
    if operator in ("==", "!="):
        equal = compared(graph, "<=", left, right).both(compared(graph, ">=", left, right))
        return equal if operator == "==" else equal.negated()
    low, high = (right, left) if ">" in operator else (left, right)
    op = "where_at_most" if "=" in operator else "where_less"
    of_low, of_high = graph.axes[low], graph.axes[high]
    if of_low is not None and of_high is not None and len(of_low | of_high) < 2:
        # It is decided in float64 before it meets the samples, which may be float32.
        zero, one = graph.number(0), graph.number(1)
        op, low, high = "where_less", zero, graph.node(op, low, high, one, zero)
    return Condition(lambda chosen, other: graph.node(op, low, high, chosen, other))
