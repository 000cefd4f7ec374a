"""`symbols`: names that stay symbolic, so that a spec states a whole family of filters."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy

from ..errors import SpecError
from . import limits, values
from .expression import CONSTANTS, FULL_WIDTH, FUNCTIONS, degree_bound

# The variables of a design's own formulas.
_RESERVED = re.compile(r"(omega|tau|t)(_[xyz])?|[xyzhf]")


def names_in(value: Any) -> tuple[str, ...]:
    """The names that the key lists, with or without brackets."""
    if isinstance(value, Mapping):
        raise SpecError("expected names without values, such as [a, b]; a name with a value belongs in parameters")
    listed = value if values.is_list(value) else re.split(r"[,\s]+", str(value).translate(FULL_WIDTH).strip())
    return tuple(values.unquoted(str(name).translate(FULL_WIDTH)) for name in listed)


def read(value: Any, parameters: values.Names) -> dict[str, sympy.Symbol]:
    names = names_in(value)
    if len(names) > limits.OWN_SYMBOLS:
        raise SpecError(f"there are {len(names)} symbols; the limit is {limits.OWN_SYMBOLS}")
    for name in names:
        values.check_name(name, "symbol")
        if name in CONSTANTS or name in FUNCTIONS or _RESERVED.fullmatch(name):
            raise SpecError(f"'{name}' has a meaning in a design's formulas, so it cannot name a symbol")
        if name in parameters:
            raise SpecError(f"'{name}' also has a value in parameters; remove one of the two")
        if names.count(name) > 1:
            raise SpecError(f"'{name}' is repeated")
    return {name: sympy.Symbol(name) for name in names}


def coefficient(value: Any, names: values.Names) -> sympy.Expr:
    """A real number, or a rational function of the symbols."""
    result = values.expression(value, names)
    return checked(result) if result.free_symbols else values.real(result)


def checked(result: sympy.Expr, apart_from: sympy.Symbol | None = None) -> sympy.Expr:
    """The limit on the degree does not hold for the variable of a polynomial."""
    if result.has(sympy.I) or not result.is_rational_function(*result.free_symbols):
        raise SpecError(f"a symbol may only be added, multiplied and divided, and must stay real; found {result}")
    if degree_bound(result, result.free_symbols - {apart_from}) > limits.SYMBOL_DEGREE:
        raise SpecError(f"the degree of {result} in the symbols is past the limit of {limits.SYMBOL_DEGREE}")
    if sympy.expand(sympy.denom(sympy.together(result))) == 0:
        raise SpecError(f"{result} divides by zero")
    return result


def used_in(value: Any) -> Iterator[str]:
    """The names of the symbols in a key's value."""
    if isinstance(value, sympy.Expr):
        yield from map(str, value.free_symbols)
    elif isinstance(value, tuple | np.ndarray):
        for item in value:
            yield from used_in(item)


def substituted(value: Any, known: Mapping[sympy.Symbol, sympy.Expr]) -> Any:
    """A key's value, with these symbols replaced."""
    if isinstance(value, sympy.Expr):
        result = value.xreplace(known)
        if result.has(sympy.zoo, sympy.nan):
            raise SpecError(f"{value} divides by zero")
        return result
    if isinstance(value, np.ndarray):
        return np.array([substituted(item, known) for item in value.flat], dtype=object).reshape(value.shape)
    if isinstance(value, tuple):
        items = [substituted(item, known) for item in value]
        return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
    return value
