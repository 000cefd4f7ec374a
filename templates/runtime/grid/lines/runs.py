"""A 1-D mask along each run of good samples alone, in NumPy. A missing sample is NaN, and an edge."""

import numpy as np

from ...core.arrays import Array
from ...core.edges import extended
from ...core.modes import Ends, replaced
from ...core.uneven import Uneven
from ..line_mask import LineMask
from .masks import weights_within

_BLOCK = 1 << 18


def with_gaps_outside(a: Array, axis: int, margin: int, ends: Ends, cval: float) -> Array:
    """Extended at both ends. Past a one_sided end the samples are missing."""
    length = a.shape[axis]
    wide = extended(a, axis, -margin, length + margin, replaced((ends,), {"one_sided": "constant"})[0], cval)
    lines = np.moveaxis(wide, axis, 0)
    for ghosts, mode in zip((lines[:margin], lines[length + margin :]), ends):
        if mode == "one_sided" and margin:  # With no margin, `wide` is the caller's own array.
            ghosts[...] = np.nan
    return wide


def along_runs(
    mask: LineMask, a: Array, axis: int, uneven: Uneven | None, ends: Ends, cval: float, wanted: Array | None = None
) -> Array:
    """NaN where a sample is missing, where its run is too short for the derivative, and where it is not `wanted`."""
    margin, length, result = mask.margin, a.shape[axis], np.full(a.shape, np.nan, a.dtype)
    steps = uneven.extended_steps(margin, margin, ends) if uneven else None
    lines, results = (np.moveaxis(array[None], axis + 1, -1) for array in (a, result))
    chosen = ~np.isnan(lines) if wanted is None else np.moveaxis((wanted & ~np.isnan(a))[None], axis + 1, -1)
    busy, step = np.nonzero(chosen.any(axis=-1)), max(_BLOCK // length, 1)
    for start in range(0, len(busy[0]), step):
        some = tuple(index[start : start + step] for index in busy)
        wide = np.ascontiguousarray(with_gaps_outside(lines[some], 1, margin, ends, cval))
        found = np.full(wide.shape, np.nan, a.dtype)
        places = np.flatnonzero(np.pad(chosen[some], ((0, 0), (margin, margin))))
        found.flat[places] = _at_places(mask, wide, places, steps)
        results[some] = found[:, margin : margin + length]
    return result


def _at_places(mask: LineMask, wide: Array, places: Array, steps: Array | None) -> Array:
    """Results with as many good samples on either side share their closure."""
    samples, margin = wide.ravel(), mask.margin
    gaps = np.concatenate([[-margin - 1], np.flatnonzero(np.isnan(samples)), [len(samples) + margin]])
    following = np.searchsorted(gaps, places)
    before, after = (
        np.minimum(places - gaps[following - 1] - 1, margin),
        np.minimum(gaps[following] - places - 1, margin),
    )
    cases = (before * (margin + 1) + after).astype(np.min_scalar_type((margin + 1) ** 2))
    order, values = np.argsort(cases, kind="stable"), np.full(len(places), np.nan)
    for members in np.split(order, np.flatnonzero(np.diff(cases[order])) + 1):
        left, right, here = int(before[members[0]]), int(after[members[0]]), places[members]
        if left + right < mask.order:
            continue
        at, rows = (here[:1], 0) if steps is None else np.unique(here % wide.shape[1], return_inverse=True)
        offsets, weights = weights_within(mask, left, right, steps, at)
        values[members] = sum(column[rows] * samples[here + offset] for offset, column in zip(offsets, weights.T))
    return values
