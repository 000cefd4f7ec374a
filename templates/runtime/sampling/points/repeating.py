"""A few points, sampled again and again, as in tracing a path. Laying such a call out would cost ten times its work.

So what the first call found is kept in the checked call, and the next of the same layout goes straight to C.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import DOUBLE, SINGLE, Array, Shape
from ...core.caching import is_constant
from ...core.call import Call
from ...core.targets import Points
from ...native.backends import Backends
from ...native.library import INPUT_TYPES, Library
from ..numbers import Sampler
from ..prepared import Prepared
from .on_c import describe_image
from .positions import Listed

FEW = 4096  # results


class _Known(NamedTuple):
    layout: tuple[Any, ...]
    library: Library
    function: Any
    image: Any  # an fs_image
    coordinate_type: int
    points: int
    shape: Shape  # of the result


def repeated(values: Array, target: Points, call: Call, backends: Backends) -> Array | None:
    """The result, or None if the call must take the long way."""
    known: _Known | None = call.memo.get("points")
    if known is None:
        return None
    layout, library, function, image, coordinate_type, count, shape = known
    coords, origin, _ = target
    if type(coords) is not np.ndarray and (coords := _plain_numbers(coords)) is None:
        return None
    if not (origin is None or is_constant(origin)) or (values.strides, coords.shape, coords.dtype, origin) != layout:
        return None
    if not (values.flags.aligned and coords.flags.carray) or backends.library_for(call, "points") is not library:
        return None
    out = np.empty(shape, call.result)
    status = function(
        image, library.address(values), library.address(coords), coordinate_type, count, library.reals(out)
    )
    return None if status else out


def remember(
    sampler: Sampler, source: Prepared, image: Array, target: Points, points: Listed, result: Array, backends: Backends
) -> None:
    call, values, coords, origin = source.call, source.values, _plain_numbers(target.coords), target.origin
    if coords is None or coords.dtype not in (SINGLE, DOUBLE) or not is_constant(origin):
        return
    # With a prefilter or slopes, a raw array and a prepared one could be taken for each other.
    if result.dtype != call.work or type(call.cval) is not complex or sampler.helpers or sampler.fields > 1:
        return
    library = backends.library_for(call, "points")
    if library and library.readable(image, call.work) is image and image.ctypes.data == values.ctypes.data:
        described = describe_image(library, sampler, image, source, points, result.dtype)
        described.cval = call.cval.real
        layout = values.strides, coords.shape, coords.dtype, origin
        function, coordinate_type = library.function("_at"), INPUT_TYPES[coords.dtype]
        call.memo["points"] = _Known(layout, library, function, described, coordinate_type, points.size, result.shape)


def _plain_numbers(coords: Any) -> Array | None:
    """An array, or one point given as Python's numbers."""
    if type(coords) is np.ndarray:
        return coords
    if type(coords) in (list, tuple) and 0 < len(coords) <= 3 and {*map(type, coords)} <= {float, int, np.float64}:
        return np.array(coords, DOUBLE)
    return None
