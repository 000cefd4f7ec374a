"""A stencil's masks as sums of products of 1-D masks. Edges, uneven grids and gaps take those axis by axis."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import factorial, fsum
from typing import NamedTuple

import numpy as np
import sympy

from filtersmith.templates.runtime.grid.line_mask import LineMask, Rows
from filtersmith.templates.runtime.stencil.numbers import FOR_EVEN, FOR_FITS, FOR_GAPS, FOR_HOLES, Product

from ..families.line_masks import closed_by, line_mask
from ..families.stencil import StencilDesign
from ..spec.operator import Orders
from .plan import rounded
from .sums import normalise

Weights = Mapping[tuple[int, ...], sympy.Expr]
Factors = tuple[float, list[np.ndarray]]  # a number, and a centred mask along each axis

_ROUNDING = 1e-14


class Mask(NamedTuple):
    """That of one partial derivative in one output."""

    output: int
    component: int
    orders: Orders
    at: tuple[float, ...]
    weights: Weights


class Products(NamedTuple):
    masks: list[tuple[int, LineMask]]  # each with its axis
    products: list[tuple[Product, int]]  # each with its component


def products_of(
    design: StencilDesign, masks: Sequence[Mask], reach: Sequence[int], closures: Sequence[Rows]
) -> Products:
    """`closures` are those of a 1-D filter's whole mask, if it has any."""
    lines: dict[tuple[int, LineMask], int] = {}
    uses: dict[tuple[Product, int], int] = defaultdict(int)

    def add(use: int, mask: Mask, factor: float, along: Mapping[int, LineMask]) -> None:
        numbers = [lines.setdefault((n, along[n]), len(lines)) if n in along else -1 for n in range(len(reach))]
        uses[Product(0, mask.output, factor, mask.orders, tuple(numbers)), mask.component] |= use

    for mask in masks:
        dense = np.zeros([2 * one + 1 for one in reach])
        for place, weight in mask.weights.items():
            dense[tuple(np.add(place, reach))] = rounded(weight)
        even = list(separated(mask.weights, np.argsort(np.negative(mask.orders), kind="stable").tolist(), reach))
        fits = even if len(even) == 1 else [(1.0, own) for own in _factorised(dense, _ROUNDING * np.abs(dense).max())]
        plain = even if len(reach) == 1 else [(1.0, _plain(dense, mask))]
        for use, found in (FOR_EVEN, even), (FOR_FITS, fits), (FOR_GAPS, plain):
            for factors in found:
                factor, along = _line_masks(design, mask, factors, alone=len(found) == 1)
                if closures:
                    low, high = (tuple(tuple(weight / factor for weight in row) for row in rows) for rows in closures)
                    along = {0: along[0]._replace(rows=(low, high))}
                add(use, mask, factor, along)
        for axis, line in along.items():
            if holes := _holes_of(line):
                add(FOR_HOLES, mask, 0.0, {axis: holes})
    return Products(list(lines), [(product._replace(uses=use), part) for (product, part), use in uses.items()])


def separated(weights: Weights, axes: list[int], reach: Sequence[int]) -> Iterator[Factors]:
    """Lines along the first of these axes that are multiples of each other make one product with what they cross.

    So a product reads no sample that the mask does not, and a derivative's factor adds up to 0 if its lines do.
    """
    axis, lines = axes[0], defaultdict[tuple[int, ...], dict[int, sympy.Expr]](dict)
    for place, weight in sorted(weights.items()):
        lines[(*place[:axis], 0, *place[axis + 1 :])][place[axis]] = weight
    multiples = defaultdict[tuple[tuple[int, sympy.Expr], ...], dict[tuple[int, ...], sympy.Expr]](dict)
    for place, line in lines.items():
        multiple, own = normalise(line)
        multiples[tuple(own.items())][place] = multiple
    for pattern, across in multiples.items():
        centred = np.zeros(2 * reach[axis] + 1)
        for offset, weight in pattern:
            centred[reach[axis] + offset] = rounded(weight)
        rest = separated(across, axes[1:], reach) if axes[1:] else [(rounded(*across.values()), [centred] * len(reach))]
        for factor, others in rest:
            yield factor, [*others[:axis], centred, *others[axis + 1 :]]


def _factorised(mask: np.ndarray, tolerance: float) -> list[list[np.ndarray]]:
    """By elimination with full pivoting, which keeps zeros and symmetries."""
    if mask.ndim == 1:
        return [[mask]]
    rest, found = mask.reshape(len(mask), -1).copy(), []
    while rest.any():
        i, j = np.unravel_index(np.abs(rest).argmax(), rest.shape)
        column, row = rest[:, j] / rest[i, j], rest[i].copy()
        rest -= np.outer(column, row)
        rest[np.abs(rest) <= tolerance] = 0
        found += [[column, *others] for others in _factorised(row.reshape(mask.shape[1:]), tolerance)]
    return found


def _plain(dense: np.ndarray, mask: Mask) -> list[np.ndarray]:
    """The derivative with no smoothing across it. A value keeps that along each axis, and an estimate between the
    samples keeps its interpolation.
    """
    # Each factor is what the mask gives on the monomial whose derivative is 1, summed along all the other axes.
    monomial = [
        (np.arange(width) - width // 2 - at) ** order / factorial(order)
        for width, order, at in zip(dense.shape, mask.orders, mask.at)
    ]

    def summed(kept: int) -> np.ndarray:
        line = dense
        for axis in reversed(range(dense.ndim)):
            if axis != kept:
                # BLAS adds in an order that depends on the processor. fsum rounds once, so it also keeps symmetries.
                line = np.apply_along_axis(fsum, -1, np.moveaxis(line, axis, -1) * monomial[axis])
        return np.where(np.abs(line) > _ROUNDING * np.abs(dense).max(), line, 0)

    axes = [axis for axis, order in enumerate(mask.orders) if order or mask.at[axis] or not any(mask.orders)]
    gain, factors = fsum(summed(0) * monomial[0]), [np.ones(1)] * dense.ndim
    for axis in axes:
        factors[axis] = summed(axis) / (gain if axis != axes[0] and gain else 1)
    return factors


def _line_masks(design: StencilDesign, mask: Mask, factors: Factors, alone: bool) -> tuple[float, dict[int, LineMask]]:
    """A factor that only scales is multiplied into the number."""
    number, lines = factors
    moving = [axis for axis, line in enumerate(lines) if np.delete(line, len(line) // 2).any()] or [len(lines) - 1]
    number *= float(np.prod([line.sum() for axis, line in enumerate(lines) if axis not in moving]))
    plain = {
        axis: line_mask(lines[axis], mask.orders[axis], design.edge_degree, alone, mask.at[axis]) for axis in moving
    }
    return number, {axis: closed_by(line, design.edge_rule, axis) for axis, line in plain.items()}


def _holes_of(line: LineMask) -> LineMask | None:
    """A mask of the offsets that have no weight, between the result and one that has."""
    offsets = np.arange(-max(line.reach), max(line.reach) + 1)
    between = (offsets != 0) & (offsets > -line.reach[0]) & (offsets < line.reach[1])
    holes = between & ~np.isin(offsets, line.offsets[np.flatnonzero(line.weights)])
    return line_mask(1.0 * holes, 0, 0, alone=False) if holes.any() else None
