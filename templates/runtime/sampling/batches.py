"""A call with `batch_dims`, in which each item of the array's first axes is sampled at places of its own."""

import copy
from collections.abc import Callable

import numpy as np

from ..core.arguments import check_out
from ..core.arrays import Array
from ..core.call import Memo
from ..core.overlap import overlaps
from ..core.targets import Affine, Each, Points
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
