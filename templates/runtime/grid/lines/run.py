"""Applying a table along any axis, on either back end."""

from collections.abc import Callable
from math import prod

import numpy as np

from ...core.arrays import Array
from ...core.call import Call
from ...native.library import Library
from . import on_c, on_numpy
from .table import Line


def apply_line(
    line: Line,
    a: Array,
    axis: int,
    out: Array,
    library: Library | None,
    *,
    first: int = 0,
    add: bool = False,
    stream: bool = False,
    parts: int = 1,
) -> Array:
    """From one contiguous array of the working type to another, which gets the results from `first`."""
    if not out.size:
        return out
    outer, inner = prod(a.shape[:axis]), prod(a.shape[axis + 1 :])
    source, target = a.reshape(outer, -1, inner), out.reshape(outer, -1, inner)
    if library is None or line.edge_index.shape[1] >= on_c.MOST_TAPS:
        with np.errstate(all="ignore"):
            on_numpy.run(line, source, target, first, add)
    else:
        on_c.run(library, line, source, target, first, add, stream, parts)
    return out


def in_dense_order(run: Callable[[Array, Array, Call], None], a: Array, planes: Array, call: Call) -> None:
    """Calls run(a, planes, call) on contiguous arrays of the working type, with the axes in the order that the planes
    have in memory. They are copied only if need be.
    """
    order = sorted(range(a.ndim), key=lambda axis: -abs(planes.strides[1 + axis]))
    source = np.require(a.transpose(order), call.work, ["C", "A"])
    turned = planes.transpose(0, *(1 + axis for axis in order))
    target = turned if turned.flags.c_contiguous else np.empty(turned.shape, turned.dtype)
    run(source, target, call.in_order(order))
    if target is not turned:
        turned[...] = target
