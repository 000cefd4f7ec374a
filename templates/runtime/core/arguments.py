"""The check of each argument on its own, before any of them reaches C."""

import math
import operator
from collections.abc import Collection
from typing import Any

import numpy as np

from .arrays import DOUBLE, SINGLE, Array, DType, as_array, without_units


def check_names(name: str, given: Collection[str], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            raise TypeError(f"{name} has no argument {key!r}; it has {', '.join(known)}")


def resolve_axes(name: str, dims: int, ndim: int, axis: Any, axes: Any) -> tuple[int, ...]:
    """The array axis for each axis of the filter."""
    if ndim < dims:
        raise ValueError(f"{name} is a {dims}-D filter, but the array has {ndim} axes")
    if axis != -1 and (dims > 1 or axes is not None):
        raise ValueError(
            f"{name} is a {dims}-D filter: give {'axes, not axis' if dims > 1 else 'axis or axes, not both'}"
        )
    if axes is None and dims > 1 and ndim > dims:
        raise ValueError(
            f"{name} is a {dims}-D filter, but the array has {ndim} axes: say which to filter, "
            f"as in axes={tuple(range(-dims, 0))} for the last"
        )
    given = (range(dims) if dims > 1 else axis) if axes is None else axes
    try:
        listed = [operator.index(one) for one in (given if np.iterable(given) else [given])]
    except TypeError:
        raise TypeError(f"an axis is an integer (or a name, for an xarray), not {given!r}") from None
    for one in listed:
        if not -ndim <= one < ndim:
            raise np.exceptions.AxisError(one, ndim)
    resolved = tuple(one % ndim for one in listed)
    if len(resolved) != dims or len(set(resolved)) != dims:
        raise ValueError(f"{name} is a {dims}-D filter: axes must name {dims} different axes, not {axes!r}")
    return resolved


def per_axis(value: Any, dims: int, what: str) -> tuple[float, ...]:
    """One finite number for each filtered axis, from one or from that many."""
    if type(value) in (int, float):
        return (finite(value, what),) * dims
    numbers = np.asarray(without_units(value, what))
    if numbers.dtype.kind not in "iufO" or numbers.shape not in ((), (dims,)):
        raise ValueError(f"{what} must be one real number, or one for each of the {dims} filtered axes, not {value!r}")
    return tuple(finite(number, what) for number in (numbers.tolist() if numbers.ndim else [numbers.item()] * dims))


def finite(value: Any, what: str) -> float:
    try:
        if not isinstance(value, str | complex) and math.isfinite(value):
            return float(value)
    except TypeError:
        pass
    raise ValueError(f"{what} must be a finite real number, not {value!r}")


def resolve_spacing(spacing: Any, dims: int) -> tuple[float, ...]:
    steps = (1.0,) * dims if spacing is None else per_axis(spacing, dims, "spacing")
    if 0 in steps:
        raise ValueError("spacing must not be zero")
    return steps


def resolve_choice(value: Any, default: str, choices: tuple[str, ...], what: str) -> str:
    if value is not None and value not in choices:
        raise ValueError(f"{what} must be one of {', '.join(choices)}, not {value!r}")
    return default if value is None else str(value)


def resolve_count(value: Any, what: str) -> int:
    if not hasattr(value, "__index__") or value < 1:
        raise ValueError(f"{what} must be a whole number of at least 1, not {value!r}")
    return operator.index(value)


def resolve_cval(cval: Any, unfilled: bool, source: DType, carried: tuple[int, ...]) -> complex | Array:
    """One number, or an array that has as many axes as are carried, and can be broadcast to their shape."""
    if cval is None:
        return complex(math.nan, math.nan) if unfilled else 0j
    given = as_array(cval, "cval") if np.ndim(cval) else np.asarray(without_units(cval, "cval"))
    if given.dtype.kind not in ("biufc" if source.kind == "c" else "biuf"):
        raise ValueError(f"cval must hold numbers, and real ones unless the input is complex, not {cval!r}")
    if given.ndim > len(carried) or any(n not in (1, m) for n, m in zip(given.shape[::-1], carried[::-1])):
        raise ValueError(f"cval has shape {given.shape}, which does not fit the carried axes, of shape {carried}")
    if given.size <= 1 or (given == given.flat[0]).all():
        return complex(given.flat[0]) if given.size else 0j
    return given.astype(complex).reshape((1,) * (len(carried) - given.ndim) + given.shape)


def check_cval_is_kept(cval: Any, labels: DType) -> None:
    """A cval travels as a float64, which cannot hold every label of 64 bits."""
    if cval is None or labels.kind not in "iu" or (given := np.asarray(cval)).dtype.kind not in "iu":
        return
    low, high = int(np.iinfo(labels).min), int(np.iinfo(labels).max)
    for value in given.ravel().tolist():
        if min(max(int(float(value)), low), high) != min(max(value, low), high):
            raise ValueError(f"cval {value} cannot be kept exactly; use one of at most 53 bits, or the type's limit")


def resolve_types(source: DType, dtype: Any, out: DType | None, kinds: str = "fc") -> tuple[DType, DType]:
    """The type of the result, which must be of one of these kinds, and the real type in which it is computed."""
    if source.kind not in "biufc":
        raise TypeError(f"the input must hold numbers, not {source}")
    natural = np.result_type(source, SINGLE)
    result = np.dtype(dtype) if dtype is not None else natural if out is None else out
    what = "dtype" if dtype is not None else "out"
    if result.kind not in kinds:
        if "i" in kinds:
            raise TypeError(f"{what} must have a floating-point or an integer type, not {result}")
        raise TypeError(f"{what} must have a floating-point type, since {result} would wrap or truncate the result")
    if source.kind == "c" and result.kind != "c":
        raise TypeError(f"{what} must be complex for a complex input, not {result}")
    if out is not None and out.newbyteorder("=") != result.newbyteorder("="):
        raise TypeError(f"out has type {out}, but dtype is {result}")
    narrow = np.finfo(np.result_type(natural, result)).bits <= 32 and result.kind != "b"
    return result, SINGLE if narrow else DOUBLE


def out_type(out: Any) -> DType | None:
    if out is not None and not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    return None if out is None else out.dtype


def check_out(out: Array, shape: tuple[int, ...]) -> None:
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but the result has shape {shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
