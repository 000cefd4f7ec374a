"""The engines are real, so a linear filter takes a complex array apart."""

from collections.abc import Callable

import numpy as np

from .arrays import Array
from .call import Call


def by_parts(run: Callable[[Array, Array, float], None], a: Array, out: Array, call: Call) -> None:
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
