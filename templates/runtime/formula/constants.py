"""Whether a formula ignores a constant that is added to one of its inputs.

A Jacobian cannot tell: that of laplacian(f) - f^3 ignores constants at 0, and a small term is lost beside a large one.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.space import NUMPY
from ..grid.conditions import holds_level
from .arithmetic import operate
from .numbers import Formula, Node
from .setting import Setting

_CANCELLED = 1e-13  # what rounding may leave of a sum, beside its terms


def ignores_constants(setting: Setting, unknown: int, arrays: Sequence[Any], parameters: Sequence[float]) -> bool:
    """It follows how much each node rises with that input, which is None unless it is the same at every sample."""
    formula = setting.formula
    values: list[float | None] = []  # of the nodes that are the same at every sample, whatever the unknowns are
    rises: list[float | None] = []
    for node in formula.nodes:
        own_values, own_rises = [values[arg] for arg in node.args], [rises[arg] for arg in node.args]
        values.append(_uniform_value(formula, node, own_values, arrays, parameters))
        if node.op == "input":
            rises.append(float(node.detail == unknown))
        elif node.op == "extended":
            is_held = own_rises[0] != 0 and holds_level(setting.calls[node.detail])
            rises.append(None if is_held else own_rises[0])
        else:
            rises.append(_rise(formula, node, own_values, own_rises))
    return all(rises[output] == 0 for output in formula.stages[-1].targets)


def _uniform_value(
    formula: Formula, node: Node, args: list[float | None], arrays: Sequence[Any], parameters: Sequence[float]
) -> float | None:
    if node.op in ("number", "parameter"):
        return float(node.detail if node.op == "number" else parameters[node.detail])
    if node.op == "input":
        a = np.asarray(arrays[node.detail])
        return float(a.flat[0]) if node.detail >= len(formula.outputs) and (a == a.flat[0]).all() else None
    if node.op == "multiply" and 0 in args:
        return 0.0
    if node.op in ("position", "filter", "eigenvalues", "extended") or None in args:
        return None
    return float(operate(NUMPY, formula, node, args, float))


def _rise(formula: Formula, node: Node, values: list[float | None], rises: list[float | None]) -> float | None:
    if all(rise == 0 for rise in rises) or (node.op == "multiply" and 0 in values):
        return 0.0
    known = [rise for rise in rises if rise is not None]
    if len(known) < len(rises):
        return None
    match node.op, values:
        case "filter", _:
            weights = formula.filters[node.detail.filter]._estimated()
            return known[0] * sum(weight for orders, weight in weights.items() if not any(orders))
        case "negative", _:
            return -known[0]
        case "add" | "subtract", _:
            total = known[0] + known[1] if node.op == "add" else known[0] - known[1]
            return 0.0 if abs(total) <= _CANCELLED * abs(known[0]) else total
        case "multiply", [float(factor), None] | [None, float(factor)]:
            return factor * sum(known)
        case "divide", [None, float(divisor)] if divisor:
            return known[0] / divisor
    return None
