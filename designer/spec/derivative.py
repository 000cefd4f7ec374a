"""Reading `derivative`: an order, an order for each axis, a name, or a linear expression."""

import re
from typing import Any

import sympy

from ..errors import SpecError
from . import limits, values
from .expression import FULL_WIDTH
from .operator import NAMED, Expression, Orders, Partials
from .suggest import suggest

SCHEMA = {"anyOf": [{"enum": list(NAMED)}, values.INTEGER_SCHEMA, values.list_schema(values.INTEGER_SCHEMA)]}

_PARTIAL = re.compile(r"(?<![A-Za-z_])f(?:_\w*)?\b", re.IGNORECASE)
_MOST_TERMS = 20


def read(value: Any, names: values.Names) -> int | Orders | str | Expression | Partials:
    if isinstance(value, Partials):
        return value
    if isinstance(value, str):
        if partials := set(_PARTIAL.findall(value.translate(FULL_WIDTH))) - set(names):
            return _expression(value, names, {partial: _orders(partial) for partial in sorted(partials)})
        if value not in names and values.word(value).replace("_", "").isalpha():
            if values.word(value) not in NAMED:
                reason = f"'{value}' is not an order, a named operator, or an expression such as f_xx + 2*f_yy"
                raise SpecError(f"{reason}; {suggest(value, NAMED)}")
            return values.word(value)
    order = values.integer(0, limits.DERIVATIVE)
    return values.one_or_list(order, order)(value, names)


def _orders(partial: str) -> Orders:
    letters = partial[2:].lower()
    if set(letters) - set("xyz") or (len(partial) > 1 and not letters):
        raise SpecError(f"'{partial}' is not a derivative of f; the axes are x, y and z, as in f_xy")
    return tuple(letters.count(letter) for letter in "zyx")


def _expression(text: str, names: values.Names, partials: dict[str, Orders]) -> Expression:
    symbols = {orders: sympy.Dummy(real=True) for orders in partials.values()}
    total = values.expression(text, {**names, **{name: symbols[orders] for name, orders in partials.items()}})
    weights = {orders: total.diff(symbol) for orders, symbol in symbols.items()}
    linear = all(weight.is_number and weight.is_extended_real for weight in weights.values())
    if not linear or total.xreplace(dict.fromkeys(symbols.values(), sympy.S.Zero)) != 0:
        raise SpecError(f"'{text}' is not linear; each term is a real number times f or one derivative of it")
    # The highest order comes first, and z before x, as in the named operators.
    used = sorted((orders for orders in weights if weights[orders] != 0), key=lambda o: (sum(o), o), reverse=True)
    if not used or (not any(used[0]) and weights[used[0]] != 1):
        raise SpecError(f"no derivative is left in '{text}'; for the value, write 0")
    if len(used) > _MOST_TERMS:
        raise SpecError(f"it has {len(used)} terms; the limit is {_MOST_TERMS}")
    exact = [weights[o] if weights[o].is_Rational else sympy.Rational(str(weights[o].evalf(30))) for o in used]
    return Expression(tuple(used), tuple(exact))
