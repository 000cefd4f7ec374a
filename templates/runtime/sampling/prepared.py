"""An array as a sampling filter reads it."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, DType
from ..core.call import Call, Memo, Traits
from ..core.checking import checked_call
from ..core.modes import MIXED, Ends, as_option, names_in


class Axis(NamedTuple):
    """One filtered axis of the prepared values."""

    length: int
    pad: int  # samples of extension that are stored past each end
    ends: Ends  # how the samples go on beyond those


class Prepared:
    """An array made ready for one filter. Pass it in place of the array, to sample many times."""

    masked = False  # whether it was made from a masked array
    preparation = ""  # that of the sampler which made it

    def __init__(self, values: Array, dtype: DType, call: Call, mode: str, pad: int = 0, bounded: bool = False) -> None:
        self.values = values  # the samples, a prefiltered copy, or the samples interleaved with their slopes
        self.shape, self.dtype, self.ndim = call.shape, dtype, len(call.shape)  # of the array that it was made from
        self.call = call
        self.mode = mode  # by which `values` are to be extended
        self.pad = pad  # samples of extension that `values` already have at each end
        self.bounded = bounded  # whether every point beyond a constant end gives cval
        self.samples = values  # under `omit`, the plain ones

    @property
    def fingerprint(self) -> str:
        return self.call.traits.fingerprint

    @property
    def extension(self) -> tuple[Any, ...]:
        return self.mode, self.pad, self.bounded

    @property
    def is_plain(self) -> bool:
        """Whether it has one mode, one cval and no gaps, so that C samples it with no help from NumPy."""
        return self.mode != MIXED and not self.call.omits and type(self.call.cval) is complex

    def axis(self, which: int) -> Axis:
        call = self.call
        ends = call.ends[which] if self.mode == MIXED else (self.mode, self.mode)
        return Axis(call.shape[call.axes[which]], self.pad, ends)

    def beyond(self, which: int, u: Array) -> tuple[Array, Array]:
        """Of these indices along one axis, in any library's array, those that give NaN and those that give cval."""
        call, last = self.call, self.call.shape[self.call.axes[which]] - 1
        wild, filled = u != u, u > np.inf

        def past(side: int, distance: float) -> Array:
            return u > last + distance if side else u < -distance

        # Beside a constant end the default cval is 0, which must not pass for a result.
        unnamed = not call.cval_named and "constant" in names_in(call.ends)
        for side, mode in enumerate(call.ends[which]):
            if mode == "one_sided" and unnamed:
                wild = wild | past(side, 0.5)
            elif mode == "one_sided" or (mode == "constant" and self.bounded):
                filled = filled | past(side, 0.5 * (mode == "one_sided"))
            elif mode not in ("nearest", "constant"):
                wild = wild | (u == (np.inf if side else -np.inf))
        return wild, filled

    def for_call(self, call: Call) -> "Prepared":
        """The same values, for a call whose result may have another type."""
        other = copy.copy(self)
        other.call = call
        return other

    def apart_from(self, a: Array) -> "Prepared":
        """With a copy in place of the caller's own array."""
        if self.values is a or self.samples is a:
            own = a.copy("K")
            self.values, self.samples = (own if array is a else array for array in (self.values, self.samples))
        return self

    def with_mode(self, mode: str) -> "Prepared":
        """Only for plain samples, which no mode has shaped."""
        call = self.call.with_mode(mode)._replace(mode_named=True, cval=0j)
        return Prepared(self.values, self.dtype, call, MIXED if call.grid else mode)


def call_on_prepared(traits: Traits, prepared: Prepared, options: Mapping[str, Any]) -> Call:
    """The options that `prepare` fixed may be left out, or repeated, but not changed."""
    if prepared.fingerprint != traits.fingerprint:
        raise ValueError(f"the array was prepared for another filter than {traits.name}")
    old = prepared.call
    given = {key: value for key, value in options.items() if value is not None}
    fixed = {
        "spacing": None if old.firsts or "grid" in given else old.spacing,
        "mode": as_option(old.ends) if old.mode_named else None,
        "cval": (old.cval if prepared.dtype.kind == "c" else old.cval.real) if old.cval_named else None,
        "axes": None if "axis" in options else old.axes,
        "dtype": old.result if options.get("out") is None else None,
        "nan_policy": "omit" if old.omits else None,
    }
    new = checked_call(traits, prepared.shape, prepared.dtype, fixed | given)
    if old.firsts and not given.keys() & {"grid", "spacing"}:
        # What engines keep depends on the grid, so it must not be shared with the remembered call.
        new = new._replace(spacing=old.spacing, grid=old.grid, firsts=old.firsts, memo=Memo())
    for key, field in {
        "axes": "axes",
        "spacing": "spacing",
        "mode": "ends",
        "cval": "cval",
        "nan_policy": "omits",
    }.items():
        if key in options and repr(getattr(new, field)) != repr(getattr(old, field)):
            was = as_option(old.ends) if key == "mode" else fixed[key] if key == "nan_policy" else getattr(old, field)
            raise ValueError(f"the array was prepared with {key}={was!r}; give {key} to prepare instead")
    if (new.spacing, new.grid, new.firsts) != (old.spacing, old.grid, old.firsts):
        raise ValueError("the array was prepared on another grid; give grid to prepare instead")
    if new.axes != old.axes:
        raise ValueError("the array is already prepared; give axes to prepare instead")
    return new
