"""A mode for each end. The C engine knows one, so the results near the other ends are made again from thin slabs."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array, last_axes
from ..core.call import Call, Memo
from ..core.edges import extended
from ..core.modes import MODES, names_in
from .numbers import Stencil

Run = Callable[[Array, Array, Call], bool]  # fills the result, and returns whether it may hold a NaN


def long_enough(stencil: Stencil, call: Call) -> bool:
    """On a shorter axis, the polynomial at one end would go through the other end's ghosts."""
    return all(call.shape[axis] > 2 * halo for axis, halo in zip(call.axes, stencil.margins) if halo)


def with_each_end(run: Run, stencil: Stencil, a: Array, out: Array, call: Call, cval: float) -> bool:
    named = [mode for pair, reach in zip(call.ends, stencil.reach) for mode in pair if reach]
    common = max(("nearest", *MODES), key=named.count)
    spoilt = run(a, out, call.with_mode(common))
    for which, (axis, reach) in enumerate(zip(call.axes, stencil.reach)):
        spans = (0, reach), (a.shape[axis] - reach, a.shape[axis])
        for span, mode in zip(spans, call.ends[which]):
            if reach and mode != common:
                spoilt |= _redo_slab(run, stencil, a, out, call, cval, which, span)
    return spoilt


def _redo_slab(
    run: Run, stencil: Stencil, a: Array, out: Array, call: Call, cval: float, across: int, span: tuple[int, int]
) -> bool:
    """The slab is extended past every end but the one_sided ones, which the engine closes itself."""
    block, kept, place = a, [slice(None)] * a.ndim, [slice(None)] * a.ndim
    for which in sorted(range(len(call.axes)), key=lambda which: which != across):
        axis, halo, (low, high) = call.axes[which], stencil.margins[which], call.ends[which]
        start, stop = span if which == across else (0, a.shape[axis])
        first = max(start - halo, 0) if low == "one_sided" else start - halo
        end = min(stop + halo, a.shape[axis]) if high == "one_sided" else stop + halo
        with np.errstate(all="ignore"):
            block = extended(block, axis, first, end, (low, high), cval)
        kept[axis], place[axis] = slice(start - first, stop - first), slice(start, stop)
    result = np.empty(call.traits.stacked(block.shape), call.work)
    closed = call.with_mode("one_sided" if "one_sided" in names_in(call.ends) else "nearest")
    spoilt = run(block, result, closed._replace(shape=block.shape, fresh=True, memo=Memo()))
    last_axes(out, place)[...] = last_axes(result, kept)
    return spoilt
