"""One call at points, on either back end: laying out the image and the result as the engines want them."""

from math import prod
from typing import Any

import numpy as np

from ...core import geometry
from ...core.arguments import per_axis
from ...core.arrays import SINGLE, Array
from ...core.call import Call, carried_shape
from ...core.modes import MIXED
from ...core.rounding import store
from ...core.targets import Affine, Points, in_place_of_filtered, on_grid
from ...native.backends import Backends
from ..numbers import Sampler
from ..prepared import Prepared
from ..result import deliver
from . import on_c, on_numpy, repeating
from .cancelled import redo_cancelled
from .gaps import fall_back
from .positions import Chosen, Listed, Mapped


def at_listed(sampler: Sampler, source: Prepared, target: Points, out: Array | None, backends: Backends) -> Array:
    call = source.call
    target = on_grid(target, call.firsts) if call.firsts else target
    coords, shape = geometry.resolve_coords(target.coords, len(call.axes))
    points = Listed(coords, per_axis(0 if target.origin is None else target.origin, len(call.axes), "origin"), shape)

    def engine(values: Array, planes: Array, cval: Any) -> None:
        _sample(sampler, values, source, points, planes, cval, backends)

    result = deliver(engine, source, in_place_of_filtered(shape, call.shape, call.axes), out, *coords)
    if out is None and 0 < result.size <= repeating.FEW and not (call.firsts or call.omits or call.mode == MIXED):
        repeating.remember(sampler, source, as_image(source.values, call), target, points, result, backends)
    return result


def at_mapped(sampler: Sampler, source: Prepared, target: Affine, out: Array | None, backends: Backends) -> Array:
    call, (matrix, offset, shape, _, divisor, _) = source.call, target
    axes, missing = call.axes, len(matrix) - len(shape)
    together = tuple(range(min(axes), min(axes) + len(axes)))
    square = np.hstack([np.zeros((len(matrix), missing)), matrix]) if missing else matrix
    points = Mapped(square, offset, (1,) * missing + shape, divisor)

    def engine(values: Array, planes: Array, cval: Any) -> None:
        if missing or axes == together:
            _sample(sampler, values, source, points, planes, cval, backends)
            return
        moved = np.moveaxis(planes, np.add(axes, 1), np.add(together, 1))
        dense = np.empty(moved.shape, planes.dtype)
        _sample(sampler, values, source, points, dense, cval, backends)
        moved[...] = dense

    whole = in_place_of_filtered(shape, call.shape, axes) if missing else geometry.with_lengths(call.shape, axes, shape)
    return deliver(engine, source, whole, out)


def as_image(values: Array, call: Call) -> Array:
    """(batch, filtered axes..., channel)"""
    first, end = min(call.axes), min(call.axes) + len(call.axes)
    image = values if call.axes == tuple(range(first, end)) else np.moveaxis(values, call.axes, range(first, end))
    return image.reshape(prod(image.shape[:first]), *image.shape[first:end], prod(image.shape[end:]))


def _sample(
    sampler: Sampler,
    values: Array,
    source: Prepared,
    points: Listed | Mapped,
    planes: Array,
    cval: Any,
    backends: Backends,
) -> None:
    call, image = source.call, as_image(values, source.call)
    out, fill = planes.reshape(len(planes), len(image), points.size, -1), for_each_channel(cval, call)
    if out.dtype.kind == "f" or not (call.omits or source.mode == MIXED):
        engine = _with_each_end if source.mode == MIXED else _with_one_mode
        if engine(sampler, image, source, points, out, fill, backends):
            if call.omits:
                fall_back(sampler, as_image(source.samples, call), source, points, out, fill, backends)
            return
    floats = np.empty(planes.shape, call.work)
    _sample(sampler, values, source, points, floats, cval, backends)
    store(planes, floats)


def for_each_channel(cval: Any, call: Call) -> Any:
    """A number, or (batch, channel)."""
    if not isinstance(cval, np.ndarray):
        return cval
    carried = carried_shape(call.shape, call.axes)
    return np.broadcast_to(cval, carried).reshape(prod(carried[: min(call.axes)]), -1)


def _with_one_mode(
    sampler: Sampler, image: Array, source: Prepared, points: Listed | Mapped, out: Array, cval: Any, backends: Backends
) -> bool:
    """Returns False if NaNs have become 0 in whole numbers, and must be seen again."""
    in_c = spoilt = _in_c(sampler, image, source, points, out, cval, backends)
    if in_c is None:
        spoilt = on_numpy.run(sampler, image, source, points, out, cval)
    if spoilt and out.dtype.kind == "f":
        redo_cancelled(sampler, image, source, points, out, cval, only_doubtful=in_c is not None)
    return not spoilt or out.dtype.kind == "f"


def _with_each_end(
    sampler: Sampler, image: Array, source: Prepared, points: Listed | Mapped, out: Array, cval: Any, backends: Backends
) -> bool:
    """C gives NaN for the points that reach past an end, and NumPy makes those again."""
    mode = "constant" if sampler.fields == 1 else "nearest"
    inside = Prepared(source.values, source.dtype, source.call, mode, source.pad, bounded=bool(source.pad))
    if _in_c(sampler, image, inside, points, out, np.nan, backends) is None:
        chosen = np.arange(points.size)
    else:
        chosen = np.flatnonzero(np.isnan(out).any(axis=(0, 1, 3)))
    rest, results = Chosen(points, chosen), np.empty((*out.shape[:2], len(chosen), out.shape[3]), out.dtype)
    if on_numpy.run(sampler, image, source, rest, results, cval):
        redo_cancelled(sampler, image, source, rest, results, cval, only_doubtful=False)
    out[:, :, chosen] = results
    return True


def _in_c(
    sampler: Sampler, image: Array, source: Prepared, points: Listed | Mapped, out: Array, cval: Any, backends: Backends
) -> bool | None:
    """Whether weights that cancel may have let a NaN through, or None if there is no C."""
    call, spoilt = source.call, None
    # Few points are left to the general engine, which a repeated call goes to, so that the two round alike.
    in_rows = isinstance(points, Mapped) or (points.are_in_rows and out.size > repeating.FEW)
    warps = sampler.warps and call.work == SINGLE and in_rows
    if warps and (library := backends.library_for(call, "warp")):
        spoilt = on_c.run(library, "_warp", sampler, image, source, points, out, cval)
    if spoilt is None and (library := backends.library_for(call, "points")):
        spoilt = on_c.run(library, "", sampler, image, source, points, out, cval)
    return spoilt
