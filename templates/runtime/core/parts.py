"""Recasting a call for engines that are real, have one cval, or want contiguous rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array, last_axes
from .call import Call, Memo

Run = Callable[[Array, Array, Any], None]  # from the input, to the output, with this cval


def by_parts(run: Run, a: Array, out: Array, call: Call) -> None:
    """Fills `out` through run(real input, real output, cval)."""
    if out.dtype.kind != "c":
        run(a, out, call.cval.real)
        return
    run(a.real, out.real, call.cval.real)
    if a.dtype.kind != "c":
        out.imag = 0
        return
    run(a.imag, out.imag, call.cval.imag)
    if call.traits.magnitude:
        out[...] = np.hypot(out.real, out.imag)


def by_channels(run: Run, a: Array, out: Array, cval: Any) -> None:
    """Calls `run` for each entry of a cval that broadcasts against `a`. The output's last axes match those of `a`."""
    for index in np.ndindex(np.shape(cval)):
        part = tuple(slice(n, n + 1) if length > 1 else slice(None) for n, length in zip(index, np.shape(cval)))
        run(last_axes(a, part), last_axes(out, part), float(np.asarray(cval)[index]))


def in_fortran_order(run: Callable[[Array, Call], Array], a: Array, call: Call) -> Array:
    """Gives run(a, call) the transpose, whose rows are contiguous. The result may have new axes in front."""
    on_transpose = call.in_order(range(a.ndim)[::-1])
    if isinstance(call.cval, np.ndarray):
        on_transpose = on_transpose._replace(cval=call.cval.T)
    result = run(a.T, on_transpose)
    new = result.ndim - a.ndim
    return result.transpose(*range(new), *reversed(range(new, result.ndim)))


def as_channels(a: Array, call: Call) -> tuple[Array, Call]:
    """A complex array as a real one, with its two parts along a new last axis."""
    on_parts = call._replace(shape=(*call.shape, 2), result=call.work, memo=call.memo.made("parts", Memo))
    return a[..., None].view(a.real.dtype), on_parts
