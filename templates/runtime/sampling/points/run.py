"""One call at points, on either back end: laying out the image and the result as the engines want them."""

from math import prod
from typing import Any

import numpy as np

from ...core import geometry
from ...core.arguments import per_axis
from ...core.arrays import SINGLE, Array, Shape
from ...core.call import Call, carried_shape
from ...core.rounding import store
from ...core.targets import Affine, Points
from ...native.backends import Backends
from ..numbers import Sampler
from ..prepared import Prepared
from ..result import deliver
from . import on_c, on_numpy, repeating
from .cancelled import redo_cancelled
from .positions import Listed, Mapped, Positions


def at_listed(sampler: Sampler, source: Prepared, target: Points, out: Array | None, backends: Backends) -> Array:
    """The points' axes take the place of the filtered ones, at the first of them."""
    call = source.call
    coords, shape = geometry.resolve_coords(target.coords, len(call.axes))
    points = Listed(coords, per_axis(0 if target.origin is None else target.origin, len(call.axes), "origin"))

    def engine(values: Array, planes: Array, cval: Any) -> None:
        _sample(sampler, values, source, points, planes, cval, backends)

    result = deliver(engine, source, _in_place_of_filtered(shape, call), out, *coords)
    if out is None and 0 < result.size <= repeating.FEW:
        repeating.remember(sampler, source, _as_image(source.values, call), target, points, result, backends)
    return result


def at_mapped(sampler: Sampler, source: Prepared, target: Affine, out: Array | None, backends: Backends) -> Array:
    call, (matrix, offset, shape, _) = source.call, target
    axes, missing = call.axes, len(matrix) - len(shape)
    together = tuple(range(min(axes), min(axes) + len(axes)))
    square = np.hstack([np.zeros((len(matrix), missing)), matrix]) if missing else matrix
    points = Mapped(square, offset, (1,) * missing + shape)

    def engine(values: Array, planes: Array, cval: Any) -> None:
        if missing or axes == together:
            _sample(sampler, values, source, points, planes, cval, backends)
            return
        moved = np.moveaxis(planes, np.add(axes, 1), np.add(together, 1))
        dense = np.empty(moved.shape, planes.dtype)
        _sample(sampler, values, source, points, dense, cval, backends)
        moved[...] = dense

    whole = _in_place_of_filtered(shape, call) if missing else geometry.with_lengths(call.shape, axes, shape)
    return deliver(engine, source, whole, out)


def _in_place_of_filtered(shape: Shape, call: Call) -> Shape:
    carried, first = carried_shape(call.shape, call.axes), min(call.axes)
    return (*carried[:first], *shape, *carried[first:])


def _as_image(values: Array, call: Call) -> Array:
    """(batch, filtered axes..., channel)"""
    first, end = min(call.axes), min(call.axes) + len(call.axes)
    image = values if call.axes == tuple(range(first, end)) else np.moveaxis(values, call.axes, range(first, end))
    return image.reshape(prod(image.shape[:first]), *image.shape[first:end], prod(image.shape[end:]))


def _sample(
    sampler: Sampler, values: Array, source: Prepared, points: Positions, planes: Array, cval: Any, backends: Backends
) -> None:
    call, image, given = source.call, _as_image(values, source.call), cval
    out = planes.reshape(len(planes), len(image), points.size, -1)
    if isinstance(cval, np.ndarray):
        cval = np.broadcast_to(cval, carried_shape(call.shape, call.axes)).reshape(len(image), -1)

    spoilt, library = None, None
    warps = sampler.warps and call.work == SINGLE and isinstance(points, Mapped)
    if warps and (library := backends.library_for(call, "warp")):
        spoilt = on_c.run(library, "_warp", sampler, image, source, points, out, cval)
    if spoilt is None and (library := backends.library_for(call, "points")):
        spoilt = on_c.run(library, "", sampler, image, source, points, out, cval)
    if spoilt is None:
        spoilt = on_numpy.run(sampler, image, source, points, out, cval)

    if spoilt and out.dtype.kind != "f":  # the NaNs have become 0, and must be seen again
        floats = np.empty(planes.shape, call.work)
        _sample(sampler, values, source, points, floats, given, backends)
        store(planes, floats)
    elif spoilt:
        redo_cancelled(sampler, image, source, points, out, cval, only_doubtful=library is not None)
