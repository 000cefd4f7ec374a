"""Running a stencil or a compact scheme in C. Both take an fs_grid."""

from typing import Any

from ..core.arrays import Array
from ..core.call import Call
from ..core.modes import MODES
from ..core.threads import run_parts, thread_count
from ..native.library import INPUT_TYPES, NOT_FINITE, ROUNDED_TYPES, Library, element_strides


def run(library: Library, stages: int, a: Array, out: Array, call: Call, cval: float) -> bool:
    """Each stage ends on every thread before the next starts. Returns whether a stencil may have met a NaN."""
    a = library.readable(a, call.work)
    layout = a.dtype, a.strides, out.dtype, out.strides, cval if call.mode == "constant" else 0
    grid = call.memo.get(layout)
    if grid is None:
        grid = call.memo[layout] = _describe(library, a, out, call, cval)
    function, parts = library.function("_part"), thread_count(call.threads, out.size)
    source, target = library.address(a), library.reals(out)
    for stage in range(stages):
        if status := run_parts(function, parts, grid, source, target, stage):
            if status == NOT_FINITE:
                return True
            library.check(status)
    return False


def _describe(library: Library, a: Array, out: Array, call: Call, cval: float) -> Any:
    out_strides = element_strides(out)
    fields = {
        "ndim": a.ndim,
        "type": INPUT_TYPES[a.dtype],
        "mode": MODES.index(call.mode),
        "fresh": call.fresh,
        "axes": call.axes,
        "spacing": call.spacing,
        "cval": cval,
        "plane_stride": out_strides[0] if call.traits.stack else 0,
        "shape": a.shape,
        "in_stride": element_strides(a),
        "out_stride": out_strides[-a.ndim :],
        "report": True,
        "rounded": ROUNDED_TYPES.get(out.dtype, 0),
    }
    return library.new("fs_grid *", fields)
