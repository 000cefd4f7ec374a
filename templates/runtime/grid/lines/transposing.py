"""Tables from the entries of a sparse matrix, and so the transpose of a table."""

import numpy as np

from ...core.arrays import Array, Shape
from .banded import Banded
from .table import Line


def line_from(entries: tuple[Array, Array, Array], shape: Shape, shift: int = 0, taps: int = 0) -> Line:
    """From weights, their rows and their columns. The middle rows are those that read `taps` from row + `shift`."""
    (count, length), (weights, rows, columns) = shape, (part[entries[0] != 0] for part in entries)
    place, every = columns - rows - shift, np.arange(count)
    regular = (every + shift >= 0) & (every + shift + taps <= length) & (taps > 0)
    regular[rows[(place < 0) | (place >= taps)]] = False
    runs = np.flatnonzero(np.diff(regular, prepend=False, append=False)).reshape(-1, 2)
    begin, end = map(int, runs[np.diff(runs).argmax()]) if len(runs) else (0, 0)
    inside, middle = (rows >= begin) & (rows < end), np.zeros((taps, end - begin))
    np.add.at(middle, (place[inside], rows[inside] - begin), weights[inside])

    cells, cell = np.unique(rows[~inside] * length + columns[~inside], return_inverse=True)
    row, column = np.divmod(cells, length)
    slot, row = np.arange(len(row)) - np.searchsorted(row, row), np.where(row < begin, row, row - (end - begin))
    index = np.zeros((count - (end - begin), slot.max(initial=0) + 1), np.int64)
    weight = np.zeros(index.shape)
    index[row, slot], weight[row, slot] = column, np.bincount(cell, weights[~inside], len(cells))
    return Line(length, count, 0, begin, shift, middle, index, weight, np.zeros(count))


def transposed(line: Line) -> list[Line]:
    """The tables that make its transpose, with cval 0, in the order in which they are applied."""
    return line.memo.made("transposed", lambda: _transposed(line))


def _transposed(line: Line) -> list[Line]:
    (weights, rows, columns), taps = line.entries(), len(line.middle)
    spread = line_from((weights, columns, rows), (line.length, line.rows), 1 - line.shift - taps, taps)
    return [_transposed_system(line, line.system.left), spread] if line.system else [spread]


def _transposed_system(line: Line, left: Array) -> Line:
    band, results = left.shape[1] // 2, np.arange(line.count)
    result = line_from((np.ones(line.count), results + line.halo, results), (line.rows, line.count), -line.halo, 1)
    padded = np.pad(left, ((band, band), (0, 0)))
    result.system = Banded(np.stack([padded[j : j + line.rows, 2 * band - j] for j in range(2 * band + 1)], axis=1))
    result.kept = line.rows
    return result
