"""Laying a call at points out for the array engine, and for the backward pass in C."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ...core.arrays import SINGLE, Array
from ...core.call import carried_shape
from ...core.space import Space, Step, Tensor, host_type
from ...native.backends import Backends
from ..numbers import Sampler
from ..points.on_arrays import outputs, unsampled
from ..prepared import Prepared
from . import pull_back


def at_indices(
    space: Space, sampler: Sampler, source: Prepared, u: Sequence[Tensor], cval: Any, backends: Backends
) -> Tensor:
    """(output, point, the carried axes as one). `u` has the flat indices along each axis, in the widest floats."""
    call, values = source.call, source.values
    carried = [axis for axis in range(values.ndim) if axis not in call.axes]
    lengths, channels = [int(values.shape[axis]) for axis in call.axes], prod(carried_shape(call.shape, call.axes))
    if host_type(u[0].dtype) == SINGLE and (max(lengths) >= 2**23 or prod(lengths) >= 2**31):
        raise ValueError(
            f"32 bits cannot hold the positions in {lengths} samples; enable 64-bit types, or sample a part"
        )
    image = space.xp.reshape(space.permuted(values, [*call.axes, *carried]), (*lengths, channels))
    fill = np.broadcast_to(cval, carried_shape(call.shape, call.axes)).reshape(channels)
    on_arrays = partial(_sampled, space, sampler, source, fill)
    library = partial(backends.library_for, call, "adjoint")
    if not (space.pulls_back and pull_back.suits(sampler, source) and library()):
        return on_arrays(image, *u)
    shape = len(sampler.outputs), int(u[0].shape[0]), channels
    return space.step(Step(on_arrays, shape, partial(pull_back.run, library, sampler, source)), image, *u)


def _sampled(space: Space, sampler: Sampler, source: Prepared, fill: Array, image: Tensor, *u: Tensor) -> Tensor:
    xp, (wild, filled) = space.xp, unsampled(u, source)
    inside = [xp.where(wild | filled, 0.0, x) for x in u]
    results = outputs(space, sampler, np.array(sampler.tables), source, image[..., None, :], inside, fill)
    planes = xp.where(filled[:, None], space.constant(fill, image.dtype), xp.stack(results)[:, :, 0, :])
    return xp.where(wild[:, None], np.nan, planes)
