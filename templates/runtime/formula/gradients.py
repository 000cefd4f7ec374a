"""Keeping a library's automatic gradients finite where the formula itself passes over a singular point.

The chain rule multiplies by 0 in the branch that `where` does not take, and under max(f, 0)^1.5 at 0. But the other
factor is then infinite or NaN, and so is the product. So at such a point an operation's derivative counts as 0.
"""

from collections.abc import Sequence
from typing import Any

from ..core.space import Space
from .arithmetic import as_tensor, operate
from .numbers import Formula, Node

_LINEAR = ("add", "subtract", "negative", "filter", "extended")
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
    singular = {key for key, operation in formula.operations.items() if operation.is_smooth}
    return {number for number in follows | precedes if (nodes[number].op, len(nodes[number].args)) in singular}


def operate_guarded(space: Space, formula: Formula, node: Node, args: Sequence[Any], dtype: Any) -> Any:
    """The value that `operate` gives."""
    result = operate(space, formula, node, args, dtype)
    where_smooth = formula.operation_of(node).is_smooth
    if type(result) is float or where_smooth is None:
        return result
    xp, tensors = space.xp, [as_tensor(space, arg, dtype) for arg in args]
    is_smooth = xp.isfinite(result) & where_smooth(space, *tensors)
    # A divisor's square may underflow, which gives an infinite derivative where the quotient is finite.
    if node.op != "divide" and space.surely_holds(xp.all(is_smooth)):
        return result
    safe = [xp.where(is_smooth, tensor, _HARMLESS) for tensor in tensors]
    if node.op == "divide":
        safe = [tensor / space.detached(safe[1]) for tensor in safe]
    return xp.where(is_smooth, operate(space, formula, node, safe, dtype), space.detached(result))
