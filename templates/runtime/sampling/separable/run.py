"""One separable convolution along any axes, as jobs on rows and columns."""

from collections.abc import Sequence
from math import prod

import numpy as np

from ...core.arrays import Array
from ...core.call import Call
from ...core.parts import in_fortran_order
from ...core.rounding import store
from ...native.library import ROUNDED_TYPES, Library
from . import on_c, on_numpy
from .masks import MOST_OUTPUTS, UNCHANGED, Job, Mask

_MOST_CHANNELS = 16  # that count as part of a row
_SLAB = 1 << 17  # elements of a volume that go through all its passes together


def convolve(a: Array, masks: Sequence[Sequence[Mask]], call: Call, library: Library | None) -> Array:
    """masks[output][filtered axis], stacked on a new first axis."""
    if a.flags.fnc:
        return in_fortran_order(lambda turned, its_call: convolve(turned, masks, its_call, library), a, call)
    a = np.ascontiguousarray(a if library is None else library.readable(a, call.work))
    out = np.empty((len(masks), *a.shape), call.result if call.result in ROUNDED_TYPES else call.work)
    order = sorted(range(len(call.axes)), key=call.axes.__getitem__)
    for start in range(0, len(masks), MOST_OUTPUTS):
        some = [[output[which] for which in order] for output in masks[start : start + MOST_OUTPUTS]]
        _along(a, sorted(call.axes), some, out[start : start + MOST_OUTPUTS], call, library)
    if out.dtype == call.result:
        return out
    result = np.empty(out.shape, call.result)
    store(result, out)
    return result


def corner_response(
    gradient: Array, masks: Sequence[Mask], k: float, rows: range, out: Array, call: Call, library: Library | None
) -> None:
    """Harris's, for some rows, from a gradient of the working type whose rows are contiguous."""
    job = Job(gradient[..., None], ((masks[0], masks[1]),), call.mode, rows)
    if library is None:
        on_numpy.corner_response(job, k, out)
    else:
        on_c.corner_response(library, job, k, out, call.threads)


def _along(a: Array, axes: list[int], masks: list[list[Mask]], out: Array, call: Call, library: Library | None) -> None:
    """The axes rise, and `a` is contiguous."""
    first, batch, after = axes[0], prod(a.shape[: axes[0]]), prod(a.shape[axes[-1] + 1 :])
    length = a.shape[first]
    if len(axes) == 1 and after <= _MOST_CHANNELS:
        pictures, pairs = a.reshape(1, batch, length, after), [(UNCHANGED, along) for (along,) in masks]
    elif len(axes) == 1:
        pictures, pairs = a.reshape(batch, length, after, 1), [(down, UNCHANGED) for (down,) in masks]
    elif axes == [first, first + 1] and after <= _MOST_CHANNELS:
        pictures, pairs = a.reshape(batch, length, -1, after), [(down, along) for down, along in masks]
    else:
        _in_slabs(a, axes, masks, out, call, library)
        return
    _run(Job(pictures, tuple(pairs), call.mode, range(pictures.shape[1])), out, call, library)


def _in_slabs(
    a: Array, axes: list[int], masks: list[list[Mask]], out: Array, call: Call, library: Library | None
) -> None:
    """The first axis on its own, and then the others on a few of its positions at a time."""
    first = axes[0]
    plane, rest = a.shape[first + 1 :], [axis - first for axis in axes[1:]]
    firsts, step = list(dict.fromkeys(output[0] for output in masks)), max(_SLAB // prod(plane), 4)
    for index in np.ndindex(a.shape[:first]):
        pictures = a[index].reshape(1, a.shape[first], -1, 1)
        if library is not None and a.dtype != call.work and a.shape[first] > step:
            pictures = pictures.astype(call.work)  # or else each slab would convert all that it reaches
        for start in range(0, a.shape[first], step):
            rows = range(a.shape[first])[start : start + step]
            slabs = np.empty((len(firsts), len(rows), *plane), call.work)
            _run(Job(pictures, tuple((mask, UNCHANGED) for mask in firsts), call.mode, rows), slabs, call, library)
            for number, output in enumerate(masks):
                to = out[(slice(number, number + 1), *index, slice(start, start + step))]
                _along(slabs[firsts.index(output[0])], rest, [output[1:]], to, call, library)


def _run(job: Job, out: Array, call: Call, library: Library | None) -> None:
    out = out.reshape(len(out), len(job.pictures), len(job.rows), *job.pictures.shape[2:])
    if library is None:
        on_numpy.run(job, out, call.work)
    else:
        on_c.run(library, job, out, call.threads)
