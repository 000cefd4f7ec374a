"""The partial derivatives of a formula's operations, which sympy derives, as NumPy code for its Jacobian."""

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

_MEANINGS: dict[str, Callable[..., sympy.Expr]] = {
    "add": sympy.Add,
    "subtract": lambda a, b: a - b,
    "multiply": sympy.Mul,
    "divide": lambda a, b: a / b,
    "negative": lambda a: -a,
    "pow": sympy.Pow,
    "root": sympy.sqrt,
    "abs": sympy.Abs,
    "maximum": sympy.Max,
    "minimum": sympy.Min,
    "sign": lambda a: sympy.S.Zero,  # wherever it has a slope
    "norm": lambda *entries: sympy.sqrt(sum(entry**2 for entry in entries)),
}
_MEANINGS["hypot"] = _MEANINGS["norm"]


class _NumPyPrinter(StrPrinter):  # type: ignore[misc]
    def _print_Function(self, call: Any) -> str:
        return f"np.{type(call).__name__.lower()}({self.stringify(call.args, ', ')})"

    def _print_Heaviside(self, call: Any) -> str:
        return f"np.heaviside({self._print(call.args[0])}, 0.5)"

    def _print_Pow(self, power: Any, rational: bool = True) -> str:
        return str(super()._print_Pow(power, rational=True))


@cache
def slopes_of(op: str, count: int) -> str:
    """A lambda of the arguments, which gives the slope by each."""
    args = sympy.symbols(f"a:{count}", real=True)
    if op.startswith("where"):
        holds = sympy.Symbol("holds")
        value, meaning = holds * args[2] + (1 - holds) * args[3], f"1.0 * (a0 {'<' if op == 'where_less' else '<='} a1)"
    else:
        value, meaning = (_MEANINGS.get(op) or getattr(sympy, op))(*args), ""
    slopes = [_NumPyPrinter().doprint(sympy.powsimp(value.diff(arg))).replace("holds", meaning) for arg in args]
    return f"lambda {', '.join(map(str, args))}: ({', '.join(slopes)}{',' * (count == 1)})"
