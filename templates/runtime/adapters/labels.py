"""The coordinates and attributes of a DataArray's result, for the xarray adapter."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.positions import are_positions, at_indices
from ..core.targets import Placement
from . import geography

# The attributes of the CF conventions that hold only for the values that they came with.
_RANGES = ("valid_range", "valid_min", "valid_max", "actual_range")
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_FLAGS = ("flag_values", "flag_masks", "flag_meanings")
_QUANTITY = ("standard_name", "ancillary_variables")
_UNMOVED = "filtersmith_unmoved"


class _Unmoved(NamedTuple):
    """Where a moved coordinate came from. It is kept in the encoding, which no file gets."""

    variable: Any
    shift: float


def derived_attributes(attributes: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
    return {key: value for key, value in attributes.items() if key not in (*_RANGES, *_PACKING, *_FLAGS, *_QUANTITY)}


def unmoved(a: Any, filtered: list[Hashable]) -> Any:
    """The coordinates and indexes that still hold when the samples along the filtered dimensions are others."""
    return a.drop_vars([name for name, coord in a.coords.items() if set(coord.dims) & set(filtered)]).coords


def resized(a: Any, placements: Mapping[Hashable, Placement]) -> dict[Hashable, Any]:
    """The new samples' positions, in each coordinate's own units, whatever the spacing of the call."""
    return {
        dim: _at(dim, a[dim].variable, placement.positions(0, placement.length))
        for dim, placement in placements.items()
        if dim in a.coords and are_positions(a[dim].values)
    }


def moved(a: Any, shifts: Mapping[Hashable, float]) -> dict[Hashable, Any]:
    """Each 1-D coordinate of numbers or times moves with its dimension. Any other along one no longer holds."""
    return {
        name: _shifted(name, x.variable, shifts[x.dims[0]])
        for name, x in a.coords.items()
        if x.ndim == 1 and x.dims[0] in shifts and are_positions(x.values)
    }


def _shifted(name: Hashable, x: Any, shift: float) -> Any:
    """A move back gives the very labels that were left, so that xarray can align the result with them."""
    origin = x.encoding.get(_UNMOVED)
    if origin is not None and origin.shift == -shift:
        earlier = _at(name, origin.variable, np.arange(origin.variable.size) + origin.shift).values
        # The array may have been cut since it was moved, or have been given other labels.
        places = {label: place for place, label in enumerate(earlier.tolist())}
        found = [places.get(label, -1) for label in x.values.tolist()]
        if found[0] >= 0 and found == list(range(found[0], found[0] + x.size)):
            return origin.variable[found[0] : found[-1] + 1].to_base_variable()._replace(dims=x.dims)
    result = _at(name, x, np.arange(x.size) + shift)
    result.encoding[_UNMOVED] = _Unmoved(x.to_base_variable().copy(), shift)
    return result


def _at(name: Hashable, x: Any, indices: Any) -> Any:
    attributes = {key: value for key, value in x.attrs.items() if key not in (*_RANGES, "bounds")}
    old = geography.unwrapped(name, x)
    new: Any = at_indices(old, indices)
    if old.dtype.kind == "f" and (old != x.values).any():
        new = geography.wrapped_like(new, x.values)
    if zone := getattr(x.dtype, "tz", None):  # NumPy has the times in UTC, and pandas's index gives the zone back.
        new = type(x.to_index())(new)
        new = (new if new.tz else new.tz_localize("UTC")).tz_convert(zone)
    return type(x.to_base_variable())(x.dims, new, attributes)
