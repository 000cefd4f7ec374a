"""The result of a filter on a grid: its memory, its type, and its complex parts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..core.arguments import check_out
from ..core.arrays import Array
from ..core.call import Call
from ..core.parts import by_parts
from ..native.library import Library

# engine(numbers, real input, output of the working type, call, cval, library)
Engine = Callable[[Any, Array, Array, Call, float, Library | None], None]


def deliver(engine: Engine, numbers: Any, a: Array, out: Array | None, call: Call, library: Library | None) -> Array:
    """Has the engine do the arithmetic, and returns the result as the caller wants it."""
    if out is None:
        out = _allocate(a, call)
    else:
        check_out(out, call.traits.stacked(a.shape))
        if np.may_share_memory(a, out):
            a = a.copy("K")
    if a.size and Library.writable(out, call.work):
        engine(numbers, a, out, call, call.cval.real, library)
    elif a.size:
        by_parts(partial(_converting, engine, numbers, call, library), a, out, call)
    return out


def _converting(
    engine: Engine, numbers: Any, call: Call, library: Library | None, a: Array, out: Array, cval: float
) -> None:
    target = out if Library.writable(out, call.work) else np.empty(out.shape, call.work)
    engine(numbers, a, target, call, cval, library)
    if target is not out:
        out[...] = target


def _allocate(a: Array, call: Call) -> Array:
    stack = call.traits.stack
    if not a.flags.fnc:
        return np.empty(call.traits.stacked(a.shape), call.result)
    # A Fortran-ordered input gets such a result, so that both are walked in the order of their memory.
    result = np.empty((*a.shape, stack or 1), call.result, "F")
    return np.moveaxis(result, -1, 0) if stack else result[..., 0]
