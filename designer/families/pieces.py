"""Finished piecewise kernels: changing the variable, differentiating, and measuring smoothness."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np
import sympy
from flint import fmpq

from ..algebra import exact
from ..algebra.kernel import Factor, Output, add_polynomials
from ..algebra.support import Support
from ..spec.operator import Orders


def shifted(coefficients: Sequence[sympy.Expr], by: sympy.Expr) -> list[sympy.Expr]:
    """The coefficients of p(x + by)."""
    return [
        exact.simplified(
            sympy.Add(*(c * comb(n, power) * by ** (n - power) for n, c in enumerate(coefficients) if n >= power))
        )
        for power in range(len(coefficients))
    ]


def from_pieces(pieces: Sequence[Sequence[sympy.Expr]]) -> Factor:
    """A 1-D kernel from each interval's coefficients of 1, x, x**2 and so on."""
    terms, radius = max(map(len, pieces)), sympy.Rational(len(pieces), 2)
    local = [shifted([*piece, *[0] * (terms - len(piece))], cell - radius) for cell, piece in enumerate(pieces)]
    return Factor((Support.of_cells(len(pieces), terms - 1),), np.array(local, dtype=object).ravel())


def by_cell(factor: Factor) -> np.ndarray:
    """The coefficients with the axes of the cells first, and then those of the powers."""
    dims = len(factor.supports)
    split = factor.coefficients.reshape([n for s in factor.supports for n in (len(s.anchors), s.terms)])
    return split.transpose(*range(0, 2 * dims, 2), *range(1, 2 * dims, 2))


def to_pieces(factor: Factor) -> list[list[sympy.Expr]]:
    """The inverse of from_pieces."""
    cells = by_cell(factor)
    return [shifted(list(local), sympy.Rational(len(cells), 2) - cell) for cell, local in enumerate(cells)]


def weights_at(factor: Factor, local: Sequence[Any]) -> np.ndarray:
    """The kernel in every cell at one local position: exact for rationals, and rounded for floats."""
    tensor = by_cell(factor).astype(float if isinstance(local[0], float) else object)
    for t in reversed(local):
        tensor = tensor @ np.array([t**power for power in range(tensor.shape[-1])])
    return tensor


def goes_negative(factor: Factor) -> bool:
    """As far as a fine grid of positions shows."""
    tensor, t = by_cell(factor).astype(float), np.linspace(0, 1, {1: 513, 2: 65, 3: 17}[len(factor.supports)])
    for support in factor.supports:
        tensor = np.tensordot(tensor, np.vander(t, support.terms, increasing=True), (len(factor.supports), 1))
    return bool(tensor.min() < -1e-12)


def differentiated(factor: Factor, orders: Orders) -> Factor:
    tensor = None
    for axis, (support, order) in enumerate(zip(factor.supports, orders)):
        step = exact.zeros(support.terms, support.terms)
        for power in range(order, support.terms):
            step[power - order, power] = fmpq(int(sympy.ff(power, order)))
        tensor = factor.applied(exact.kron([exact.identity(len(support.anchors)), step]), axis, tensor)
    return Factor(factor.supports, exact.each(exact.to_sympy, tensor))


def continuity(factor: Factor) -> int:
    """The highest derivative that is continuous everywhere, or -1."""
    for order in range(max(support.terms for support in factor.supports)):
        if not all(exact.all_zero(factor.applied(s.jumps(order), axis)) for axis, s in enumerate(factor.supports)):
            return order - 1
    return max(support.terms for support in factor.supports) - 1


def continuity_of(outputs: Sequence[Output]) -> int:
    return min(map(continuity, {factor for output in outputs for term in output for factor in term.factors}))


def samples(factor: Factor) -> tuple[sympy.Expr, ...]:
    """A 1-D kernel at the integers, centred, with no zeros at the ends."""
    support = factor.supports[0]
    cells = len(support.anchors)
    rows = np.array([support.value(cell, fmpq(cells % 2, 2)) for cell in range(cells | 1)])
    values = [exact.simplified(exact.to_sympy(value)) for value in factor.applied(rows, 0)]
    while len(values) > 1 and exact.all_zero([values[0], values[-1]]):
        values = values[1:-1]
    return tuple(values)


@dataclass(frozen=True, eq=False)
class Prefiltered(Factor):
    """A 1-D kernel whose samples are first divided by a mask. Only its moments differ."""

    divisor: tuple[sympy.Expr, ...] = ()

    def moment(self, orders: Orders) -> np.ndarray:
        # The moments are the coefficients of a power series, which is divided by the mask's.
        offsets = range(-(len(self.divisor) // 2), len(self.divisor) // 2 + 1)
        series = [
            sum(w * k**n for w, k in zip(self.divisor, offsets)) / sympy.factorial(n) for n in range(orders[0] + 1)
        ]
        quotient: list[np.ndarray] = []
        for n in range(orders[0] + 1):
            earlier = [quotient[n - m] * -series[m] for m in range(1, n + 1)]
            quotient.append(add_polynomials([super().moment((n,)), *earlier]) / series[0])
        return quotient[-1]
