"""The operations of a formula. Each has one row here: what it means, and how each dialect spells it.

In a spelling, `{0}` is the first operand as an argument, and `{0:product}` is the same in brackets unless it binds at
least as tightly as a product. `{all}` lists the operands, `{squares}` sums their squares, and `{xp}` is the array
library. The partial derivatives follow from the meaning.
"""

import operator
from collections.abc import Callable
from typing import NamedTuple

import sympy

# Where an operation's result is finite, its derivatives are too if its last operand is.
_LAST_IS_FINITE = "{xp}.isfinite({last})"


class Operation(NamedTuple):
    arity: int | None  # None stands for any number of operands.
    meaning: Callable[..., sympy.Expr] | None
    simd: str  # in C, on vectors; most of these functions are in math/functions.h
    c: str  # in C, on doubles
    glsl: str
    array: str  # for NumPy, and any library that follows the array API standard
    # Where the derivatives are finite, if the result is. It is empty if no gradient needs a guard.
    smooth_where: str = _LAST_IS_FINITE
    # So many of the first operands are compared or rounded, so they must be computed exactly as they were written.
    as_written: int = 0
    partials: str = ""  # in NumPy, where sympy cannot derive them


def _infix(arity: int, meaning: Callable[..., sympy.Expr], spelling: str, smooth_where: str) -> Operation:
    return Operation(arity, meaning, spelling, spelling, spelling, spelling, smooth_where)


def _function(name: str, meaning: Callable[..., sympy.Expr] | None = None, arity: int = 1) -> Operation:
    """A function that has this name everywhere."""
    call = name + "({all})"
    return Operation(arity, meaning or getattr(sympy, name), "fs_" + call, call, call, "{xp}." + call)


def _choice(relation: str) -> Operation:
    """It takes the two sides of its comparison, the value if that holds, and the value if it does not."""

    def meaning(left: sympy.Expr, right: sympy.Expr, chosen: sympy.Expr, other: sympy.Expr) -> sympy.Expr:
        return sympy.Piecewise((chosen, sympy.Rel(left, right, relation)), (other, True))

    holds = "{0} " + relation + " {1}"
    scalar = "{0:sum} " + relation + " {1:sum} ? {2:sum} : {3:sum}"
    simd, array = f"fs_select({holds}, {{2}}, {{3}})", f"{{xp}}.where({holds}, {{2}}, {{3}})"
    return Operation(4, meaning, simd, scalar, scalar, array, smooth_where="", as_written=2)


def _length(*entries: sympy.Expr) -> sympy.Expr:
    return sympy.sqrt(sum(entry**2 for entry in entries))


_SERIES = ("atan", "cos", "cosh", "exp", "log", "sin", "sinh", "tan", "tanh")
_MULTIPLY_ADD = "{0:product} * {1:atom} + {2:product}"
_ENTRY = "{0:atom}.value[{detail}]"
_BOUNDED_FACE = "fs_scalar_bounded_face({all})"

OPERATIONS: dict[str, Operation] = {
    "add": _infix(2, operator.add, "{0:sum} + {1:product}", ""),
    "subtract": _infix(2, operator.sub, "{0:sum} - {1:product}", ""),
    "negative": _infix(1, operator.neg, "-{0:atom}", ""),
    "multiply": _infix(2, operator.mul, "{0:product} * {1:atom}", _LAST_IS_FINITE),
    "divide": _infix(2, operator.truediv, "{0:product} / {1:atom}", _LAST_IS_FINITE),
    # The printer makes these two of a product and a sum. In the second, the first factor is the same at every sample.
    "multiply_add": _infix(3, lambda a, b, c: a * b + c, _MULTIPLY_ADD, "")._replace(simd="fs_fma({all})"),
    "scale_add": _infix(3, lambda a, b, c: a * b + c, _MULTIPLY_ADD, "")._replace(simd="fs_axpy({0:sum}, {1}, {2})"),
    "where_less": _choice("<"),
    "where_at_most": _choice("<="),
    **{name: _function(name) for name in _SERIES},
    "asin": _function("asin")._replace(smooth_where="{xp}.abs({0}) != 1"),
    "acos": _function("acos")._replace(smooth_where="{xp}.abs({0}) != 1"),
    "atan2": _function("atan2", arity=2)._replace(
        glsl="atan({all})", smooth_where="({squares} != 0) & {xp}.isfinite({0}) & {xp}.isfinite({1})"
    ),
    "log2": _function("log2", lambda a: sympy.log(a, 2))._replace(array="arithmetic.exactly({xp}.log2, {0})"),
    "log10": _function("log10", lambda a: sympy.log(a, 10))._replace(
        glsl="log({0}) / log(10.0)", array="arithmetic.exactly({xp}.log10, {0})"
    ),
    "sqrt": _function("sqrt")._replace(smooth_where="{0} != 0"),
    # This square root has the special values of a power.
    "root": _function("root", sympy.sqrt)._replace(
        c="fs_scalar_root({0})", glsl="sqrt({0})", array="arithmetic.root({xp}, {0})", smooth_where="{0} != 0"
    ),
    "pow": _function("pow", operator.pow, 2)._replace(
        glsl="fs_scalar_pow({all})", smooth_where="(({0} != 0) | ({1} >= 1)) & {xp}.isfinite({0})"
    ),
    "abs": _function("abs", sympy.Abs)._replace(simd="fs_fabs({0})", c="fabs({0})", smooth_where=""),
    "sign": _function("sign")._replace(
        c="fs_scalar_sign({0})", array="arithmetic.sign({xp}, {0})", smooth_where="", as_written=1
    ),
    "maximum": _function("maximum", sympy.Max, 2)._replace(
        c="fs_scalar_maximum({all})", glsl="max({all})", smooth_where=""
    ),
    "minimum": _function("minimum", sympy.Min, 2)._replace(
        c="fs_scalar_minimum({all})", glsl="min({all})", smooth_where=""
    ),
    "floor": _function("floor")._replace(as_written=1),
    "remainder": _function("remainder", lambda a, b: a - b * sympy.floor(a / b), 2)._replace(
        c="fs_scalar_remainder({all})", glsl="mod({all})", as_written=2
    ),
    # A length has no derivative at 0, where it counts as 0.
    "hypot": _function("hypot", _length, 2)._replace(
        glsl="length(vec2({all}))",
        array="arithmetic.hypot(space, {all})",
        partials="arithmetic.length_partials({all})",
    ),
    "norm": Operation(
        None,
        _length,
        simd="fs_sqrt({squares})",
        c="sqrt({squares})",
        glsl="sqrt({squares})",
        array="space.norm([{all}])",
        smooth_where="",
        partials="arithmetic.length_partials({all})",
    ),
    # From the upper triangle of a symmetric 3 by 3 matrix. The result is no number, but three that `entry` picks from.
    "eigenvalues": Operation(
        6,
        None,
        simd="fs_eigenvalues({all})",
        c="fs_scalar_eigenvalues({all})",
        glsl="fs_scalar_eigenvalues({all})",
        array="arithmetic.eigenvalues(space, {all})",
        smooth_where="",
        partials="arithmetic.eigenvalue_partials({all})",
    ),
    "entry": Operation(1, None, _ENTRY, _ENTRY, _ENTRY, array="{0:atom}[{detail}]", smooth_where=""),
    # A coefficient on a face, within the bounds that the cells behind it and ahead of it give.
    "bounded_face": Operation(3, None, "fs_bounded_face({all})", _BOUNDED_FACE, _BOUNDED_FACE, array=""),
}
