"""A table of weights in NumPy."""

import numpy as np

from ...core.arrays import Array
from ...core.space import NUMPY
from .on_arrays import sums
from .table import Line


def run(line: Line, a: Array, out: Array, first: int, add: bool) -> None:
    """The arrays have the axes (outer, the line's, inner), and `out` gets the results from `first`."""
    start, stop = line.halo + first, line.halo + first + out.shape[1]
    if line.factors is None:
        results = sums(NUMPY, line, a, 1, start, stop)
    else:
        sides = np.ascontiguousarray(sums(NUMPY, line, a, 1, 0, line.rows).swapaxes(0, 1))
        solve(line.factors, sides)
        results = sides[start:stop].swapaxes(0, 1)
    out[...] = out + results if add else results


def solve(factors: Array, sides: Array) -> None:
    """In place, along the first axis."""
    band, table = factors.shape[1] // 2, factors.tolist()
    rows = sides.tolist() if sides.ndim == 1 else sides.ravel().tolist() if sides[0].size == 1 else list(sides)
    for i, numbers in enumerate(table):
        for k in range(min(band, i)):
            if numbers[k]:
                rows[i] += numbers[k] * rows[i - k - 1]
    for i in reversed(range(len(table))):
        rows[i] *= table[i][-1]
        for k in range(min(band, len(table) - 1 - i)):
            if table[i][band + k]:
                rows[i] += table[i][band + k] * rows[i + k + 1]
    if sides[0].size == 1:  # a single line is quicker as Python's numbers
        sides.flat[:] = rows
