"""One call at points, on either back end: laying out the image and the result as the engines want them."""

from math import prod

import numpy as np

from ...core import geometry
from ...core.arguments import per_axis
from ...core.arrays import Array
from ...core.targets import Points
from ...native.library import Library
from ..numbers import Sampler
from ..prepared import Prepared
from ..result import deliver
from . import on_c, on_numpy
from .cancelled import redo_cancelled
from .positions import Listed, Mapped, Positions


def at_listed(sampler: Sampler, source: Prepared, target: Points, out: Array | None, library: Library | None) -> Array:
    """The points' axes take the place of the filtered ones, at the first of them."""
    axes = source.call.axes
    coords, shape = geometry.resolve_coords(target.coords, len(axes))
    points = Listed(coords, per_axis(0 if target.origin is None else target.origin, len(axes), "origin"))
    carried = [length for axis, length in enumerate(source.shape) if axis not in axes]

    def engine(values: Array, planes: Array, cval: float) -> None:
        _sample(sampler, values, source, points, planes, cval, library)

    return deliver(engine, source, (*carried[: min(axes)], *shape, *carried[min(axes) :]), out, *coords)


def at_mapped(sampler: Sampler, source: Prepared, points: Mapped, out: Array | None, library: Library | None) -> Array:
    axes = source.call.axes
    together = tuple(range(min(axes), min(axes) + len(axes)))

    def engine(values: Array, planes: Array, cval: float) -> None:
        moved = np.moveaxis(planes, np.add(axes, 1), np.add(together, 1))
        dense = moved if axes == together else np.empty(moved.shape, planes.dtype)
        _sample(sampler, values, source, points, dense, cval, library)
        if axes != together:
            moved[...] = dense

    return deliver(engine, source, geometry.with_lengths(source.shape, axes, points.shape), out)


def _sample(
    sampler: Sampler,
    values: Array,
    source: Prepared,
    points: Positions,
    planes: Array,
    cval: float,
    library: Library | None,
) -> None:
    axes = source.call.axes
    first, end = min(axes), min(axes) + len(axes)
    image = np.moveaxis(values, axes, range(first, end))
    image = image.reshape(prod(image.shape[:first]), *image.shape[first:end], -1)
    out = planes.reshape(len(planes), len(image), points.size, -1)
    if library is None:
        spoilt = on_numpy.run(sampler, image, source, points, out, cval)
    else:
        spoilt = on_c.run(library, sampler, image, source, points, out, cval)
    if spoilt:
        redo_cancelled(sampler, image, source, points, out, cval, only_doubtful=library is not None)
