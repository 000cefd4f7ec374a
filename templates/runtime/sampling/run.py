"""One call of a sampling filter: preparing the array, and choosing between points and tables."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.call import Call
from ..core.targets import Affine, Points, Resize, Sampled
from ..native.backends import Backends
from .copying import copy_by_index, needs_indices
from .numbers import Sampler
from .points.repeating import repeated
from .points.run import at_listed, at_mapped
from .prepared import Prepared
from .preparing import prepare, without_wild_fill
from .resize.run import blurred, resized
from .resize.weights import blur_width


def run(
    sampler: Sampler,
    a: Array | Prepared,
    slopes: Any,
    target: Sampled,
    out: Array | None,
    call: Call,
    backends: Backends,
) -> Array:
    values = a.values if isinstance(a, Prepared) else a
    if type(target) is Points and out is None and slopes is None:
        result = repeated(values, target, call, backends)
        if result is not None:
            return result
    if call.traits.copies and needs_indices(a.dtype, call.result):
        return copy_by_index(partial(_on_indices, sampler, slopes, target, backends), values, out, call)
    if isinstance(target, Resize):
        return _resize(sampler, a, slopes, target, out, call, backends)
    source = source_for(sampler, a, slopes, call)
    if isinstance(target, Points):
        return at_listed(sampler, source, target, out, backends)
    return at_mapped(sampler, source, target.resolved(call.shape, call.axes), out, backends)


def _on_indices(
    sampler: Sampler, slopes: Any, target: Sampled, backends: Backends, indices: Array, call: Call
) -> Array:
    return run(sampler, indices, slopes, target, None, call, backends)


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
    backends: Backends,
) -> Array:
    placements = target.placements(call.shape, call.axes)
    shrinks = any(placement.scale > 1 and placement.length for placement in placements)
    smoothing = target.antialias and shrinks and not call.traits.copies
    if smoothing and not sampler.stretches:
        if isinstance(a, Prepared) or sampler.takes_slopes:
            raise ValueError(
                f"{call.traits.name} smooths the samples for antialias, so they cannot be prepared or have slopes"
            )
        a = blurred(a, placements, without_wild_fill(sampler, call), backends.library_for(call, "resize"))
    source = source_for(sampler, a, slopes, call)
    if sampler.term_kernels:
        return resized(
            sampler, source, placements, smoothing and sampler.stretches, out, backends.library_for(call, "resize")
        )
    matrix = np.diag([placement.scale for placement in placements])
    offset = tuple(placement.start / placement.divisor for placement in placements)
    lengths = tuple(placement.length for placement in placements)
    return at_mapped(sampler, source, Affine(matrix, offset, lengths), out, backends)
