"""Copying samples of a type that the engines' floats cannot hold: they sample the samples' indices instead."""

from collections.abc import Callable

import numpy as np

from ..core.arguments import check_out
from ..core.arrays import DOUBLE, Array
from ..core.call import Call, Memo
from ..core.modes import names_in
from ..core.rounding import store

_EXACT_LABELS = 2**40  # Sums of a few such whole numbers are exact in float64.


def needs_indices(a: Array, call: Call) -> bool:
    source, result = a.dtype, call.result
    wide_integers = all(dtype.kind in "iu" and dtype.itemsize == 8 for dtype in (source, result))
    if "odd" not in names_in(call.ends):
        return wide_integers or result.kind == "b" or all(dtype.char in "gG" for dtype in (source, result))
    # Under odd a result is no copy of a sample, so it must be computed.
    if result.kind == "b" or (wide_integers and np.abs(a.astype(DOUBLE)).max(initial=0) > _EXACT_LABELS):
        raise ValueError(f"mode odd makes new values of the samples, which cannot be done exactly for these {source}")
    return False


def copy_by_index(sample: Callable[[Array, Call], Array], a: Array, out: Array | None, call: Call) -> Array:
    # Each cval has a negative index, and after them the NaN of a point that is nowhere.
    marks = -1 - np.arange(np.size(call.cval)).reshape(np.shape(call.cval)) + 0j
    on_indices = call._replace(result=DOUBLE, cval=marks if marks.ndim else complex(marks), fresh=True, memo=Memo())
    found = sample(np.arange(a.size, dtype=DOUBLE).reshape(a.shape), on_indices)
    index = np.where(np.isnan(found), -1 - marks.size, found).astype(np.intp)

    fills, values = np.empty(marks.size + 1, call.result), np.append(call.cval, np.nan)
    if call.result.kind != "c":
        values = np.nan_to_num(values.real) if call.result.kind == "b" else values.real
    store(fills, values)
    copied = a.take(index.clip(0))
    if a.dtype.kind != call.result.kind and a.dtype.kind in "iu":  # saturate between signed and unsigned
        copied = copied.clip(0, np.iinfo(np.int64).max)
    result = np.where(index < 0, fills.take((-1 - index).clip(0)), copied.astype(call.result)).astype(call.result)
    if out is None:
        return result
    check_out(out, result.shape)
    out[...] = result
    return out
