"""Sampling at points in C. The image has the axes (batch, filtered axes..., channel)."""

from typing import Any

from ...core.arrays import Array
from ...core.edges import MODES
from ...core.threads import run_parts, thread_count
from ...native.library import INPUT_TYPES, NOT_FINITE, Library, element_strides
from ..numbers import Sampler
from ..prepared import Prepared
from .positions import Listed, Positions


def run(
    library: Library, sampler: Sampler, image: Array, source: Prepared, points: Positions, out: Array, cval: float
) -> bool:
    """Fills out[output, batch, point, channel]. Returns whether weights that cancel may have let a NaN through."""
    call = source.call
    image = library.readable(image, call.work)
    strides, dims = element_strides(image), len(call.axes)
    fields = {
        "type": INPUT_TYPES[image.dtype],
        "mode": MODES.index(source.mode),
        "shape": [length // sampler.fields for length in image.shape[1:-1]],
        "stride": strides[1:-1],
        "pad": [source.pad] * dims,
        "spacing": call.spacing,
        "origin": points.origin if isinstance(points, Listed) else (),
        "cval": cval,
        "batch": image.shape[0],
        "batch_stride": strides[0],
        "channels": image.shape[-1],
        "channel_stride": strides[-1],
        "bounded": source.bounded,
        "report": True,
    }
    described, where = library.new("fs_image *", fields), _describe_points(library, points)
    parts = thread_count(call.threads, out.size * 2**dims)
    status = run_parts(library.function(""), parts, described, library.address(image), where, library.reals(out))
    if status != NOT_FINITE:
        library.check(status)
    return status == NOT_FINITE


def _describe_points(library: Library, points: Positions) -> Any:
    where = library.new("fs_points *", {"count": points.size})
    if isinstance(points, Listed):
        where.type = INPUT_TYPES[points.coords[0].dtype]
        where.coords = [library.address(x) for x in points.coords]
    else:
        where.shape, where.matrix, where.offset = points.shape, points.matrix.tolist(), points.offset
    return where
