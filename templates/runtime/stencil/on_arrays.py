"""Explicit masks in any array library, by the same two passes as in C."""

import numpy as np

from ..core.arrays import Array, cut
from ..core.call import Call
from ..core.edges import extended
from ..core.space import Space, Tensor
from .numbers import Stencil

Span = tuple[int, int, int]  # an axis, and the results [start, stop) along it


def outputs(
    space: Space, stencil: Stencil, a: Tensor, call: Call, cval: Array | float, span: Span | None = None
) -> list[Tensor]:
    """On an even grid, with closures that continue a polynomial."""
    spans = {axis: (0, call.shape[axis]) for axis in call.axes}
    if span:
        spans = {span[0]: span[1:], **{axis: whole for axis, whole in spans.items() if axis != span[0]}}
    for axis, (start, stop) in spans.items():
        if axis not in call.axes:
            a = cut(a, axis, start, stop)
            continue
        reach, ends = stencil.reach[call.axes.index(axis)], call.ends[call.axes.index(axis)]
        a = extended(a, axis, start - reach, stop + reach, ends, cval, stencil.edge_degree, space, call.work)
    return stencil.outputs(_taps(stencil, a, call.axes), stencil.scales(call))


def masks(stencil: Stencil, scales: list[float]) -> Array:
    """masks[output]: the weights for these scales of the terms, centred and in correlation order."""
    impulse = np.pad(np.ones((1,) * len(stencil.reach)), [(2 * reach, 2 * reach) for reach in stencil.reach])
    axes = tuple(range(impulse.ndim))
    responses = stencil.outputs(_taps(stencil, impulse, axes), scales)
    return np.array([np.flip(response) for response in responses])


def _taps(stencil: Stencil, block: Tensor, axes: tuple[int, ...]) -> list[Tensor]:
    def moved(array: Tensor, which: int, offset: int) -> Tensor:
        axis, reach = axes[which], stencil.reach[which]
        return cut(array, axis, reach + offset, array.shape[axis] - reach + offset)

    rows = []
    for offsets in stencil.rows:
        row = block
        for which, offset in enumerate(offsets):
            row = moved(row, which, offset)
        rows.append(row)
    columns = stencil.columns(rows)
    return [moved(rows[row] if column < 0 else columns[column], -1, shift) for column, row, shift in stencil.taps]
