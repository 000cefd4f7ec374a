"""Masks as exact arrays: adding them, and taking a Laplacian's apart."""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.kernel import Factor, Output, Term
from ..algebra.problem import Problem
from ..algebra.support import Support
from ..spec.operator import Orders

IDENTITY = Factor((Support.centred(1),), np.array([sympy.Integer(1)], dtype=object))


def line(weights: Sequence[sympy.Expr], offsets: Sequence[int] | None = None) -> Factor:
    """A 1-D mask, centred unless it has offsets."""
    if offsets is None:
        return Factor((Support.centred(len(weights)),), np.array(weights, dtype=object))
    order = np.argsort(offsets)
    return Factor((Support.of_offsets(sorted(offsets)),), np.array(weights, dtype=object)[order])


@cache
def one_sided(order: int, position: int, points: int) -> tuple[sympy.Expr, ...]:
    """The most accurate weights on samples 0 to points - 1, for a derivative at any position."""
    block = Problem((Support.of_offsets(range(-position, points - position)),), ((order,),), points - 1).block
    assert block.solutions is not None
    return tuple(map(exact.to_sympy, block.expand(block.solutions.vector)))


def taps(term: Term) -> dict[tuple[int, ...], sympy.Expr]:
    """The weights that are not zero, by offset."""
    places = product(*(support.offsets for support in term.supports))
    return {place: weight for place, weight in zip(places, term.coefficients.flat) if weight != 0}


def total_mask(output: Output) -> Factor:
    """The sum of an output's terms, which is its mask at equal spacing."""
    axes = [sorted({offset for term in output for offset in term.supports[axis].offsets})
            for axis in range(len(output[0].orders))]  # fmt: skip
    total = np.full([len(offsets) for offsets in axes], sympy.Integer(0), dtype=object)
    for term in output:
        for place, weight in taps(term).items():
            total[tuple(offsets.index(offset) for offsets, offset in zip(axes, place))] += weight
    return Factor(tuple(Support.of_offsets(offsets) for offsets in axes), total)


def split_sum(mask: Factor, partials: tuple[Orders, ...]) -> Output:
    """One term for each axis of a Laplacian mask, so that each can be divided by its own spacing.

    A moment goes to the axes along which it is at least a second derivative, in proportion to its order there. That
    is how the powers of the Laplacian divide, so the terms of an isotropic mask are isotropic too.
    """
    if len(partials) == 1:
        return (Term(partials[0], (mask,)),)
    forward = [np.vstack([support.moment(n) for n in range(support.size)]) for support in mask.supports]
    moments = None
    for axis, rows in enumerate(forward):
        moments = mask.applied(rows, axis, moments)
    assert moments is not None
    terms = []
    for axis, orders in enumerate(partials):
        share = exact.each(exact.to_sympy, moments)
        for index in np.ndindex(share.shape):
            claims = [n if n >= 2 else 0 for n in index] if max(index) >= 2 else [1] * len(index)
            share[index] *= sympy.Rational(claims[axis], sum(claims))
        for other, rows in enumerate(forward):
            share = exact.along(exact.each(exact.to_sympy, exact.array(exact.matrix(rows).inv())), share, other)
        terms.append(Term(orders, (Factor(mask.supports, exact.each(sympy.expand, share)),)))
    return tuple(terms)
