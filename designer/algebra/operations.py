"""What each scalar operation of a formula means, in sympy. Its partial derivatives and its exact values follow."""

import operator
from collections.abc import Callable

import sympy


def _length(*entries: sympy.Expr) -> sympy.Expr:
    return sympy.sqrt(sum(entry**2 for entry in entries))


_NAMED_AS_IN_SYMPY = (
    "acos",
    "asin",
    "atan",
    "atan2",
    "cos",
    "cosh",
    "exp",
    "floor",
    "log",
    "sign",
    "sin",
    "sinh",
    "tan",
    "tanh",
)

MEANINGS: dict[str, Callable[..., sympy.Expr]] = {
    **{name: getattr(sympy, name) for name in _NAMED_AS_IN_SYMPY},
    "abs": sympy.Abs,
    "add": operator.add,
    "divide": operator.truediv,
    "hypot": _length,
    "log10": lambda a: sympy.log(a, 10),
    "log2": lambda a: sympy.log(a, 2),
    "maximum": sympy.Max,
    "minimum": sympy.Min,
    "multiply": operator.mul,
    "negative": operator.neg,
    "norm": _length,
    "pow": operator.pow,
    "remainder": lambda a, b: a - b * sympy.floor(a / b),
    "root": sympy.sqrt,
    "sqrt": sympy.sqrt,
    "subtract": operator.sub,
}
# Each takes the two sides of its comparison, the value if that holds, and the value if it does not.
CHOICES = {"where_less": "<", "where_at_most": "<="}
