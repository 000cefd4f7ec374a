"""The results near the edges of an even grid, for a stencil whose closures are its own, by one matrix for each end."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, cut
from ..core.call import Call
from ..grid.lines.run import apply_line
from ..grid.lines.table import Line
from ..native.library import Library
from .numbers import Stencil
from .uneven import lines_of


class _Edges(NamedTuple):
    """Of one axis."""

    axis: int
    rows: int  # results at each end
    matrices: Array  # (end, product and row, sample)
    products: list[tuple[int, list[tuple[int, Line]]]]  # the output of each, and its tables along the other axes


def redo(stencil: Stencil, a: Array, planes: Array, call: Call, library: Callable[[], Library | None]) -> bool:
    """Returns False, and gives up, at a sample that is not finite, since a matrix multiplies its zeros too."""
    if "own edges" not in call.memo:
        call.memo["own edges"] = [_edges_of(stencil, call, which) for which, reach in enumerate(stencil.reach) if reach]
    for axis, rows, matrices, products in call.memo["own edges"]:
        lines, width = a.swapaxes(0, axis), matrices.shape[-1]
        windows = np.array([lines[:width], lines[-width:]], np.float64).reshape(2, width, -1)
        if not np.isfinite(windows).all():
            return False
        parts = (matrices @ windows).reshape(2, len(products), rows, *lines.shape[1:])
        totals = np.zeros((1 + products[-1][0], 2, rows, *lines.shape[1:]), call.work)
        for number, (output, others) in enumerate(products):
            part = np.ascontiguousarray(parts[:, number], call.work)
            for other, line in others:
                part = apply_line(line, part, 1 + (other or axis), np.empty_like(part), library())
            totals[output] += part
        if call.traits.magnitude:
            totals = np.sqrt(np.square(totals).sum(axis=0, keepdims=True))
        results = planes.swapaxes(1, 1 + axis)
        cut(results, 1, 0, rows)[...], cut(results, 1, -rows, None)[...] = totals[:, 0], totals[:, 1]
    return True


def _edges_of(stencil: Stencil, call: Call, which: int) -> _Edges:
    axis, products = call.axes[which], lines_of(stencil, call)
    length, rows = call.shape[axis], stencil.edge_rows(which)
    width = min(rows + stencil.margins[which], length)
    matrices = np.zeros((2, len(products), rows, width))
    for number, (_, lines) in enumerate(products):
        every = np.arange(length)
        weights, results, samples = lines[axis].entries() if axis in lines else (np.ones(length), every, every)
        for end, (row, column) in enumerate([(results, samples), (results - length + rows, samples - length + width)]):
            near = (row >= 0) & (row < rows) & (weights != 0)
            np.add.at(matrices[end, number], (row[near], column[near]), weights[near])
    others = [(output, [pair for pair in lines.items() if pair[0] != axis]) for output, lines in products]
    return _Edges(axis, rows, matrices.reshape(2, -1, width), others)
