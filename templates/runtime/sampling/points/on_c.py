"""Sampling at points in C. The image has the axes (batch, filtered axes..., channel)."""

from typing import Any

import numpy as np

from ...core.arrays import Array, DType
from ...core.modes import MIXED, MODES
from ...core.threads import run_parts, thread_count
from ...native.library import INPUT_TYPES, NOT_FINITE, ROUNDED_TYPES, UNSUITED, Library, element_strides
from ..numbers import Sampler
from ..prepared import Prepared
from .positions import Listed, Mapped


def run(
    library: Library,
    suffix: str,
    sampler: Sampler,
    image: Array,
    source: Prepared,
    points: Listed | Mapped,
    out: Array,
    cval: Any,
) -> bool | None:
    """Fills out[output, batch, point, channel] by the function with this suffix, or returns None if that is unsuited.

    Returns whether weights that cancel may have let a NaN through.
    """
    image = library.readable(image, source.call.work)
    if isinstance(cval, np.ndarray):
        described = describe_image(library, sampler, image, source, points, out.dtype)
        described.cvals = cvals = library.buffer("double", np.ascontiguousarray(cval))  # noqa: F841  # kept alive
    else:
        origin = points.origin if isinstance(points, Listed) else ()
        layout = image.dtype, image.shape, image.strides, out.dtype, source.extension, origin, repr(cval)
        known, described = source.call.memo.get("image", (None, None))
        if known != layout:
            described = describe_image(library, sampler, image, source, points, out.dtype)
            described.cval = cval
            source.call.memo["image"] = layout, described
    arguments = described, library.address(image), describe_points(library, points), library.reals(out)
    parts = thread_count(source.call.threads, out.size * 2 ** len(source.call.axes))
    function, declined = library.function(suffix), []

    def run_share(*arguments: Any) -> int:
        status: int = function(*arguments)
        declined.append(status == UNSUITED)
        return status

    status = run_parts(run_share, parts, *arguments)
    if any(declined):
        return None
    if status != NOT_FINITE:
        library.check(status)
    return status == NOT_FINITE


def fall_back(
    library: Library,
    corners: Sampler,
    image: Array,
    plain: Prepared,
    points: Listed | Mapped,
    out: Array,
    cval: Any,
    every: bool,
) -> Array:
    """Mends `out` from the plain samples, and returns the points that it has left."""
    image, left_over = library.readable(image, plain.call.work), np.zeros(points.size, np.uint8)
    ends = plain.mode != MIXED
    source = plain if ends else Prepared(image, image.dtype, plain.call, "nearest")
    described = describe_image(library, corners, image, source, points, out.dtype)
    if isinstance(cval, np.ndarray):
        described.cvals = cvals = library.buffer("double", np.ascontiguousarray(cval))  # noqa: F841  # kept alive
    else:
        described.cval = cval
    arguments = described, library.address(image), describe_points(library, points), library.reals(out), ends, every
    parts = thread_count(plain.call.threads, out.size)
    library.check(run_parts(library.function("_gaps"), parts, *arguments, library.buffer("uint8_t", left_over)))
    return np.flatnonzero(left_over.view(bool))


def describe_image(
    library: Library, sampler: Sampler, image: Array, source: Prepared, points: Listed | Mapped, result: DType
) -> Any:
    """An fs_image, but for its cval."""
    strides = element_strides(image)
    fields = {
        "type": INPUT_TYPES[image.dtype],
        "mode": MODES.index(source.mode),
        "shape": [length // sampler.fields for length in image.shape[1:-1]],
        "stride": strides[1:-1],
        "pad": [source.pad] * (image.ndim - 2),
        "spacing": source.call.spacing,
        "origin": points.origin if isinstance(points, Listed) else (),
        "batch": image.shape[0],
        "batch_stride": strides[0],
        "channels": image.shape[-1],
        "channel_stride": strides[-1],
        "bounded": source.bounded,
        "report": not source.call.omits,
        "rounded": ROUNDED_TYPES.get(result, 0),
        # The call keeps these alive.
        "positions": [library.buffer("double", one.positions) if one else library.null for one in source.call.grid],
    }
    return library.new("fs_image *", fields)


def describe_points(library: Library, points: Listed | Mapped) -> Any:
    where = library.new("fs_points *", {"count": points.size})
    if isinstance(points, Listed):
        where.sets, where.count = points.sets, points.size // points.sets
        where.type = INPUT_TYPES[points.coords[0].dtype]
        where.coords = [library.address(x) for x in points.coords]
        if points.are_in_rows:
            where.shape = points.size // points.shape[-1], points.shape[-1]
    else:
        where.shape, where.matrix, where.offset = points.shape, points.matrix.tolist(), points.offset
        if points.divisor:
            *per_index, constant = points.divisor
            unused = [0.0] * (3 - len(per_index))
            where.in_perspective, where.divisor = 1, (*per_index, *unused, constant)
    return where
