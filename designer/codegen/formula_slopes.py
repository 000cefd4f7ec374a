"""The partial derivatives of a formula's operations, which sympy derives, as NumPy code for its Jacobian."""

from functools import cache
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from ..algebra.operations import CHOICES, MEANINGS


class _NumPyPrinter(StrPrinter):  # type: ignore[misc]
    def _print_Function(self, call: Any) -> str:
        return f"np.{type(call).__name__.lower()}({self.stringify(call.args, ', ')})"

    def _print_Heaviside(self, call: Any) -> str:
        return f"np.heaviside({self._print(call.args[0])}, 0.5)"

    def _print_Pow(self, power: Any, rational: bool = True) -> str:
        return str(super()._print_Pow(power, rational=True))


def _slope(value: sympy.Expr, arg: sympy.Symbol) -> sympy.Expr:
    """A step function's is 0, wherever it has one."""
    steps = {step: sympy.Dummy(real=True) for step in value.atoms(sympy.floor, sympy.sign)}
    return sympy.powsimp(value.xreplace(steps).diff(arg)).xreplace({held: step for step, held in steps.items()})


@cache
def slopes_of(op: str, count: int) -> str:
    """A lambda of the arguments, which gives the slope by each."""
    args = sympy.symbols(f"a:{count}", real=True)
    if op in CHOICES:
        holds = sympy.Symbol("holds")
        value, meaning = holds * args[2] + (1 - holds) * args[3], f"1.0 * (a0 {CHOICES[op]} a1)"
    else:
        value, meaning = MEANINGS[op](*args), ""
    slopes = [_NumPyPrinter().doprint(_slope(value, arg)).replace("holds", meaning) for arg in args]
    return f"lambda {', '.join(map(str, args))}: ({', '.join(slopes)}{',' * (count == 1)})"
