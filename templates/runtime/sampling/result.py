"""The result of a sampling filter: its memory, its type, and its complex parts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arguments import check_out
from ..core.arrays import Array, Shape
from ..core.overlap import overlaps
from ..core.parts import by_parts
from ..core.rounding import store
from ..native.library import ROUNDED_TYPES
from .prepared import Prepared

Engine = Callable[[Array, Array, Any], None]


def deliver(engine: Engine, source: Prepared, shape: Shape, out: Array | None, *reads: Array) -> Array:
    """Has engine(real values, planes, cval) fill a contiguous array, with a plane for each output.

    That has the working type, or one that C can round to. `reads` are the other inputs, which `out` may overlap.
    """
    call, whole = source.call, source.call.traits.stacked(shape)
    if out is None:
        target = out = np.empty(whole, call.result)
    else:
        check_out(out, whole)
        is_read = any(overlaps(out, array) for array in (source.values, source.samples, *reads))
        target = np.empty_like(out) if is_read else out

    def run_part(values: Array, to: Array, cval: Any) -> None:
        direct = (to.dtype == call.work or to.dtype in ROUNDED_TYPES) and to.flags.c_contiguous and to.flags.aligned
        result = to if direct else np.empty(to.shape, call.work)
        with np.errstate(all="ignore"):
            engine(values, np.asarray(result).reshape(call.traits.stack or 1, *shape), cval)
        if not direct:
            store(to, result)

    if out.size:
        by_parts(run_part, source.values, target, call)
    if target is not out:
        out[...] = target
    return out
