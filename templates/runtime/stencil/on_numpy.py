"""Explicit masks in NumPy, by the same two passes as in C."""

import numpy as np

from ..core.arrays import Array, cut
from ..core.call import Call
from ..core.edges import extended
from ..core.rounding import store
from .numbers import Stencil

# Elements filtered at a time: the temporaries stay in the cache, and no padded copy of the whole is made.
_BLOCK = 1 << 16


def run(stencil: Stencil, a: Array, planes: Array, call: Call, cval: float) -> bool:
    """Fills planes[output]. Returns whether a result is not finite."""
    spoilt = False
    scales, reach = stencil.scales(call), dict(zip(call.axes, stencil.reach))
    split, ends = _axis_to_split(a), dict(zip(call.axes, call.ends))
    step = max(_BLOCK * a.shape[split] // a.size, 4 * reach.get(split, 0), 1)
    for start in range(0, a.shape[split], step):
        stop, margin = min(start + step, a.shape[split]), reach.get(split, 0)
        block = extended(a, split, start - margin, stop + margin, ends.get(split, call.mode), cval, stencil.edge_degree)
        for axis, margin in reach.items():
            if axis != split:
                block = extended(block, axis, -margin, a.shape[axis] + margin, ends[axis], cval, stencil.edge_degree)
        results = stencil.outputs(_taps(stencil, block.astype(call.work, copy=False), call.axes), scales)
        if call.traits.magnitude:
            results = [np.sqrt(sum(result * result for result in results))]
        for plane, result in zip(planes, results):
            store(cut(plane, split, start, stop), result)
            spoilt = spoilt or not np.isfinite(result).all()
    return spoilt


def masks(stencil: Stencil, scales: list[float]) -> Array:
    """masks[output]: the weights for these scales of the terms, centred and in correlation order."""
    impulse = np.pad(np.ones((1,) * len(stencil.reach)), [(2 * reach, 2 * reach) for reach in stencil.reach])
    axes = tuple(range(impulse.ndim))
    responses = stencil.outputs(_taps(stencil, impulse, axes), scales)
    return np.array([np.flip(response) for response in responses])


def _axis_to_split(a: Array) -> int:
    """The slowest in memory, of those that are long enough."""
    return max(range(a.ndim), key=lambda axis: (a.shape[axis] >= 16) * abs(a.strides[axis]) + (a.shape[axis] > 1))


def _taps(stencil: Stencil, block: Array, axes: tuple[int, ...]) -> list[Array]:
    def moved(array: Array, which: int, offset: int) -> Array:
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
