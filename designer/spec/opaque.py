"""Functions that sympy does not look into.

To learn whether tanh(x) is real or finite, sympy splits x into its parts, at a cost that multiplies with each level of
nesting. So from some depth on an expression gets these stand-ins, which only know their derivatives.
"""

from functools import cache
from typing import Any

import sympy


def depth(expression: sympy.Basic) -> int:
    """How many functions lie one inside another."""
    return int(isinstance(expression, sympy.Function)) + max(map(depth, expression.args), default=0)


@cache
def opaque(function: Any) -> Any:
    """It has the function's name, and the function itself as `plain`."""
    x = sympy.Dummy()
    slope = function(x).diff(x)

    def fdiff(self: sympy.Function, argindex: int = 1) -> sympy.Expr:
        stand_ins = {part: opaque(part.func)(*self.args) for part in slope.atoms(sympy.Function)}
        return slope.xreplace({**stand_ins, x: self.args[0]})

    return type(function.__name__, (sympy.Function,), {"fdiff": fdiff, "plain": staticmethod(function)})


def value_at(expression: sympy.Expr, point: float | str, digits: int) -> sympy.Expr:
    """The value of an expression in one variable, with the stand-ins taken for what they are."""
    placed = expression.xreplace({symbol: sympy.Float(point, digits) for symbol in expression.free_symbols})
    return placed.replace(lambda part: hasattr(part, "plain"), lambda part: part.plain(*part.args)).evalf(digits)
