"""The NumPy back end at points: the array engine, a few points at a time.

The image has the axes (batch, filtered axes..., channel).
"""

from collections.abc import Iterator
from functools import reduce
from math import prod
from operator import or_
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.rounding import store
from ...core.space import NUMPY
from ..numbers import Sampler
from ..prepared import Prepared
from .on_arrays import outputs, unsampled
from .positions import Positions

_PATCH_ELEMENTS = 1 << 17  # gathered at a time
_RESULTS = 1 << 14  # whose points are grouped together
_FEW_POINTS = 200  # are not worth grouping


def run(sampler: Sampler, image: Array, source: Prepared, points: Positions, out: Array, cval: Any) -> bool:
    """Fills out[output, batch, point, channel]. Returns whether a point met a NaN or an infinity."""
    call, values, spoilt = source.call, np.moveaxis(image, 0, -2), False
    tables = np.array(sampler.tables, call.work)
    step = points_at_a_time(values)
    for start in range(0, points.size, step):
        u = points.indices(np.arange(start, min(start + step, points.size)), call)
        wild, filled = unsampled(u, source)
        results = np.empty((len(out), u.shape[1], *values.shape[-2:]), call.work)
        for group in groups(sampler, source, values, u, ~(wild | filled)):
            for plane, result in zip(results, outputs(NUMPY, sampler, tables, source, values, u.take(group, 1), cval)):
                spoilt = spoilt or not np.isfinite(result).all()
                plane[group] = result
        results[:, filled], results[:, wild] = cval, np.nan
        store(out[:, :, start : start + step], results.swapaxes(1, 2))
    return spoilt


def points_at_a_time(values: Array) -> int:
    """For values[filtered axes..., batch, channel]."""
    return max(_RESULTS // prod(values.shape[-2:]), 1)


def groups(sampler: Sampler, source: Prepared, values: Array, u: Array, wanted: Array) -> Iterator[Array]:
    """The wanted points, few enough at a time for their patches to stay in the cache.

    Those near the ends of the same axes go together, so that the others do without ghosts.
    """
    reach, taps = sampler.cells / 2 - source.pad, sampler.cells * sampler.fields
    near = [(x < reach) | (x > source.axis(which).length - 1 - reach) for which, x in enumerate(u)]
    if len(wanted) > _FEW_POINTS:
        kinds = reduce(or_, (flags.view(np.uint8) << which for which, flags in enumerate(near)))
    else:
        kinds = np.full(len(wanted), 2 ** len(u) - 1)
    for kind in range(2 ** len(u)):
        members = np.flatnonzero(wanted & (kinds == kind))
        window = [taps + 2 * (sampler.edge_degree + 1) * (kind >> which & 1) for which in range(len(u))]
        each = max(prod(window), max(window) ** 2, len(sampler.monomials)) * prod(values.shape[-2:])
        step = max(_PATCH_ELEMENTS // each, 1)
        yield from (members[start : start + step] for start in range(0, len(members), step))
