"""The truncation error: the Taylor series of what a filter gives, less that of what it should."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, product
from math import factorial
from typing import Any

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.invariance import Orders, of_total
from ..algebra.kernel import Factor
from ..errors import SpecError
from ..families import Design
from ..families.scheme import Scheme
from ..spec import limits
from .operation import Acting, Operation, Product, operation_of
from .response import sides_of, variables

Series = dict[Orders, sympy.Expr]  # the coefficient of each partial derivative
# Fitted coefficients keep 40 digits, so what they leave of a zero is far below this.
_NEGLIGIBLE = sympy.Rational(1, 10**30)


def truncation_error(design: Design, terms: int = 1, output: Any = None) -> Series:
    if not isinstance(terms, int | np.integer) or not 1 <= terms <= limits.ERROR_TERMS:
        raise SpecError(f"terms is a whole number from 1 to the limit of {limits.ERROR_TERMS}, not {terms!r}")
    orders = islice(_orders_of_error(operation_of(design, output)), terms)
    return {derivative: error for series in orders for derivative, error in series.items()}


def error_by_step(operation: Operation, count: int) -> dict[int, Series]:
    """By the power of the spacing that multiplies them, the terms of the lowest so many powers from the first on."""
    by_order: dict[int, Operation] = defaultdict(list)
    for term in operation:
        by_order[sum(term.orders)].append(term)
    by_power: dict[int, Series] = defaultdict(dict)
    for order, terms in by_order.items():
        for series in islice(_orders_of_error(terms), count):
            by_power[sum(next(iter(series))) - order] |= series
    return {power: by_power[power] for power in sorted(by_power) if power < min(by_power) + count}


def ideal_of(operation: Operation) -> Series:
    ideal: Series = defaultdict(lambda: sympy.S.Zero)
    for term in operation:
        ideal[term.orders] += term.weight
    return {orders: weight for orders, weight in ideal.items() if weight != 0}


def _orders_of_error(operation: Operation) -> Iterator[Series]:
    """The terms of each total order that has any."""
    dims, ideal = len(operation[0].orders), ideal_of(operation)
    # A filter is fixed by as many moments as it has samples, so after so many orders with no error there is none.
    patience = max(sum(term.orders) + sum(map(_samples, term.filters)) for term in operation) + 2
    total = last = 0
    while total <= last + patience:
        errors = {
            orders: _simplified(
                sympy.Add(*(_moment(term, orders) for term in operation)) - ideal.get(orders, 0), orders
            )
            for orders in of_total(total, dims)
        }
        if errors := {orders: error for orders, error in errors.items() if error != 0}:
            last = total
            yield errors
        total += 1


def _simplified(value: sympy.Expr, orders: Orders) -> sympy.Expr:
    value = exact.simplified(value)
    is_rounding = value.is_Rational and abs(value) * factorial(sum(orders)) < _NEGLIGIBLE
    return sympy.S.Zero if is_rounding and value.q > 10**35 else value


def _samples(acting: Acting) -> int:
    own = acting.filter
    return len(own.lhs) + len(own.rhs) if isinstance(own, Scheme) else sum(len(s.anchors) for s in own.supports)


def _moment(term: Product, orders: Orders) -> sympy.Expr:
    return term.weight * _of_filters(term.filters, orders)


@lru_cache(20_000)
def _of_filters(filters: tuple[Acting, ...], orders: Orders) -> sympy.Expr:
    """The series of filters that follow one another is the product of theirs."""
    if not filters:
        return sympy.S.Zero if any(orders) else sympy.S.One
    (own, axes), others = filters[0], filters[1:]
    shared = {axis for acting in others for axis in acting.axes}
    shares = []
    for taken in product(*(range(0 if axis in shared else orders[axis], orders[axis] + 1) for axis in axes)):
        if (first := _of_filter(own, taken, axes, len(orders))) != 0:
            left = tuple(n - dict(zip(axes, taken)).get(axis, 0) for axis, n in enumerate(orders))
            shares.append(first * _of_filters(others, left))
    return sympy.Add(*shares)


@lru_cache(20_000)
def _of_filter(own: Factor | Scheme, orders: Orders, axes: tuple[int, ...], dims: int) -> sympy.Expr:
    if isinstance(own, Scheme):
        (order,), (right, left) = orders, sides_of(own)
        above, *below = (
            sympy.Add(*(weight * x**n for (x,), weight in side.items())) / factorial(n)
            for side, n in [(right, order), *((left, n) for n in range(order + 1))]
        )
        earlier = (below[n] * _of_filter(own, (order - n,), axes, dims) for n in range(1, order + 1) if below[n] != 0)
        return exact.simplified((above - sympy.Add(*earlier)) / below[0])
    # With a half radius, the cell's own variable starts half way between two samples.
    taus = variables("tau", dims)
    local = [taus[axis] + sympy.Rational(len(s.anchors) % 2, 2) for axis, s in zip(axes, own.supports)]
    monomials = ((c, map(pow, local, powers)) for powers, c in np.ndenumerate(own.moment(orders)) if c != 0)
    return exact.simplified(sympy.Add(*(sympy.Mul(c, *factors) for c, factors in monomials)))
