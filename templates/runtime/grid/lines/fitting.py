"""Moving the weights of an equation from an even grid to the true positions."""

from math import perm
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...core.arrays import Array

_ROWS_AT_ONCE = 1 << 13
_ROUNDING = 1e-14
_VANISHING = 1e-11  # a moment, relative to the sizes of its terms


class Sum(NamedTuple):
    """Weights on the samples or their derivatives, around a result."""

    offsets: Array  # which may lie between the samples
    orders: Array  # of the derivative at each
    weights: Array
    freedom: Array  # a weight's change costs its square over this; with 0 it stays
    at: float = 0  # where the result lies


def vanishing_moments(total: Sum, most: int) -> list[bool]:
    """For each power up to `most`, whether the sum gives 0 on an even grid."""
    distances = total.offsets - total.at
    reach = max(np.abs(distances).max(), 1)
    factors = np.array([[perm(power, order) for order in total.orders.tolist()] for power in range(most + 1)])
    exponents = np.maximum(np.arange(most + 1)[:, None] - total.orders, 0)
    terms = factors * (distances / reach) ** exponents / reach**total.orders * total.weights
    return list(np.abs(terms.sum(axis=1)) <= _VANISHING * np.abs(terms).sum(axis=1))


def fitted(total: Sum, degree: int, order: int, steps: Array, at: Array, anew: bool = False) -> Array:
    """(row, weight): the least change that lets the sum give on polynomials what it gave on the even grid.

    The rows are for the samples `at`, where `steps[at]` leads to the next. The weights of the samples themselves come
    divided by the local spacing to the `order`. With `anew` the weights themselves are least, as in a local fit.
    """
    free = total.freedom > 0
    degree, root = min(degree, int(free.sum()) - 1), np.sqrt(total.freedom[free])
    result = np.tile(total.weights.astype(np.float64), (len(at), 1))
    for start in range(0, len(at), _ROWS_AT_ONCE):
        rows = result[start : start + _ROWS_AT_ONCE]
        x, spacing = _local_positions(np.append(total.offsets, total.at), steps, at[start : start + _ROWS_AT_ONCE])
        x, distances = x[:, :-1] - x[:, -1:], total.offsets - total.at
        low, high = x.min(axis=1, keepdims=True), x.max(axis=1, keepdims=True)
        middle, half = (low + high) / 2, np.maximum((high - low) / 2, 1)
        even, true = (_chebyshev((places - middle) / half, total.orders, half, degree) for places in (distances, x))
        rows *= not anew
        misfit = (even if anew else even - true) @ total.weights
        rows[:, free] += root * _least_solutions(true[:, :, free] * root, misfit)
        rows[np.abs(rows) < _ROUNDING * np.abs(rows).max(axis=1, keepdims=True)] = 0  # so that a NaN there is not read
        rows[:, total.orders == 0] *= spacing[:, None] ** -order
    return result


def _local_positions(offsets: Array, steps: Array, at: Array) -> tuple[Array, Array]:
    """From each result, in units of the mean step; and that step. They are summed outward, so that nothing cancels."""
    whole, part = np.floor(offsets).astype(int), offsets % 1
    low, high = min(whole.min(), 0), max((whole + (part > 0)).max(), 0)
    # An estimate past an end lies as if the last step went on.
    before = -steps.take(at[:, None] - 1 - np.arange(-low), mode="clip").cumsum(axis=1)[:, ::-1]
    after = steps.take(at[:, None] + np.arange(high), mode="clip").cumsum(axis=1)
    x = np.hstack([before, np.zeros((len(at), 1)), after])
    spacing = (x[:, -1] - x[:, 0]) / (high - low) if high > low else np.ones(len(at))
    below, above = x[:, whole - low], x[:, whole - low + (part > 0)]
    return (below + part * (above - below)) / spacing[:, None], spacing


def _chebyshev(t: Array, orders: Array, unit: Array, degree: int) -> Array:
    """(row, polynomial, weight): derivatives of Chebyshev's polynomials in t = x / unit. Powers lose digits."""
    values = chebyshev.chebvander(t, degree)
    for order in set(orders.tolist()) - {0}:
        derived = chebyshev.chebder(np.eye(degree + 1), order)
        values[:, orders == order] = values[:, orders == order, : len(derived)] @ derived / unit[..., None] ** order
    return values.swapaxes(1, 2)


def _least_solutions(matrices: Array, sides: Array) -> Array:
    try:
        if matrices.shape[1] == matrices.shape[2]:
            return np.linalg.solve(matrices, sides[..., None])[..., 0]
        q, r = np.linalg.qr(matrices.swapaxes(1, 2))
        return np.asarray(q @ np.linalg.solve(r.swapaxes(1, 2), sides[..., None]))[..., 0]
    except np.linalg.LinAlgError:  # an implicit equation can have a condition that its symmetry already meets
        return np.asarray(np.linalg.pinv(matrices) @ sides[..., None])[..., 0]
