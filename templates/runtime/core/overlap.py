"""Whether an array that a call reads may lie in `out`. Every family asks here.

Positions and cvals need not ask, since a call copies them when it checks them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .arrays import Array
from .modes import WallValues, changed_values


def overlaps(out: Array, a: Any) -> bool:
    """Whether writing `out` might change `a`, which may be a number or None."""
    if not isinstance(a, np.ndarray):
        return False
    if a.base is None and out.base is None:  # This is much quicker to see.
        return a is out
    return bool(np.may_share_memory(a, out))


def spoils(out: Array, a: Array, pointwise_into: Sequence[Array] = ()) -> bool:
    """Whether writing `out` might change a sample of `a` before it is read.

    If each sample is read only at its own place, `pointwise_into` holds the outputs, and `a` may be one of them.
    """
    if not overlaps(out, a):
        return False
    return _layout(a) not in map(_layout, pointwise_into)


def apart_from(out: Array, a: Array, pointwise_into: Sequence[Array] = ()) -> Array:
    """`a`, or a copy if writing `out` would spoil it."""
    return a.copy("K") if spoils(out, a, pointwise_into) else a


def walls_apart_from(out: Array, values: WallValues) -> WallValues:
    """The walls' values, with a copy of any that lie in `out`."""
    return changed_values(values, lambda g, _: g.copy() if overlaps(out, g) else g)


def _layout(a: Array) -> tuple[Any, ...]:
    return a.shape, a.strides, a.dtype, a.ctypes.data
