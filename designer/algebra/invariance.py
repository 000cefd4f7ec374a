"""Which error terms are rotation invariant.

The terms of one order form a homogeneous polynomial in the partial derivatives. They are invariant if it is the
operator's own polynomial times one that the rotations leave alone.
"""

from functools import cache
from itertools import combinations, product, repeat
from math import comb, factorial, prod

import numpy as np
import sympy
from flint import fmpq

from . import exact
from .affine import null_space

Orders = tuple[int, ...]
Angles = tuple[sympy.Expr, ...] | None


@cache
def of_total(total: int, dims: int) -> tuple[Orders, ...]:
    """Every partial derivative of this total order."""
    heads = product(range(total, -1, -1), repeat=dims - 1)
    return tuple((*head, total - sum(head)) for head in heads if sum(head) <= total)


@cache
def anisotropy(operator: tuple[Orders, ...], excess: int, angles: Angles, weights: tuple[fmpq, ...] = ()) -> np.ndarray:
    """Rows, over the partial derivatives `excess` orders above the operator, that vanish on invariant errors."""
    return null_space(invariant_errors(operator, excess, angles, weights)).T


def invariant_errors(
    operator: tuple[Orders, ...], excess: int, angles: Angles, weights: tuple[fmpq, ...] = ()
) -> np.ndarray:
    """Rows that span them. The weights are those of the operator's partial derivatives, by default 1."""
    dims = len(operator[0])
    terms = of_total(sum(operator[0]) + excess, dims)
    factors = _invariants(excess, dims, angles)
    allowed = exact.zeros(len(factors), len(terms))
    for column, monomial in enumerate(of_total(excess, dims)):
        for orders, weight in zip(operator, weights or repeat(1)):
            allowed[:, terms.index(tuple(a + b for a, b in zip(monomial, orders)))] += factors[:, column] * weight
    return allowed


def _invariants(degree: int, dims: int, angles: Angles) -> np.ndarray:
    """Rows that span the polynomials unchanged by the angles (or by any angle) in every coordinate plane."""
    monomials = of_total(degree, dims)
    if angles is None:  # only the powers of the Laplacian
        halves = [None if any(n % 2 for n in orders) else [n // 2 for n in orders] for orders in monomials]
        row = [fmpq(factorial(degree // 2), prod(map(factorial, half))) if half else fmpq(0) for half in halves]
        return np.array([row], dtype=object)[: 1 - degree % 2]
    conditions = []
    for first, second in combinations(range(dims), 2):
        span = [
            row
            for planar in (range(degree + 1) if dims == 3 else [degree])
            for turns in range(planar % 2, planar + 1, 2)
            if not turns or all((turns * angle / 360).is_integer for angle in angles)
            for row in _harmonics(monomials, first, second, planar, turns)
        ]
        conditions.append(null_space(np.array(span, dtype=object).reshape(-1, len(monomials))).T)
    return null_space(np.vstack(conditions)).T


def _harmonics(monomials: tuple[Orders, ...], first: int, second: int, planar: int, turns: int) -> np.ndarray:
    """The real and imaginary parts of (x + iy)**turns * (x² + y²)**k, times a power of the third variable."""
    rows = exact.zeros(2, len(monomials))
    squares = (planar - turns) // 2
    place = {orders[second]: i for i, orders in enumerate(monomials) if orders[first] + orders[second] == planar}
    for power, square in product(range(turns + 1), range(squares + 1)):
        rows[power % 2, place[power + 2 * square]] += (-1) ** (power // 2) * comb(turns, power) * comb(squares, square)
    return rows
