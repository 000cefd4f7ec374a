"""The real and imaginary parts of an expression, node by node, so that nothing is ever expanded."""

from functools import cache, reduce
from typing import Any

import sympy

from ..errors import SpecError

Parts = tuple[sympy.Expr, sympy.Expr]
_ZERO = sympy.Integer(0)
_A, _B = sympy.symbols("a b", real=True, cls=sympy.Dummy)


class Absolute(sympy.Function):  # type: ignore[misc]
    """The size of a number that is known to be real, though sympy might not be able to prove it."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return Sign(self.args[0])

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        """sympy passes the exponent of a power to its base."""
        size = rf"\left|{printer._print(self.args[0])}\right|"
        return f"{size}^{{{exp}}}" if exp else size

    def _sympystr(self, printer: object) -> str:
        return f"abs({sympy.sstr(self.args[0])})"


class Sign(sympy.Function):  # type: ignore[misc]
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return _ZERO


def split(expression: sympy.Expr, variables: dict[sympy.Symbol, Parts], most_nodes: int) -> Parts:
    """Every symbol that is not in `variables` is real. So is a function of real arguments, or else it is undefined."""

    @cache
    def size(node: sympy.Basic) -> int:
        """The number of nodes if it were written out, found without writing it out."""
        return 1 + sum(map(size, node.args))

    @cache
    def parts(node: sympy.Expr) -> Parts:
        found = parts_of(node)
        if 1 + sum(map(size, found)) > most_nodes:
            raise SpecError(f"in real arithmetic it is past the limit of {most_nodes} operations", "diffusivity")
        return found

    def parts_of(node: sympy.Expr) -> Parts:
        if node in variables:
            return variables[node]
        if node.is_Atom:
            return (_ZERO, sympy.Integer(1)) if node == sympy.I else (node, _ZERO)
        arguments = [parts(argument) for argument in node.args]
        if node.is_Add:
            return sympy.Add(*(re for re, _ in arguments)), sympy.Add(*(im for _, im in arguments))
        if node.is_Mul:
            return reduce(times, arguments)
        return _function(node.func, arguments)

    return parts(expression)


def times(x: Parts, y: Parts) -> Parts:
    return x[0] * y[0] - x[1] * y[1], x[0] * y[1] + x[1] * y[0]


def _function(function: type, arguments: list[Parts]) -> Parts:
    (re, im), real = arguments[0], all(im == 0 for _, im in arguments)
    if function in (sympy.re, sympy.im, sympy.conjugate):
        return {sympy.re: (re, _ZERO), sympy.im: (im, _ZERO), sympy.conjugate: (re, -im)}[function]
    if function is sympy.Abs:
        return Absolute(re) if real else sympy.sqrt(re**2 + im**2), _ZERO
    if function in (sympy.Max, sympy.Min) and real:
        sign = 1 if function is sympy.Max else -1
        return reduce(lambda a, b: (a + b + sign * Absolute(a - b)) / 2, (re for re, _ in arguments)), _ZERO
    if real:
        return function(*(re for re, _ in arguments)), _ZERO
    function = getattr(function, "plain", function)
    if function is sympy.Pow:
        return _power(arguments[0], arguments[1])
    if function is sympy.log:
        return sympy.log(re**2 + im**2) / 2, sympy.atan2(im, re)
    formula = function(_A + sympy.I * _B).as_real_imag() if len(arguments) == 1 else None
    if formula is None or sympy.Tuple(*formula).has(sympy.re, sympy.im):
        raise SpecError(f"{function.__name__.lower()} needs a real argument; apply re, im or abs first", "diffusivity")
    return formula[0].xreplace({_A: re, _B: im}), formula[1].xreplace({_A: re, _B: im})


def _power(base: Parts, exponent: Parts) -> Parts:
    if exponent[1] != 0 or not exponent[0].is_Integer:
        logarithm = _function(sympy.log, [base])
        return _function(sympy.exp, [times(exponent, logarithm)])
    if exponent[0] < 0:
        norm = base[0] ** 2 + base[1] ** 2
        base = base[0] / norm, -base[1] / norm
    re, im = sympy.expand((_A + sympy.I * _B) ** abs(exponent[0])).as_real_imag()
    return re.xreplace({_A: base[0], _B: base[1]}), im.xreplace({_A: base[0], _B: base[1]})
