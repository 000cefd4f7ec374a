"""Dates and durations, in any unit and any calendar.

NumPy brings two units to the finer one, and overflows in silence: nanoseconds reach only from 1678 to 2262.
"""

import datetime
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .evenness import differences

SECOND = np.timedelta64(1, "s")
_MICROSECOND = datetime.timedelta(microseconds=1)
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


class Date(NamedTuple):
    """A date of a model's calendar, such as one with no leap years."""

    calendar: str
    ticks: np.datetime64  # counted from that calendar's 1 January 1970


def is_time(position: Any) -> bool:
    return isinstance(position, Date | np.datetime64 | np.timedelta64)


def from_objects(x: Array) -> tuple[Array, str]:
    """Python's numbers, durations and dates as NumPy's; and their calendar, if that is a model's."""
    first = x.flat[0]
    calendar = getattr(first, "calendar", "")
    try:
        if not hasattr(first, "year"):
            return x.astype("m8[us]" if hasattr(first, "days") else float), ""
        if getattr(first, "tzinfo", None) is not None:
            epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
        elif isinstance(first, datetime.date):
            return x.astype("M8[us]"), ""
        else:
            epoch = first.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        ticks = np.array([(date - epoch) // _MICROSECOND for date in x.flat], np.int64)
    except (TypeError, ValueError):
        return x, ""
    return ticks.astype("M8[us]").reshape(x.shape), "" if calendar in _REAL_CALENDARS else calendar


def in_fixed_units(x: Array) -> Array:
    """Months and years differ in length, so such dates become days."""
    return x.astype("M8[D]") if x.dtype.kind == "M" and np.datetime_data(x.dtype)[0] in "YM" else x


def seconds_per_tick(dtype: np.dtype[Any]) -> float:
    return float(np.ones((), dtype.str.replace("M8", "m8")) / SECOND)


def seconds_after(x: Any, first: Any) -> Any:
    """From a NumPy or dask array. Whole seconds and their fractions are subtracted apart."""
    seconds = f"{x.dtype.kind}8[s]"
    whole, first_whole = x.astype(seconds), first.astype(seconds)
    return (whole - first_whole) / SECOND + ((x - whole) / SECOND - (first - first_whole) / SECOND)


def between(start: Array, end: Array, shares: Array) -> Array:
    """The times start + shares * (end - start), in the finest unit that holds them all, down to nanoseconds."""
    if start.dtype.kind == "O" and start.size and type(start.flat[0]) is datetime.date:  # It cannot hold half a day.
        start, end = start.astype("M8[D]"), end.astype("M8[D]")
    if start.dtype.kind == "O":
        return start + np.array([(stop - begin) * share for begin, stop, share in zip(start, end, shares.tolist())])
    start, end = in_fixed_units(start), in_fixed_units(end)
    tick, ticks = seconds_per_tick(start.dtype), np.stack([start, end]).view(np.int64).astype(float)
    furthest = tick * np.abs([*ticks, ticks[0] + shares * (ticks[1] - ticks[0])]).max(initial=0)
    finer = [np.dtype(f"{start.dtype.kind}8[{unit}]") for unit in ("ns", "us", "ms", "s")]
    fitting = (one for one in finer if furthest < 9.2e18 * seconds_per_tick(one) and seconds_per_tick(one) <= tick)
    dtype = next(fitting, start.dtype)
    begin, stop = (times.astype(dtype).view(np.int64) for times in (start, end))
    # Counted from the nearer end, a distance fits the type, and a label that stays is exact.
    later = shares > 0.5
    distances = np.rint((shares - later) * differences(stop, begin)).astype(np.int64)
    moved = (np.where(later, stop, begin) + distances).view(dtype)
    moved[np.isnat(start) | np.isnat(end)] = "NaT"
    return moved
