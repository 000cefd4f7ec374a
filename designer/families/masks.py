"""Masks as exact arrays: adding them, and taking a sum's apart."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.kernel import Factor, Output, Term
from ..algebra.problem import Problem
from ..algebra.support import Support
from ..spec.operator import Orders

IDENTITY = Factor((Support.centred(1),), np.array([sympy.Integer(1)], dtype=object))


def line(weights: Sequence[sympy.Expr], offsets: Sequence[Any] | None = None, at: Any = 0) -> Factor:
    """A 1-D mask, around the estimate unless it has offsets."""
    if offsets is None:
        return Factor((Support.around(len(weights), at),), np.array(weights, dtype=object))
    order = np.argsort(offsets)
    return Factor((Support.of_offsets(sorted(offsets), at),), np.array(weights, dtype=object)[order])


def at_points(weights: Mapping[tuple[Any, ...], sympy.Expr], supports: tuple[Support, ...]) -> Factor:
    """A mask that is 0 but at these distances from the estimate."""
    whole = np.full([support.size for support in supports], sympy.Integer(0), dtype=object)
    for point, weight in weights.items():
        whole[tuple(s.anchors.index(exact.to_fmpq(x)) for s, x in zip(supports, point))] = weight
    return Factor(supports, whole)


@cache
def one_sided(order: int, position: Any, points: int) -> tuple[sympy.Expr, ...]:
    """The most accurate weights on samples 0 to points - 1, for a derivative at any position."""
    block = Problem((Support.of_offsets(n - position for n in range(points)),), ((order,),), points - 1).block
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
    ats = [support.at for support in output[0].supports]
    return Factor(
        tuple(Support.of_offsets((exact.to_fmpq(n) - at for n in ns), at) for ns, at in zip(axes, ats)), total
    )


def split_sum(mask: Factor, wanted: Mapping[Orders, sympy.Expr]) -> Output:
    """One term for each weighted partial derivative of a mask, so that each can be divided by its own spacings."""
    if len(wanted) == 1:
        ((orders, weight),) = wanted.items()
        return (Term(orders, (Factor(mask.supports, mask.coefficients / weight),), weight),)
    forward = [np.vstack([support.moment(n) for n in range(support.size)]) for support in mask.supports]
    moments = None
    for axis, rows in enumerate(forward):
        moments = mask.applied(rows, axis, moments)
    assert moments is not None
    terms = []
    for number, (orders, weight) in enumerate(wanted.items()):
        share = exact.each(exact.to_sympy, moments)
        for index in np.ndindex(share.shape):
            claims = [_claim(partial, index) for partial in wanted]
            share[index] *= (
                sympy.Rational(claims[number], sum(claims)) if any(claims) else sympy.S.One / len(claims)
            ) / weight
        for other, rows in enumerate(forward):
            share = exact.along(exact.each(exact.to_sympy, exact.array(exact.matrix(rows).inv())), share, other)
        terms.append(Term(orders, (Factor(mask.supports, exact.each(exact.simplified, share)),), weight))
    return tuple(terms)


def _claim(partial: Orders, moment: Orders) -> int:
    """A moment goes to the terms of which it is a derivative, in proportion to its order along their axes.

    That is how the powers of the Laplacian divide, so the terms of an isotropic one are isotropic too.
    """
    return sum(n * own for n, own in zip(moment, partial)) * all(n >= own for n, own in zip(moment, partial))
