"""Separable masks in NumPy, by the same folded sums as in C."""

import numpy as np

from ...core.arrays import Array, DType, cut
from ...core.edges import extended
from ...core.rounding import store
from .masks import EVEN, ODD, Job, Mask

_BLOCK = 1 << 17  # elements at a time


def run(job: Job, out: Array, work: DType) -> None:
    """Fills out[output, batch, row, column, channel]."""
    reach = [max(len(masks[axis].weights) for masks in job.masks) - 1 for axis in (0, 1)]
    step = max(_BLOCK * len(job.rows) // out[0].size, 4 * reach[0], 1)
    for start in range(0, len(job.rows), step):
        rows = job.rows[start : start + step]
        block = extended(job.pictures, 1, rows.start - reach[0], rows.stop + reach[0], job.mode, 0).astype(work)
        with np.errstate(all="ignore"):
            columns = {down: _folded(block, down, 1, reach[0]) for down in {down for down, _ in job.masks}}
            for plane, (down, along) in zip(out, job.masks):
                wide = extended(columns[down], 2, -reach[1], block.shape[2] + reach[1], job.mode, 0)
                store(plane[:, start : start + step], _folded(wide, along, 2, reach[1]))


def _folded(a: Array, mask: Mask, axis: int, margin: int) -> Array:
    def moved(offset: int) -> Array:
        return cut(a, axis, margin + offset, a.shape[axis] - margin + offset)

    total = mask.weights[0] * moved(0) if mask.kind == EVEN else np.zeros_like(moved(0))
    for offset, weight in enumerate(mask.weights[1:], 1):
        pair = moved(offset) - moved(-offset) if mask.kind == ODD else moved(offset) + moved(-offset)
        total += weight * (pair if mask.kind in (EVEN, ODD) else pair - 2 * moved(0))
    return total


def corner_response(job: Job, k: float, out: Array) -> None:
    down, across = job.pictures
    tensor = np.empty((1, 3, *out.shape, 1), out.dtype)
    with np.errstate(all="ignore"):
        run(job._replace(pictures=np.array([down * down, down * across, across * across])), tensor, out.dtype)
        yy, xy, xx = tensor[0, ..., 0]
        out[...] = yy * xx - xy * xy - k * (yy + xx) ** 2
