"""The banded system of an implicit scheme on a window, in NumPy. compact/window.h explains the windows."""

import functools

import numpy as np

from ..core.arrays import Array
from .numbers import Scheme


def solve(scheme: Scheme, sides: Array) -> None:
    """Turns the right sides, listed along the first axis, into the results."""
    rows, lower, upper = list(sides), *_factorise(scheme, len(sides))
    scratch = np.empty_like(rows[0])
    for i, weights in enumerate(lower):
        for k, weight in enumerate(weights[:i]):
            if weight:
                rows[i] -= np.multiply(rows[i - k - 1], weight, out=scratch)
    for i, (inverse, *rest) in reversed(list(enumerate(upper))):
        for row, weight in zip(rows[i + 1 : i + 1 + len(rest)], rest):
            if weight:
                rows[i] -= np.multiply(row, weight, out=scratch)
        rows[i] *= inverse


@functools.lru_cache(32)
def _factorise(scheme: Scheme, size: int) -> tuple[list[list[float]], list[list[float]]]:
    """The rows of L, from the diagonal outward, and of U, from the diagonal, whose entry is inverted."""
    band = len(scheme.lhs) // 2
    lower: list[list[float]] = []
    upper: list[list[float]] = []
    for i, equation in enumerate(scheme.left_rows(size)):
        row, multiples = list(equation), [0.0] * band
        for k in reversed(range(min(band, i))):
            above = upper[i - k - 1]
            multiples[k] = row[band - 1 - k] * above[0]
            for j in range(1, band + 1):
                row[band - 1 - k + j] -= multiples[k] * above[j]
        lower.append(multiples)
        upper.append([1 / row[band], *row[band + 1 :]])
    return lower, upper
