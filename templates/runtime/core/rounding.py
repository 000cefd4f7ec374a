"""Storing results in the caller's type."""

from typing import Any

import numpy as np

from .arrays import Array, DType


def store(out: Array, values: Any) -> None:
    out[...] = rounded(values, out.dtype) if out.dtype.kind in "iu" else values


def rounded(values: Any, dtype: DType) -> Array:
    """To the nearest whole number, with halves to the even one, saturating. NaN gives 0."""
    limits, whole = np.iinfo(dtype), np.nan_to_num(np.rint(values))
    if dtype.itemsize < 4:
        return np.asarray(np.clip(whole, limits.min, limits.max)).astype(dtype)
    # The greatest of a wide type is no float.
    whole = np.asarray(whole, np.float64)
    too_large = whole >= float(limits.max)
    fitting = np.where(too_large, 0, np.maximum(whole, limits.min)).astype(dtype)
    return np.where(too_large, np.array(limits.max, dtype), fitting)
