"""The exact response to waves, as a sum of cosines and sines."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.kernel import Factor
from ..families import Design
from ..families.scheme import Scheme
from .operation import operation_of, weights_by_distance

Taps = Mapping[tuple[sympy.Rational, ...], sympy.Expr]  # weights by their distance from the estimate


class Wave(NamedTuple):
    """Along one axis, the cosine or the sine of a multiple of the frequency."""

    multiple: sympy.Rational
    is_sine: bool


def frequency_response(design: Design, output: Any = None) -> sympy.Expr:
    operation = operation_of(design, output)
    omegas = variables("omega", len(operation[0].orders))
    return sympy.Add(
        *(
            term.weight * sympy.Mul(*(_of_filter(own, [omegas[axis] for axis in axes]) for own, axes in term.filters))
            for term in operation
        )
    )


def variables(name: str, dims: int) -> list[sympy.Symbol]:
    """One for each axis, in NumPy's order."""
    return [sympy.Symbol(name)] if dims == 1 else [sympy.Symbol(f"{name}_{letter}") for letter in "zyx"[-dims:]]


def wave_terms(taps: Taps) -> dict[tuple[Wave, ...], sympy.Expr]:
    """The coefficient of each product of waves in a mask's response, from the slowest on."""
    terms: dict[tuple[Wave, ...], list[sympy.Expr]] = defaultdict(list)
    for place, weight in taps.items():
        for sines in product(*([False, True] if x else [False] for x in place)):
            turns = (sympy.I if x > 0 else -sympy.I for x, is_sine in zip(place, sines) if is_sine)
            terms[tuple(map(Wave, map(abs, place), sines))].append(sympy.Mul(weight, *turns))
    totals = {waves: exact.simplified(sympy.Add(*shares)) for waves, shares in sorted(terms.items())}
    return {waves: total for waves, total in totals.items() if total != 0}


def sides_of(scheme: Scheme) -> tuple[Taps, Taps]:
    """The right and the left."""
    return {(x,): weight for x, weight in zip(scheme.distances, scheme.rhs)}, _centred(scheme.lhs)


def divisor_of(kernel: Factor) -> Taps:
    """The mask by which a prefilter divides the samples."""
    return _centred(getattr(kernel, "divisor", (sympy.S.One,)))


def _centred(weights: Sequence[sympy.Expr]) -> Taps:
    return {(sympy.Integer(j - len(weights) // 2),): weight for j, weight in enumerate(weights)}


def _of_filter(own: Factor | Scheme, omegas: Sequence[sympy.Symbol]) -> sympy.Expr:
    if isinstance(own, Scheme):
        right, left = sides_of(own)
        return _of_mask(right, omegas) / _of_mask(left, omegas)
    if own.supports[0].degree is None:
        return _of_mask(weights_by_distance(own), omegas)
    return _transform(own, omegas) / _of_mask(divisor_of(own), omegas)


def _of_mask(taps: Taps, omegas: Sequence[sympy.Symbol]) -> sympy.Expr:
    def factor(wave: Wave, omega: sympy.Symbol) -> sympy.Expr:
        return (sympy.sin if wave.is_sine else sympy.cos)(wave.multiple * omega)

    return sympy.Add(*(total * sympy.Mul(*map(factor, waves, omegas)) for waves, total in wave_terms(taps).items()))


def _transform(kernel: Factor, omegas: Sequence[sympy.Symbol]) -> sympy.Expr:
    """By parts: a jump of derivative n at the knot x gives exp(-i omega x) / (i omega)**(n + 1)."""
    jumps = None
    for axis, support in enumerate(kernel.supports):
        jumps = kernel.applied(np.vstack([support.jumps(order) for order in range(support.terms)]), axis, jumps)
    by_orders: dict[tuple[int, ...], dict[Any, sympy.Expr]] = defaultdict(dict)
    for index, jump in np.ndenumerate(np.asarray(jumps)):
        if jump != 0:
            orders, knots = zip(*(divmod(n, len(s.anchors) + 1) for n, s in zip(index, kernel.supports)))
            distances = tuple(exact.to_sympy(s.anchors[0]) - knot for s, knot in zip(kernel.supports, knots))
            by_orders[orders][distances] = exact.to_sympy(jump) / sympy.I ** (sum(orders) + len(orders))
    return sympy.Add(
        *(
            _of_mask(taps, omegas) / sympy.Mul(*(omega ** (n + 1) for omega, n in zip(omegas, orders)))
            for orders, taps in by_orders.items()
        )
    )
