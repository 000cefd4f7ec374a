"""Latitude and longitude among a DataArray's coordinates, for the xarray adapter."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.call import Traits
from ..core.warning import warn_caller

_LONGITUDES, _LATITUDES = ("lon", "longitude"), ("lat", "latitude")
_TURN = 360


def _is_called(name: Hashable, x: Any, names: Sequence[str]) -> bool:
    return str(name).lower() in names or x.attrs.get("standard_name") in names


def _unit(x: Any) -> str:
    return str(x.attrs.get("units", "")).lower()


def is_longitude(name: Hashable, x: Any) -> bool:
    """In degrees. `x` is a coordinate or its variable."""
    if x.dtype.kind not in "iuf":
        return False
    is_eastward = _unit(x).replace("_", "").removesuffix("ast") in ("degreese", "degreee")
    return is_eastward or (_is_called(name, x, _LONGITUDES) and _unit(x)[:3] in ("", "deg"))


def unwrapped(name: Hashable, x: Any) -> Array:
    """The labels of a 1-D coordinate. Those of a longitude go on past its seam, as in 178, 180, 182."""
    values = x.values
    if not is_longitude(name, x) or x.size < 2:
        return values
    steps = np.diff(values.astype(float))
    turns = np.where(np.abs(steps) > _TURN / 2, -np.sign(steps), 0)
    if (steps > 0).all() or (steps < 0).all() or not turns.any():
        return values
    return values + _TURN * np.append(0, turns.cumsum())


def wrapped_like(positions: Array, labels: Array) -> Array:
    """New longitudes, in the range that the old labels had: from -180 or from 0."""
    west = -_TURN / 2 if labels.min() < 0 else 0
    return (positions - west) % _TURN + west


def beside(points: Any, positions: Array) -> Any:
    """Longitudes of points, on the turn that is nearest to these unwrapped positions."""
    middle = (positions[0] + positions[-1]) / 2
    return points - _TURN * ((points - middle + _TURN / 2) // _TURN)


def repeats_a_meridian(name: Hashable, x: Any) -> bool:
    """Whether a longitude goes all the way round, and on to or past its first label."""
    if not is_longitude(name, x) or x.size < 3:
        return False
    positions = unwrapped(name, x).astype(float)
    return bool(abs(positions[-1] - positions[0]) > _TURN - abs(positions[1] - positions[0]) / 2)


def tell_of_units(traits: Traits, a: Any, names: Sequence[Hashable]) -> None:
    """For a call that takes its grid from these coordinates."""
    verdicts = {name: _is_in_degrees(a, name) for name in names}
    if traits.needs_lengths and (angles := [name for name in names if verdicts[name]]):
        warn_caller(
            f"{traits.name} takes an angle from its derivatives, so it needs lengths, but {angles[0]!r} is in degrees; "
            "give spacing= in the heights' unit, or use a formula for the sphere, such as sphere_slope"
        )
    if traits.needs_degrees and (others := [name for name in names if verdicts[name] is False]):
        warn_caller(
            f"{traits.name} needs latitudes and longitudes in degrees, but the positions along {others[0]!r} are not; "
            "name 1-D coordinates that are in axes=, give spacing= and origin=, or regrid a curvilinear grid"
        )


def _is_in_degrees(a: Any, name: Hashable) -> bool | None:
    """It is None if nothing says."""
    if name not in a.coords:
        return False
    x = a.coords[name]
    if _unit(x):
        return _unit(x).startswith("deg")
    if _is_called(name, x, _LONGITUDES + _LATITUDES):
        return True
    for other_name, other in a.coords.items():
        if "grid_mapping_name" in other.attrs:
            return bool(other.attrs["grid_mapping_name"] == "latitude_longitude")
        if x.dims[0] in other.dims and _is_called(other_name, other, _LONGITUDES + _LATITUDES):
            return None if other.ndim == 1 and np.array_equal(other, x) else False
    return None
