"""A call with `batch_dims`, in which each item of the array's first axes is sampled at places of its own."""

import copy
from collections.abc import Callable
from math import prod

import numpy as np

from ..core import geometry
from ..core.arguments import check_out, per_axis
from ..core.arrays import Array
from ..core.call import Memo
from ..core.overlap import overlaps
from ..core.targets import Affine, Each, Points, in_place_of_filtered, on_grid
from ..native.backends import Backends
from .numbers import Sampler
from .points import on_c
from .points.positions import Listed
from .points.run import as_image
from .prepared import Prepared


def in_batches(
    sample: Callable[[Prepared, Affine | Points, Array], Array], source: Prepared, target: Each, out: Array | None
) -> Array:
    """Calls sample(item, its target, its share of the result). The items keep their axes, with a length of 1."""
    call, count = source.call, len(target.lengths)
    shape = call.traits.stacked(target.result_shape(call.shape, call.axes))
    if out is not None:
        check_out(out, shape)
    reads = source.values, source.samples, *target.arrays
    result = np.empty(shape, call.result) if out is None or any(overlaps(out, a) for a in reads) else out
    item, cvals = copy.copy(source), call.cval
    item.call = call._replace(shape=(1,) * count + call.shape[count:], memo=call.memo.made(("item", count), Memo))
    for index, own in target.items(call.shape):
        place = tuple(slice(n, n + 1) for n in index)
        item.values, item.samples = source.values[place], source.samples[place]
        if isinstance(cvals, np.ndarray):
            item.call = item.call._replace(cval=np.broadcast_to(cvals, call.shape[:count] + cvals.shape[count:])[place])
        sample(item, own, result[(slice(None),) * bool(call.traits.stack) + place])
    if out is None or out is result:
        return result
    out[...] = result
    return out


def in_sets(
    sampler: Sampler, source: Prepared, target: Points, rows: list[Array], out: Array | None, backends: Backends
) -> Array | None:
    """The same for listed points in one call of C, which matters if the items are many. None if C does not suit."""
    call, count = source.call, geometry.batch_count(target.batch_dims, source.call.axes)
    geometry.check_batch(rows[0].shape, call.shape[:count], "the points")
    batch, own = call.shape[:count], rows[0].shape[count:]
    if (
        not source.is_plain
        or call.result.kind != "f"
        or count < min(call.axes)
        or prod(batch) < 2
        or not (library := backends.library_for(call, "points"))
    ):
        return None
    target = Points([np.broadcast_to(x, (*batch, *own)) for x in rows], target.origin)
    target = on_grid(target, call.firsts) if call.firsts else target
    coords, _ = geometry.resolve_coords(target.coords, len(call.axes))
    origin = per_axis(0 if target.origin is None else target.origin, len(call.axes), "origin")
    shape = call.traits.stacked(in_place_of_filtered(own, call.shape, call.axes))
    if out is not None:
        check_out(out, shape)
    result, image = np.empty(shape, call.work), as_image(source.values, call)
    points = Listed(coords, origin, sets=prod(batch))
    if not result.size or on_c.run(library, "", sampler, image, source, points, result, call.cval.real) is not False:
        return None  # Weights that cancel may have let a NaN through.
    if out is None:
        return result.astype(call.result, copy=False)
    out[...] = result
    return out
