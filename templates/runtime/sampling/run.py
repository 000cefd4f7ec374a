"""One call of a sampling filter: preparing the array, and choosing between points and tables."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..core import geometry
from ..core.arguments import check_out
from ..core.arrays import Array, as_array
from ..core.call import Call, Memo
from ..core.parts import in_fortran_order
from ..core.targets import Affine, Each, Placement, Points, Resize, Sampled
from ..native.backends import Backends
from .batches import in_batches, in_sets
from .copying import copy_by_index, needs_indices
from .numbers import Sampler
from .points.repeating import repeated
from .points.run import at_listed, at_mapped
from .prepared import Prepared
from .preparing import prepare, without_wild_fill
from .resize import gaps
from .resize.run import as_affine, blurred, resized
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
    if type(target) is Points and out is None and slopes is None and not target.batch_dims:
        result = repeated(values, target, call, backends)
        if result is not None:
            return result
    if call.omits and call.result.kind == "c":
        return _omitting_in_parts(sampler, a, slopes, target, out, call, backends)
    if call.traits.copies and needs_indices(values, call):
        return copy_by_index(partial(_on_indices, sampler, slopes, target, backends), values, out, call)
    if isinstance(target, Resize):
        placements = target.placements(call.shape, call.axes)
        resize = partial(_resize, sampler, slopes, placements, target.antialias, backends)
        if a is values and values.flags.fnc and slopes is None and out is None:
            return in_fortran_order(partial(resize, None), values, call)
        return resize(out, a, call)
    source = source_for(sampler, a, slopes, call)

    def sample(source: Prepared, target: Affine | Points, out: Array | None) -> Array:
        if isinstance(target, Points):
            return at_listed(sampler, source, target, out, backends)
        return at_mapped(sampler, source, target, out, backends)

    if not isinstance(target, Points):
        target = target.resolved(call.shape, call.axes)
    elif target.batch_dims:
        rows = geometry.listed_rows(target.coords, len(call.axes), _as_coordinates)
        if (result := in_sets(sampler, source, target, rows, out, backends)) is not None:
            return result
        target = Each.of_points(target, rows, call.shape[: geometry.batch_count(target.batch_dims, call.axes)])
    return in_batches(sample, source, target, out) if isinstance(target, Each) else sample(source, target, out)


def _as_coordinates(x: Any) -> Array:
    """Times are left for `grid` to read."""
    return np.asarray(x) if getattr(getattr(x, "dtype", None), "kind", "") in list("mMO") else as_array(x, "coords")


def _omitting_in_parts(
    sampler: Sampler, a: Any, slopes: Any, target: Sampled, out: Array | None, call: Call, backends: Backends
) -> Array:
    """A gap in either part of a complex sample is one in both."""
    if isinstance(a, Prepared) or slopes is not None:
        raise TypeError("complex samples with gaps cannot be prepared or have given slopes; sample each part")
    parts = []
    for part in np.real, np.imag:
        on_part = call._replace(result=call.work, cval=part(call.cval) + 0j, memo=Memo())
        parts.append(run(sampler, np.where(np.isnan(a), np.nan, part(a)), None, target, None, on_part, backends))
    out = np.empty(parts[0].shape, call.result) if out is None else out
    check_out(out, parts[0].shape)
    out.real, out.imag = (np.hypot(*parts), 0) if call.traits.magnitude else parts
    return out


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
    for which, (axis, placement) in enumerate(zip(call.axes, target.placements(call.shape, call.axes))):
        shrinking = max(placement.scale, 1) if target.antialias else 1
        reach = sampler.cells / 2 * shrinking + 4 * blur_width(shrinking) + 1
        halos[axis] = math.ceil(reach) + sampler.edge_degree + sampler.helper_halo(call.work)
        if call.uneven(which):
            halos[axis] = call.shape[axis]
    return halos


def _resize(
    sampler: Sampler,
    slopes: Any,
    placements: tuple[Placement, ...],
    antialias: bool,
    backends: Backends,
    out: Array | None,
    a: Array | Prepared,
    call: Call,
) -> Array:
    smoothing = antialias and not call.traits.copies and any(one.scale > 1 and one.length for one in placements)
    samples, library = a, backends.library_for(call, "resize") if smoothing else None
    if smoothing and any(uneven and placement.scale > 1 for uneven, placement in zip(call.grid, placements)):
        raise ValueError(
            "antialias needs an even grid along each axis that shrinks; give spacing= to go by the indices"
        )
    if smoothing and not sampler.stretches:
        if isinstance(a, Prepared) or sampler.takes_slopes:
            raise ValueError(
                f"{call.traits.name} smooths the samples for antialias, so they cannot be prepared or have slopes"
            )
        a = blurred(a, placements, without_wild_fill(sampler, call), library)
    source = source_for(sampler, a, slopes, call)
    # Tables know no cell widths, which matter to all but a linear patch's value.
    by_tables = bool(sampler.term_kernels) and (sampler.stretches or not call.grid)
    if a is not samples and call.omits:
        # Near a gap, the linear patch must read smoothed samples too, unless `resized` widens it.
        widened = by_tables and call.traits.keeps_units
        source.samples = np.asarray(samples) if widened else gaps.blurred(samples, placements, call, library)
    if by_tables:
        return resized(sampler, source, placements, smoothing, out, backends)
    return at_mapped(sampler, source, as_affine(placements), out, backends)
