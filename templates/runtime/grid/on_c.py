"""Running a stencil or a compact scheme in C. Both take an fs_grid."""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.call import Call
from ..core.modes import MODES
from ..core.threads import run_parts, thread_count
from ..native.library import INPUT_TYPES, NOT_FINITE, ROUNDED_TYPES, Library, element_strides


class Mending(NamedTuple):
    """A stencil's C for gaps."""

    function: Any
    job: Any
    kept: Any  # all that the job points to


def run(
    library: Library,
    stages: int,
    a: Array,
    out: Array,
    call: Call,
    cval: float,
    scratch: bool = False,
    mending: Mending | None = None,
) -> bool:
    """Each stage ends on every thread before the next starts.

    Returns whether a stencil may have met a NaN; with `mending`, whether it has left a row as it was.
    """
    a = library.readable(a, call.work)
    if scratch or mending:  # a remembered description is shared between threads
        grid, room = _describe(library, a, out, call, cval), np.empty(call.shape if scratch else 0, call.work)
        grid.scratch = library.address(room)
        if mending:
            grid.mend, grid.gaps = mending.function, mending.job
    else:
        grid = described(library, a, out, call, cval)
    function, parts = library.function("_part"), thread_count(call.threads, out.size)
    source, target = library.address(a), library.reals(out)
    for stage in range(stages):
        if status := run_parts(function, parts, grid, source, target, stage):
            if status == NOT_FINITE:
                return True
            library.check(status)
    return False


def described(library: Library, a: Array, out: Array, call: Call, cval: float) -> Any:
    """The fs_grid, which is remembered for the next call on such arrays."""
    layout = a.dtype, a.strides, out.dtype, out.strides, cval if call.mode == "constant" else 0
    if (grid := call.memo.get(layout)) is None:
        grid = call.memo[layout] = _describe(library, a, out, call, cval)
    return grid


def _describe(library: Library, a: Array, out: Array, call: Call, cval: float) -> Any:
    in_strides, out_strides, ndim = element_strides(a), element_strides(out), len(call.shape)
    fields = {
        "ndim": ndim,
        "type": INPUT_TYPES[a.dtype],
        "mode": MODES.index(call.mode),
        "fresh": call.fresh,
        "axes": call.axes,
        "spacing": call.spacing,
        "cval": cval,
        "plane_stride": out_strides[0] if call.traits.stack else 0,
        "shape": a.shape[-ndim:],
        "in_stride": in_strides[-ndim:],
        "out_stride": out_strides[-ndim:],
        "component_stride": in_strides[0] if call.traits.components else 0,
        "report": True,
        "rounded": ROUNDED_TYPES.get(out.dtype, 0),
    }
    return library.new("fs_grid *", fields)
