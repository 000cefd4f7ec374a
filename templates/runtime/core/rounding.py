"""Storing results in the caller's type."""

from typing import Any

import numpy as np

from .arrays import Array, DType
from .space import NUMPY, Space, Tensor


def store(out: Array, values: Any) -> None:
    out[...] = rounded(values, out.dtype) if out.dtype.kind in "iu" else values


def rounded(values: Tensor, dtype: DType, space: Space = NUMPY) -> Tensor:
    """To the nearest whole number, with halves to the even one, saturating. NaN gives 0."""
    xp, limits, wanted = space.xp, np.iinfo(dtype), space.dtype(dtype)
    whole = xp.round(xp.where(xp.isnan(values), 0.0, values))
    fitting = xp.clip(whole, float(limits.min), float(limits.max))
    if dtype.itemsize < 4:
        return space.astype(fitting, wanted)
    too_large = whole >= float(limits.max)  # the greatest of a wide type is no float
    fitting = space.astype(xp.where(too_large, 0.0, fitting), wanted)
    return xp.where(too_large, space.constant(np.array(limits.max, dtype), wanted), fitting)
