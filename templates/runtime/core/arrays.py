"""NumPy arrays: their types, making one of a caller's value, and slicing along an axis."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .warning import warn_caller

Array = np.ndarray[Any, np.dtype[Any]]
DType = np.dtype[Any]
Shape = tuple[int, ...]

SINGLE: DType = np.dtype(np.float32)
DOUBLE: DType = np.dtype(np.float64)
_TO_NUMPY = {"torch": "a.detach().cpu().numpy()", "jax": "numpy.asarray(a), outside jit and grad"}


class _OtherLibrary(TypeError, RuntimeError):
    """A tensor that needs gradients, is being traced, or lies on another device."""


def _library_of(value: Any) -> str | None:
    if isinstance(value, list | tuple):
        return next(filter(None, map(_library_of, value)), None)
    modules = [base.__module__.partition(".")[0] for base in type(value).__mro__]
    return next((name for name in modules if name in ("torch", "jax")), None)


def as_array(value: Any, what: str = "the input", has_views: bool = True) -> Array:
    """`has_views` is whether the caller could turn to a view for torch or JAX instead."""
    if type(value) is not np.ndarray:
        if type(value).__name__ == "Prepared":  # Each package has a class of its own.
            raise TypeError(f"{what} was prepared for another filter; prepare it with this one, or not at all")
        if _hides_values(value):
            raise ValueError(
                f"{what} has masked values, which would be used as data; fill them, as in a.astype(float).filled(0)"
            )
        try:
            value = np.asarray(without_units(value, what))
        except (TypeError, RuntimeError) as error:
            if library := _library_of(value):
                advice = f"use the filter's .{library}, as in f.{library}(a)"
                if not has_views:
                    advice = f"only kernels that are linear have gradients, so pass {_TO_NUMPY[library]}"
                raise _OtherLibrary(f"NumPy cannot read {what}; {advice}") from error
            raise
    if value.dtype.kind not in "biufc":
        raise TypeError(f"{what} must hold numbers, not {value.dtype}")
    return value


def without_units(value: Any, what: str) -> Any:
    """The bare numbers of a quantity of pint, astropy or unyt, with a warning. Anything else stays as it is."""
    if isinstance(value, list | tuple) and value and not isinstance(value[0], int | float | np.generic):
        return [without_units(entry, what) for entry in value]
    if type(value).__module__.partition(".")[0] not in ("pint", "astropy", "unyt"):
        return value
    if unit := str(getattr(value, "units", None) or getattr(value, "unit", None) or "").replace("dimensionless", ""):
        warn_caller(
            f"{what} is in {unit}, but units are dropped and never converted; give bare numbers, in units that agree"
        )
    return getattr(value, "magnitude", value)


def _hides_values(value: Any) -> bool:
    """NumPy drops masks in silence, also those of arrays in a list."""
    if isinstance(value, list | tuple):
        return bool(value) and not isinstance(value[0], int | float) and any(map(_hides_values, value))
    return hasattr(value, "_mask") and isinstance(value, np.ma.MaskedArray) and bool(value.mask.any())


def cut(array: Array, axis: int, start: int | None, stop: int | None, step: int | None = None) -> Array:
    """Of any library's array too."""
    index: Any = (*(slice(None),) * axis, slice(start, stop, step), ...)
    return array[index]


def last_axes(array: Array, slices: Iterable[slice]) -> Array:
    index: Any = (..., *slices)
    return array[index]


def along(values: Array, axis: int, ndim: int) -> Array:
    """A 1-D array, shaped to broadcast along one axis."""
    return values.reshape(-1, *[1] * (ndim - axis - 1))
