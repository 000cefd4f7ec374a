"""Keeping a library's automatic gradients finite where the formula itself passes over a singular point.

The chain rule multiplies by 0 in the branch that `where` does not take, and under max(f, 0)^1.5 at 0. But the other
factor is then infinite or NaN, and so is the product. So at such a point an operation's derivative counts as 0.
"""

from collections.abc import Sequence
from typing import Any

from ..core.space import Space, Tensor
from .arithmetic import as_tensor, operate
from .numbers import Formula, Node

_LINEAR = ("add", "subtract", "negative", "filter")
# These only pick a value, or see to their own singular points.
_SAFE = ("where_less", "where_at_most", "maximum", "minimum", "abs", "sign", "norm", "eigenvalues", "entry")
_HARMLESS = 0.5  # Every operation is smooth here.


def guarded_nodes(formula: Formula) -> set[int]:
    """Those that have a nonlinear operation before or after them. Without one, no factor of 0 can arise."""
    nodes = formula.nodes
    varies = [bool(own) for own in formula.leaves("input")]

    def is_nonlinear(node: Node) -> bool:
        if node.op == "multiply":
            return all(varies[arg] or nodes[arg].op == "position" for arg in node.args)
        return bool(node.args) and node.op not in _LINEAR

    follows, precedes = set[int](), set[int]()
    for number, node in enumerate(nodes):
        if any(arg in follows or is_nonlinear(nodes[arg]) for arg in node.args):
            follows.add(number)
    for number, node in reversed(list(enumerate(nodes))):
        if number in precedes or is_nonlinear(node):
            precedes.update(node.args)
    return {number for number in follows | precedes if nodes[number].args and nodes[number].op not in _LINEAR + _SAFE}


def operate_guarded(space: Space, node: Node, args: Sequence[Any], dtype: Any) -> Any:
    """The value that `operate` gives."""
    result = operate(space, node, args, dtype)
    if type(result) is float:
        return result
    xp, tensors = space.xp, [as_tensor(space, arg, dtype) for arg in args]
    is_smooth = xp.isfinite(result) & _has_finite_derivative(space, node.op, tensors)
    # A divisor's square may underflow, which gives an infinite derivative where the quotient is finite.
    if node.op != "divide" and space.surely_holds(xp.all(is_smooth)):
        return result
    safe = [xp.where(is_smooth, tensor, _HARMLESS) for tensor in tensors]
    if node.op == "divide":
        safe = [tensor / space.detached(safe[1]) for tensor in safe]
    return xp.where(is_smooth, operate(space, node, safe, dtype), space.detached(result))


def _has_finite_derivative(space: Space, op: str, args: Sequence[Tensor]) -> Any:
    """Where the result is finite."""
    xp, first, last = space.xp, args[0], args[-1]
    match op:
        case "sqrt" | "root":
            return first != 0
        case "asin" | "acos":
            return xp.abs(first) != 1
        case "pow":
            return ((first != 0) | (last >= 1)) & xp.isfinite(first)
        case "atan2":
            return (first * first + last * last != 0) & xp.isfinite(first) & xp.isfinite(last)
    return xp.isfinite(last)
