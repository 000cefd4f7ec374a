"""Where samples lie along an axis: reading `grid` and points, and finding the positions between samples."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from . import times
from .arguments import resolve_spacing
from .arrays import Array, as_array, without_units
from .caching import Memo
from .evenness import differences, even_step, offsets_from_first
from .uneven import Uneven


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
    calendar: str = ""

    def __hash__(self) -> int:
        """Hashing all the bytes would take longer than the filter. Keys are still compared in full."""
        return hash(self.data[:: len(self.data) // 64 | 1])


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
    entry = without_units(entry, "grid")
    x = np.ma.filled(entry.astype(float), np.nan) if getattr(entry, "mask", np.False_).any() else np.asarray(entry)
    x, calendar = times.from_objects(x) if x.dtype.kind == "O" and x.size else (x, "")
    return _Bytes(x.dtype.str, x.shape, x.tobytes(), calendar) if x.dtype.kind != "O" else _Bytes("U1", x.shape, b"")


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
    placed = _known.made((key, axis), lambda: _placed(key, axis), lambda _: 2 * len(key.data))
    return placed._replace(first=times.Date(key.calendar, placed.first)) if key.calendar else placed


_known = Memo()


def _placed(key: _Bytes, axis: Hashable) -> Placed:
    x = np.frombuffer(key.data, key.dtype).reshape(key.shape)
    if x.dtype.kind == "m" and np.datetime_data(x.dtype)[0] in "YM":
        raise ValueError(f"the positions along axis {axis!r} are months or years, which have no length in seconds")
    x = times.in_fixed_units(x)
    if not x.ndim:
        return Placed(resolve_spacing(x / times.SECOND if x.dtype.kind == "m" else x, 1)[0], 0.0, None)
    if len(x) < 2 or x.dtype.kind in "mM":
        _check_order(x, axis)
    if len(x) < 2:
        return Placed(1.0, x[0] if len(x) else 0.0, None)
    ticks, tick = x, 1.0
    if x.dtype.kind in "mM":
        ticks, tick = x.astype(np.int64), times.seconds_per_tick(x.dtype)
    with np.errstate(all="ignore"):
        steps = differences(ticks[1:], ticks[:-1])
    least, greatest = extremes = float(steps.min()), float(steps.max())
    if not (0 < least <= greatest < np.inf or -np.inf < least <= greatest < 0):
        _check_order(x, axis)
    if (step := even_step(ticks, extremes)) is not None:
        return Placed(step * tick, x[0], None)
    if x.dtype.kind == "f":
        return Placed(1.0, 0.0, Uneven(steps, x.astype(np.float64, copy=False), extremes))
    return Placed(1.0, x[0], Uneven(steps * tick, offsets_from_first(ticks) * tick))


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
    own_calendar, first = first if isinstance(first, times.Date) else ("", first)
    kind, calendar = np.asarray(first).dtype.kind, ""
    x = x if hasattr(x, "dtype") else np.asarray(x)
    if x.dtype.kind == "O" and x.size:
        x, calendar = times.from_objects(np.asarray(x))
    if x.dtype.kind in "mM" or kind == "M":
        if x.dtype.kind != kind:
            raise TypeError(f"the points hold {x.dtype}, but the grid's positions hold {np.asarray(first).dtype}")
        if calendar != own_calendar:
            raise TypeError(
                f"the points are dates of the {calendar or 'standard'} calendar, but the grid's positions are of the "
                f"{own_calendar or 'standard'} one; give the points in that"
            )
        return times.seconds_after(x, first)
    x = as_array(x, "coords") if isinstance(x, np.ndarray) else x
    if x.dtype.kind in "iu" and kind in "iu":
        return x.astype(np.int64) - np.int64(first)
    return x - np.float64(first / times.SECOND if kind == "m" else first) if first else x


def are_positions(labels: Array) -> bool:
    """Whether labels are numbers or times, between which there are others."""
    if labels.dtype.kind == "O":
        return labels.size > 0 and times.from_objects(labels)[0].dtype.kind in "mM"
    return labels.size > 0 and labels.dtype.kind in "iufmM"


def at_indices(x: Array, indices: Array) -> Array:
    """Positions at fractional indices: linear between the given ones, and past their ends."""
    cell = np.floor(indices).astype(int).clip(0, max(len(x) - 2, 0))
    if x.dtype.kind in "mMO":
        return times.between(x[cell], x[np.minimum(cell + 1, len(x) - 1)], indices - cell)
    offsets, step = offsets_from_first(x), even_step(x) if len(x) > 1 else 1.0
    if step is None:
        found = float(x[0]) + offsets[cell] + (indices - cell) * (offsets[cell + 1] - offsets[cell])
    else:
        found = float(x[0]) + step * indices
    if not (indices % 1).any():  # Then they are the old labels, which must not drift by rounding.
        inside = (indices >= 0) & (indices < len(x))
        found[inside] = x[indices[inside].astype(int)]
    return found
