"""The NumPy back end of a table of weights: the array engine, a block at a time."""

from collections.abc import Iterator
from itertools import product

from ...core.arrays import Array
from ...core.space import NUMPY
from . import on_arrays
from .table import Line

BLOCK = 1 << 17  # elements, whose temporaries stay in the cache
SOLVED_TOGETHER = 2048  # lines, since a system is solved row by row


def run(line: Line, a: Array, out: Array, first: int, add: bool) -> None:
    """The arrays have the axes (outer, the line's, inner), and `out` gets the results from `first`."""
    count = out.shape[1]
    for block in blocks_of_lines(a, 1, max(BLOCK // max(count, 1), SOLVED_TOGETHER * bool(line.system))):
        results = on_arrays.run(NUMPY, line, a[block], 1, (first, first + count))
        out[block] = out[block] + results if add else results


def blocks_of_lines(a: Array, axis: int, room: int) -> Iterator[tuple[slice, ...]]:
    """Up to `room` whole lines along `axis` at a time, that lie together in memory."""
    slices = [[slice(None)]] * a.ndim
    for other in sorted(set(range(a.ndim)) - {axis}, key=lambda other: abs(a.strides[other])):
        step = max(min(room, a.shape[other]), 1)
        slices[other], room = [slice(start, start + step) for start in range(0, a.shape[other], step)], room // step
    return product(*slices)
