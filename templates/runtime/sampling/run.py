"""One call of a sampling filter: preparing the array, and choosing between points and tables."""

import math
from typing import Any

import numpy as np

from ..core import geometry
from ..core.arrays import Array
from ..core.call import Call
from ..core.targets import Affine, Points, Resize
from ..native.library import Library
from .numbers import Sampler
from .points.positions import Mapped
from .points.run import at_listed, at_mapped
from .prepared import Prepared
from .preparing import prepare, without_wild_fill
from .resize.run import blurred, resized
from .resize.weights import blur_width


def run(
    sampler: Sampler,
    a: Array | Prepared,
    slopes: Any,
    target: Points | Affine | Resize,
    out: Array | None,
    call: Call,
    library: Library | None,
) -> Array:
    if isinstance(target, Resize):
        return _resize(sampler, a, slopes, target, out, call, library)
    source = source_for(sampler, a, slopes, call)
    if isinstance(target, Points):
        return at_listed(sampler, source, target, out, library)
    lengths = geometry.affine_shape(target.shape, call.shape, call.axes)
    return at_mapped(sampler, source, Mapped(target.matrix, target.offset, lengths), out, library)


def source_for(sampler: Sampler, a: Array | Prepared, slopes: Any, call: Call) -> Prepared:
    if not isinstance(a, Prepared):
        return prepare(sampler, a, call, slopes)
    if slopes is not None:
        raise ValueError("the array is already prepared; give slopes to prepare instead")
    return a.for_call(call)


def resize_halos(sampler: Sampler, target: Resize, call: Call) -> dict[int, int]:
    """Along each axis, the distance beyond which no sample affects a result, up to rounding."""
    halos = {}
    for axis, placement in zip(call.axes, target.placements(call.shape, call.axes)):
        shrinking = max(placement.scale, 1) if target.antialias else 1
        reach = sampler.cells / 2 * shrinking + 4 * blur_width(shrinking) + 1
        halos[axis] = math.ceil(reach) + sampler.edge_degree + sampler.helper_halo(call.work)
    return halos


def _resize(
    sampler: Sampler,
    a: Array | Prepared,
    slopes: Any,
    target: Resize,
    out: Array | None,
    call: Call,
    library: Library | None,
) -> Array:
    placements = target.placements(call.shape, call.axes)
    shrinks = any(placement.scale > 1 and placement.length for placement in placements)
    smoothing = target.antialias and shrinks and not sampler.copies
    if smoothing and not sampler.stretches:
        if isinstance(a, Prepared) or sampler.takes_slopes:
            raise ValueError(
                f"{call.traits.name} smooths the samples for antialias, so they cannot be prepared or have slopes"
            )
        a = blurred(a, placements, without_wild_fill(sampler, call), library)
    source = source_for(sampler, a, slopes, call)
    if sampler.term_kernels:
        return resized(sampler, source, placements, smoothing and sampler.stretches, out, library)
    matrix = np.diag([placement.scale for placement in placements])
    offset = tuple(placement.start / placement.divisor for placement in placements)
    lengths = tuple(placement.length for placement in placements)
    return at_mapped(sampler, source, Mapped(matrix, offset, lengths), out, library)
