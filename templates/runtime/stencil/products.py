"""A stencil's masks as products of 1-D masks, which an uneven grid and gaps take axis by axis."""

import functools
from itertools import repeat
from math import factorial
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..grid.lines.masks import LineMask
from .numbers import Stencil
from .on_arrays import masks

Place = tuple[float, ...]

_ROUNDING = 1e-14


class Product(NamedTuple):
    output: int
    masks: dict[int, LineMask]  # by the filter's axis; any other is left as it is


@functools.lru_cache(64)
def exact_products(stencil: Stencil, scales: tuple[float, ...]) -> list[Product]:
    """Their sum is the filter."""
    products = []
    for output, orders, at, mask in _by_term(stencil, scales):
        found = _factorised(mask, _ROUNDING * np.abs(mask).max())
        products += [_product(stencil, output, orders, at, factors, len(found) == 1) for factors in found]
    return products


@functools.lru_cache(64)
def plain_products(stencil: Stencil, scales: tuple[float, ...]) -> list[Product]:
    """The plain operator: each derivative with no smoothing across it. A value keeps that along each axis, and
    an estimate between the samples its interpolation.
    """
    products = []
    for output, orders, at, mask in _by_term(stencil, scales):
        # What the mask gives on the monomial whose derivative is 1, as a sum along one axis at a time.
        monomial = [(np.arange(-r, r + 1.0) - x) ** n / factorial(n) for r, n, x in zip(stencil.reach, orders, at)]
        axes = [axis for axis, order in enumerate(orders) if order or at[axis] or not any(orders)]
        gain = float(_contracted(mask, monomial, 0) @ monomial[0])
        factors = [np.ones(1)] * len(orders)
        for axis in axes:
            factors[axis] = _contracted(mask, monomial, axis) / (gain if axis != axes[0] and gain else 1)
        products.append(_product(stencil, output, orders, at, factors, True))
    return products


def _by_term(stencil: Stencil, scales: tuple[float, ...]) -> list[tuple[int, tuple[int, ...], Place, Array]]:
    places = stencil.places or repeat((0.0,) * len(stencil.reach))
    return [
        (output, orders, at, mask)
        for (_, orders), at, alone in zip(stencil.terms, places, np.diag(scales))
        for output, mask in enumerate(masks(stencil, alone.tolist()))
        if mask.any()
    ]


def _contracted(mask: Array, vectors: list[Array], kept: int) -> Array:
    size = _ROUNDING * np.abs(mask).max()
    for axis in reversed(range(mask.ndim)):
        mask = mask if axis == kept else np.tensordot(mask, vectors[axis], (axis, 0))
    return np.where(np.abs(mask) > size, mask, 0)


def _factorised(mask: Array, tolerance: float) -> list[list[Array]]:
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


def _product(
    stencil: Stencil, output: int, orders: tuple[int, ...], at: Place, factors: list[Array], alone: bool
) -> Product:
    """A factor that only scales is multiplied into another."""
    moving = [axis for axis, line in enumerate(factors) if np.delete(line, len(line) // 2).any()] or [len(orders) - 1]
    scale = np.prod([line.sum() for axis, line in enumerate(factors) if axis not in moving])
    lines = {axis: factors[axis] * (scale if axis == moving[0] else 1) for axis in moving}
    return Product(
        output,
        {
            axis: LineMask.of(w, orders[axis], stencil.edge_degree, alone, at[axis]).closed_by(stencil.edge_rule, axis)
            for axis, w in lines.items()
        },
    )
