"""Laying a call at points out for the array engine, and for the backward pass in C."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ...core.arrays import DOUBLE
from ...core.space import Space, Step, Tensor, host_type
from ...native.backends import Backends
from ..numbers import Sampler
from ..points.on_arrays import outputs, unsampled
from ..prepared import Prepared
from . import pull_back


def at_indices(
    space: Space, sampler: Sampler, source: Prepared, u: Sequence[Tensor], count: int, cval: Any, backends: Backends
) -> Tensor:
    """(output, the points' axes..., the other carried axes...), of which the first `count` are the batch.

    `u` has the indices along each axis.
    """
    xp, call, values = space.xp, source.call, source.values
    batch, others = values.shape[:count], [axis for axis in range(count, values.ndim) if axis not in call.axes]
    lengths, carried = [int(values.shape[axis]) for axis in call.axes], [values.shape[axis] for axis in others]
    if host_type(space.dtype(DOUBLE)) != DOUBLE and (
        max(lengths) >= 2**23 or prod(lengths) * prod(call.shape[:count]) >= 2**31
    ):
        raise ValueError(
            f"32 bits cannot hold the positions in {lengths} samples; enable 64-bit types, or sample a part"
        )
    items, points, channels = prod(batch), prod(u[0].shape[count:]), prod(carried)
    image = xp.reshape(space.permuted(values, [*range(count), *call.axes, *others]), (items, *lengths, channels))
    flat = [xp.reshape(xp.broadcast_to(x, (*batch, *u[0].shape[count:])), (items, points)) for x in u]
    fill = space.constant(cval, image.dtype)
    if np.ndim(cval):
        fill = xp.reshape(xp.broadcast_to(fill, (*batch, *carried)), (items, 1, channels))
    on_arrays = partial(_sampled, space, sampler, source, fill)
    library = partial(backends.library_for, call, "adjoint")
    if space.pulls_back and pull_back.suits(sampler, source) and library():
        shape = len(sampler.outputs), items, points, channels
        planes = space.step(Step(on_arrays, shape, partial(pull_back.run, library, sampler, source)), image, *flat)
    else:
        planes = on_arrays(image, *flat)
    return xp.reshape(planes, (planes.shape[0], *batch, *u[0].shape[count:], *carried))


def _sampled(space: Space, sampler: Sampler, source: Prepared, fill: Any, image: Tensor, *u: Tensor) -> Tensor:
    """(output, item, point, channel). The items are laid end to end along the first filtered axis."""
    u = tuple(map(space.widened, u))
    xp, (wild, filled), (items, points) = space.xp, unsampled(u, source), u[0].shape
    inside = [xp.reshape(xp.where(wild | filled, 0.0, x), (items * points,)) for x in u]
    starts = None
    if not (isinstance(items, int) and items == 1):
        starts = xp.reshape(
            xp.broadcast_to(space.counted(items)[:, None] * image.shape[1], (items, points)), (items * points, 1)
        )
    values = xp.reshape(image, (items * image.shape[1], *image.shape[2:-1], 1, image.shape[-1]))
    # Any cval but 0 is stored beside the samples by now.
    results = outputs(space, sampler, np.array(sampler.tables), source, values, inside, 0.0, starts)
    planes = xp.reshape(xp.stack(results), (len(results), items, points, image.shape[-1]))
    planes = xp.where(filled[..., None], fill, planes)
    return xp.where(wild[..., None], np.nan, planes)
