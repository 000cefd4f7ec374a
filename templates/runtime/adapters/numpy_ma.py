"""NumPy's masked arrays. A masked sample is a gap, and so is a NaN; the result is masked wherever it has no value."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arguments import check_out, out_type, resolve_types
from ..core.arrays import SINGLE, Array
from ..core.rounding import store
from ..core.targets import Target
from .dispatch import Filter, Given, with_mask

TYPES = (np.ma.MaskedArray,)
MASKED = True
RANK = 1


def apply(filter: Filter, a: Any, target: Target, options: Given) -> Any:
    if not filter.traits.takes_gaps:
        if np.ma.is_masked(a):
            raise ValueError(f"{filter.traits.name} cannot leave gaps out, but the input has masked values; fill them")
        return filter._dispatch(a.data, target, options)
    out = options.get("out")
    wanted, _ = resolve_types(a.dtype, options.get("dtype"), out_type(out), filter.traits.result_kinds(a.dtype))
    samples, plain = unwrapped(a, options | {"out": None, "dtype": wanted if wanted.kind in "fc" else None})
    values = filter._dispatch(samples, target, plain)
    mask = np.isnan(values) if values.dtype.kind != "b" else np.isnan(samples)
    if filter.traits.copies and wanted.kind not in "fc":  # floats cannot hold every label
        values = filter._dispatch(a.filled(0), target, plain | {"dtype": wanted})
    elif wanted.kind in "iu":
        values, floats = np.empty(values.shape, wanted), values
        store(values, floats)
    if out is None:
        return np.ma.MaskedArray(values, mask, fill_value=a.fill_value if values.dtype == a.dtype else None)
    check_out(out, values.shape)
    np.ma.getdata(out)[...] = values
    return with_mask(out, mask)


def apply_to_all(filter: Filter, arrays: Sequence[Any], options: Given) -> Any:
    out, has_gaps = options.get("out"), any(map(np.ma.is_masked, arrays))
    plain = options | {"out": np.ma.getdata(out) if np.ma.isMaskedArray(out) else out}
    plain["nan_policy"] = options.get("nan_policy") or ("omit" if has_gaps else None)
    values = filter._dispatch_all(with_nan_in_gaps(arrays), plain)
    return with_mask(values if out is None else out, np.isnan(values))


def with_nan_in_gaps(arrays: Sequence[Any]) -> list[Any]:
    """Each masked array as a plain one. The others stay as they are."""
    return [unwrapped(a, {})[0] if np.ma.isMaskedArray(a) else a for a in arrays]


def unwrapped(a: Any, options: Given) -> tuple[Array, Given]:
    """The samples with NaN in the gaps, and the options that leave those out."""
    samples = np.asarray(a.data)
    if a.dtype.kind in "biufc" and np.ma.is_masked(a):
        samples = np.where(a.mask, np.nan, samples.astype(np.result_type(a.dtype, SINGLE), copy=False))
    return samples, options | {"nan_policy": options.get("nan_policy") or "omit"}
