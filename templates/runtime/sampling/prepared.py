"""An array as a sampling filter reads it."""

import copy
from collections.abc import Mapping
from typing import Any

from ..core.arrays import Array, DType
from ..core.call import Call, Traits, checked_call


class Prepared:
    """An array made ready for one filter. Pass it in place of the array, to sample many times."""

    def __init__(self, values: Array, dtype: DType, call: Call, mode: str, pad: int = 0, bounded: bool = False) -> None:
        self.values = values  # the samples, a prefiltered copy, or the samples interleaved with their slopes
        self.shape, self.dtype, self.ndim = call.shape, dtype, len(call.shape)  # of the array that it was made from
        self.call = call
        self.mode = mode  # by which `values` are to be extended
        self.pad = pad  # samples of extension that `values` already have at each end
        self.bounded = bounded  # whether every point beyond the outermost samples gives cval

    @property
    def fingerprint(self) -> str:
        return self.call.traits.fingerprint

    @property
    def extension(self) -> tuple[Any, ...]:
        return self.mode, self.pad, self.bounded

    def for_call(self, call: Call) -> "Prepared":
        """The same values, for a call whose result may have another type."""
        other = copy.copy(self)
        other.call = call
        return other

    def with_mode(self, mode: str) -> "Prepared":
        """Only for plain samples, which no mode has shaped."""
        return Prepared(self.values, self.dtype, self.call._replace(mode=mode, mode_named=True, cval=0j), mode)


def call_on_prepared(traits: Traits, prepared: Prepared, options: Mapping[str, Any]) -> Call:
    """The options that `prepare` fixed may be left out, or repeated, but not changed."""
    if prepared.fingerprint != traits.fingerprint:
        raise ValueError(f"the array was prepared for another filter than {traits.name}")
    old = prepared.call
    fixed = {
        "spacing": old.spacing,
        "mode": old.mode if old.mode_named else None,
        "cval": old.cval if prepared.dtype.kind == "c" else old.cval.real,
        "axes": None if "axis" in options else old.axes,
        "dtype": old.result if options.get("out") is None else None,
    }
    given = {key: value for key, value in options.items() if value is not None}
    new = checked_call(traits, prepared.shape, prepared.dtype, fixed | given)
    for key in ("axes", "spacing", "mode", "cval"):
        if key in options and repr(getattr(new, key)) != repr(getattr(old, key)):
            raise ValueError(f"the array was prepared with {key}={getattr(old, key)!r}; give {key} to prepare instead")
    if new.axes != old.axes:
        raise ValueError("the array is already prepared; give axes to prepare instead")
    return new
