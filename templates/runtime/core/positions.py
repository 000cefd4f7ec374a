"""Reading `grid`: where the samples lie along each filtered axis."""

import datetime
import functools
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .arguments import resolve_spacing
from .arrays import Array, as_array
from .evenness import even_step, offsets_from_first
from .uneven import Uneven

_SECOND = np.timedelta64(1, "s")


class Placed(NamedTuple):
    """One axis. A point's coordinate, less `first`, is in the units of `step`, or among the uneven positions."""

    step: float  # 1 if uneven
    first: Any
    uneven: Uneven | None


class _Bytes(NamedTuple):
    """An array that can be a key."""

    dtype: str
    shape: tuple[int, ...]
    data: bytes


def grid_key(grid: Any, dims: int) -> tuple[Any, ...]:
    """An entry for each axis, which holds what the caller's did at this moment."""
    listed = isinstance(grid, list | tuple)
    if dims == 1:
        nested = listed and len(grid) == 1 and (isinstance(grid[0], Mapping) or np.ndim(grid[0]) > 0)
        entries = grid if nested else [grid]
    else:
        entries = list(grid) if listed or np.ndim(grid) > 1 else []
    if len(entries) != dims:
        raise ValueError(f"grid must have an entry for each of the {dims} filtered axes: positions, or an even spacing")
    return tuple(map(_entry_key, entries))


def _entry_key(entry: Any) -> Any:
    if isinstance(entry, Mapping):
        return Uneven(**entry)
    x = np.ma.filled(entry.astype(float), np.nan) if getattr(entry, "mask", np.False_).any() else np.asarray(entry)
    if x.dtype.kind == "O" and x.size:
        x = _from_objects(x)
    return _Bytes(x.dtype.str, x.shape, x.tobytes()) if x.dtype.kind != "O" else _Bytes("U1", x.shape, b"")


def _from_objects(x: Array) -> Array:
    """Python's own numbers and dates. Those with a time zone, or of another calendar, count from a fixed day."""
    first = x.flat[0]
    try:
        if not hasattr(first, "year"):
            return x.astype("m8[us]" if hasattr(first, "days") else float)
        if getattr(first, "tzinfo", None) is not None:
            epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
        elif isinstance(first, datetime.date):
            return x.astype("M8[us]")
        else:
            epoch = first.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        ticks = [(date - epoch) // datetime.timedelta(microseconds=1) for date in x.flat]
        return np.array(ticks, np.int64).astype("M8[us]").reshape(x.shape)
    except (TypeError, ValueError):
        return x


def placed_axis(key: Any, axis: Hashable, length: int) -> Placed:
    """From an entry of `grid_key`. `axis` is for the errors."""
    if isinstance(key, Uneven):
        return Placed(1.0, 0.0, key)
    if np.dtype(key.dtype).kind not in "iufmM":
        raise ValueError(
            f"the positions along axis {axis!r} are not numbers or times; give spacing= in the unit that you want"
        )
    if key.shape not in ((), (length,)):
        found = f"there are {key.shape[0]}" if len(key.shape) == 1 else f"they have shape {key.shape}"
        index = f": they part at index {min(length, key.shape[0])}" if len(key.shape) == 1 else ""
        raise ValueError(f"axis {axis!r} has length {length}, so it needs that many positions, but {found}{index}")
    return _placed(key, axis)


@functools.lru_cache(16)
def _placed(key: _Bytes, axis: Hashable) -> Placed:
    x = np.frombuffer(key.data, key.dtype).reshape(key.shape)
    if x.dtype.kind in "mM" and np.datetime_data(x.dtype)[0] in "YM":
        if x.dtype.kind == "m":
            raise ValueError(f"the positions along axis {axis!r} are months or years, which have no length in seconds")
        x = x.astype("M8[D]")
    if not x.ndim:
        return Placed(resolve_spacing(x / _SECOND if x.dtype.kind == "m" else x, 1)[0], 0.0, None)
    _check_order(x, axis)
    if len(x) < 2:
        return Placed(1.0, x[0] if len(x) else 0.0, None)
    ticks, tick = x, 1.0
    if x.dtype.kind in "mM":
        ticks, tick = x.astype(np.int64), float(np.ones((), (x[1] - x[0]).dtype) / _SECOND)
    if (step := even_step(ticks)) is not None:
        return Placed(step * tick, x[0], None)
    if x.dtype.kind == "f":
        wide = x.astype(np.result_type(x, np.float64))
        return Placed(1.0, 0.0, Uneven(np.diff(wide), wide.astype(np.float64)))
    steps = np.diff(ticks.astype(np.int64)) * tick
    return Placed(1.0, x[0], Uneven(steps, offsets_from_first(ticks) * tick))


def _check_order(x: Array, axis: Hashable) -> None:
    def refuse(faults: Array, shift: int, what: str) -> None:
        if faults.any():
            index = int(faults.argmax()) + shift
            raise ValueError(
                f"the positions along axis {axis!r} must be finite, and strictly rise or fall, but at index {index} "
                f"{what.format(x[index])}"
            )

    refuse(~np.isfinite(x), 0, "there is {}")
    refuse(x[1:] == x[:-1], 1, "they repeat {}")
    rising = x[1:] > x[:-1]
    refuse(rising != rising[:1], 1, "they turn back, to {}")


def from_first(x: Any, first: Any) -> Any:
    """Points along one axis, in a NumPy or dask array or a list, as Placed wants them."""
    kind = np.asarray(first).dtype.kind
    x = x if hasattr(x, "dtype") else np.asarray(x)
    x = _from_objects(x) if x.dtype.kind == "O" and x.size else x
    if x.dtype.kind in "mM" or kind == "M":
        if x.dtype.kind != kind:
            raise TypeError(f"the points hold {x.dtype}, but the grid's positions hold {np.asarray(first).dtype}")
        return (x - first) / _SECOND
    x = as_array(x, "coords") if isinstance(x, np.ndarray) else x
    if x.dtype.kind in "iu" and kind in "iu":
        return x.astype(np.int64) - np.int64(first)
    return x - np.float64(first / _SECOND if kind == "m" else first) if first else x
