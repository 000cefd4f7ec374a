"""The banded system of an implicit scheme on a window, in NumPy. compact_window.h explains the windows."""

import functools
from typing import NamedTuple

import numpy as np

from .arguments import SINGLE, Array, DType

Table = tuple[tuple[float, ...], ...]


class Scheme(NamedTuple):
    order: int
    halo: tuple[int, int]  # in float32 and float64: beyond this distance a sample's influence is below rounding
    lhs: tuple[float, ...]
    rhs: tuple[float, ...]
    # The equations at the left edge; the right edge mirrors them. The first entry of a right side weighs the edge
    # sample, and the others each sample's rise above it.
    edge_lhs: Table
    edge_rhs: Table
    # For each length that is too short for those: the derivatives of the polynomial through all the samples.
    short: tuple[Table, ...]

    def lowered(self, length: int, mode: str) -> Table | None:
        return next((table for table in self.short if len(table) == length and mode == "one_sided"), None)

    def halo_in(self, work: DType) -> int:
        return self.halo[work != SINGLE]

    def left_rows(self, size: int) -> list[tuple[float, ...]]:
        """Each equation's left side, centred on its own result."""
        middle = [self.lhs] * (size - 2 * len(self.edge_lhs))
        return [*self.edge_lhs, *middle, *(row[::-1] for row in reversed(self.edge_lhs))]

    def edge_sides(self, inward: Array, end: int) -> list[Array]:
        """The right sides of the edge equations, from the samples counted inward from the left (0) or right (1) end."""
        sign = (-1) ** (self.order * end)
        return [
            sign * sum((w * (f - inward[0]) for w, f in zip(row[1:], inward[1:])), row[0] * inward[0])
            for row in self.edge_rhs
        ]

    def solve(self, sides: Array) -> None:
        """Turns the right sides, listed along the first axis, into the results."""
        rows, lower, upper = list(sides), *_factorise(self, len(sides))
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
