"""The result of a filter on a grid: its memory, its type, and its complex parts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..core.arguments import check_out
from ..core.arrays import Array, cut
from ..core.call import Call, Memo
from ..core.modes import names_in
from ..core.overlap import apart_from
from ..core.parts import as_channels, by_channels, by_parts
from ..core.rounding import store
from ..native.backends import Backends
from ..native.library import Library

_SLAB = 1 << 20  # elements

# engine(numbers, real input, output, call, cval, backends). The output has the working type, or holds integers.
Engine = Callable[[Any, Array, Array, Call, float, Backends], None]


def deliver(engine: Engine, numbers: Any, a: Array, out: Array | None, call: Call, backends: Backends) -> Array:
    """Has the engine do the arithmetic, and returns the result as the caller wants it."""
    if out is None:
        out = allocate(a, call)()
    else:
        check_out(out, call.traits.stacked(call.shape))
        a = apart_from(out, a)
    if a.size and type(call.cval) is complex and Library.writable(out, call.work):
        engine(numbers, a, out, call, call.cval.real, backends)
    elif a.size and _treats_parts_alike(a, out, call):
        parts, on_parts = as_channels(a, call)
        engine(numbers, parts, as_channels(out, call)[0], on_parts, call.cval.real, backends)
    elif a.size:
        _in_parts(engine, numbers, a, out, call, backends)
    return out


def _treats_parts_alike(a: Array, out: Array, call: Call) -> bool:
    if a.dtype.kind != "c" or call.omits or call.traits.magnitude or type(call.cval) is not complex:
        return False
    same_fill = call.cval.real == call.cval.imag or "constant" not in names_in(call.ends)
    return same_fill and Library.writable(out.real, call.work)


def _in_parts(engine: Engine, numbers: Any, a: Array, out: Array, call: Call, backends: Backends) -> None:
    def run(source: Array, to: Array, cval: float) -> None:
        if to.dtype.kind in "iu" or Library.writable(to, call.work):
            engine(numbers, source, to, _for_part(call, source), cval, backends)
        else:
            through_floats(engine, numbers, source, to, call, cval, backends)

    if call.omits and a.dtype.kind == "c":  # a gap in either part is one in both
        a = np.where(np.isnan(a), complex(np.nan, np.nan), a)
    by_parts(lambda source, to, cval: by_channels(run, source, to, call.spread(cval)), a, out, call)


def through_floats(
    engine: Engine, numbers: Any, a: Array, out: Array, call: Call, cval: float, backends: Backends
) -> None:
    """Runs the engine into the working type, in slabs across a carried axis if there is one, and stores that."""
    carried = [axis for axis in range(a.ndim) if axis not in call.axes and a.shape[axis] > 1]
    axis = max(carried, key=lambda axis: abs(a.strides[axis]), default=0)
    step = max(_SLAB * a.shape[axis] // a.size, 1) if carried else a.shape[axis]
    for start in range(0, a.shape[axis], step):
        source, to = cut(a, axis, start, start + step), cut(out, axis + out.ndim - a.ndim, start, start + step)
        floats = np.empty(to.shape, call.work)
        engine(numbers, source, floats, _for_part(call, source), cval, backends)
        store(to, floats)


def _for_part(call: Call, part: Array) -> Call:
    return call if part.shape == call.shape else call._replace(shape=part.shape, memo=Memo())


def allocate(a: Array, call: Call) -> Callable[[], Array]:
    """What makes the result's memory. An input in Fortran's order gets such a result, so that both are walked alike."""
    stack, shape, dtype = call.traits.stack, call.shape, call.result
    if not a.flags.fnc or call.traits.components:
        return partial(np.empty, call.traits.stacked(shape), dtype)
    if not stack:
        return partial(np.empty, shape, dtype, "F")
    return lambda: np.moveaxis(np.empty((*shape, stack), dtype, "F"), -1, 0).reshape(call.traits.stacked(shape))
