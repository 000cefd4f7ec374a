"""xarray's DataArray: axes by name, the spacing from the coordinates, and the labels carried over."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..core.arguments import per_axis, resolve_axes
from ..core.call import Traits
from ..core.targets import Affine, Points, Resize, Target
from .dispatch import Filter, Given

TYPES = (xr.DataArray,)
LABELLED = True
STACK_DIM = "derivative"


def apply(filter: Filter, a: Any, target: Target, options: Given) -> Any:
    options = _plain_options(filter.traits, a, options)
    filtered = [a.dims[axis] for axis in options["axes"]]
    if isinstance(target, Points):
        return _at_points(filter, a, target, options, filtered)
    values = filter._dispatch(a.data, target, options)
    match target:
        case Resize():
            coords = _unmoved(a, filtered) | _resized_coords(a, target, options, filtered)
        case Affine():
            coords = _unmoved(a, filtered)
        case _:
            coords = a.coords
    return _labelled(filter.traits, a, values, filtered, a.dims, coords)


def _plain_options(traits: Traits, a: Any, options: Given) -> Given:
    """The options for the bare samples: the axes by number, and the spacing."""

    def number(axis: Any) -> Any:
        if isinstance(axis, str) and axis not in a.dims:
            raise ValueError(f"the array has no dimension {axis!r}; it has {a.dims}")
        return a.dims.index(axis) if axis in a.dims else axis

    options = dict(options)
    axis, axes = number(options.pop("axis", -1)), options.get("axes")
    if axes is not None:
        single = isinstance(axes, str) or not np.iterable(axes)
        axes = [number(one) for one in ([axes] if single else axes)]
    options["axes"] = resolve_axes(traits.name, traits.dims, a.ndim, axis, axes)
    if options.get("spacing") is None:
        options["spacing"] = tuple(_spacing(a, a.dims[index]) for index in options["axes"])
    return options


def _spacing(a: Any, dim: Hashable) -> float:
    if dim not in a.coords or a.sizes[dim] < 2:
        return 1.0
    x = a[dim].values
    if x.dtype.kind not in "iuf":
        raise ValueError(
            f"the coordinate {dim!r} holds {x.dtype}, not numbers; give spacing= in the unit that you want"
        )
    positions = x.astype(np.float64) if x.dtype.kind == "f" else (x.astype(object) - int(x[0])).astype(np.float64)
    step, steps = (positions[-1] - positions[0]) / (len(x) - 1), np.diff(positions)
    rounding = 2 * np.finfo(x.dtype).eps * np.abs(positions).max() if x.dtype.kind == "f" else 0
    if not step or not np.abs(steps - step).max() <= rounding + 1e-6 * abs(step):
        raise ValueError(
            f"the coordinate {dim!r} is not evenly spaced: its steps run from {steps.min():g} to {steps.max():g}. "
            "The filters need a uniform grid, so interpolate onto one, or give spacing= to ignore the coordinate"
        )
    return float(step)


def _origins(a: Any, dims: Sequence[Hashable]) -> tuple[float, ...]:
    return tuple(
        float(a[dim][0]) if dim in a.coords and a[dim].dtype.kind in "iuf" and a[dim].size else 0.0 for dim in dims
    )


def _at_points(filter: Filter, a: Any, target: Points, options: Given, filtered: list[Hashable]) -> Any:
    """The points keep their own labels, if they have any."""
    traits = filter.traits
    coords, template = _bare_points(target.coords, traits.dims)
    origin = _origins(a, filtered) if target.origin is None else target.origin
    values = filter._dispatch(a.data, Points(coords, origin), options)
    carried = [dim for dim in a.dims if dim not in filtered]
    labels = _unmoved(a, filtered)
    if template is None:
        count = values.ndim - bool(traits.stack) - len(carried)
        point_dims = ["point"] if count == 1 else [f"point_{n}" for n in range(count)]
    else:
        point_dims = list(template.dims)
        labels |= _unmoved(template, [])
    first = min(options["axes"])
    return _labelled(traits, a, values, filtered, [*carried[:first], *point_dims, *carried[first:]], labels)


def _bare_points(coords: Any, dims: int) -> tuple[Any, Any]:
    """The points without labels, and a DataArray with the labels of their result, or None."""
    if isinstance(coords, list | tuple) and coords and all(isinstance(x, xr.DataArray) for x in coords):
        listed = xr.broadcast(*coords)
        return [x.data for x in listed], listed[0]
    if not isinstance(coords, xr.DataArray):
        return coords, None
    plain_list = dims == 1 and coords.ndim == 1 and coords.size > 1
    return coords.data, coords if plain_list else coords[0].reset_coords(drop=True)


def _resized_coords(a: Any, target: Resize, options: Given, filtered: list[Hashable]) -> dict[Hashable, Any]:
    placements = target.placements(a.shape, options["axes"])
    steps = per_axis(options["spacing"], len(filtered), "spacing")
    return {
        dim: xr.Variable(dim, origin + step * placement.positions(0, placement.length), a[dim].attrs)
        for dim, placement, origin, step in zip(filtered, placements, _origins(a, filtered), steps)
        if dim in a.coords and a[dim].dtype.kind in "iuf"
    }


def _unmoved(a: Any, filtered: list[Hashable]) -> dict[Hashable, Any]:
    """The coordinates that still hold when the samples along the filtered dimensions are others."""
    return {name: coord.variable for name, coord in a.coords.items() if not set(coord.dims) & set(filtered)}


def _labelled(
    traits: Traits, a: Any, values: Any, filtered: list[Hashable], dims: Sequence[Hashable], coords: Any
) -> Any:
    if traits.stack:
        stack_dim = STACK_DIM
        while stack_dim in dims or stack_dim in coords:
            stack_dim = f"next_{stack_dim}"
        names = [str(dim) for dim in filtered]
        pairs = [f"{first} {second}" for index, first in enumerate(names) for second in names[index:]]
        labels = {"gradient": names, "hessian": pairs, "jet": ["value", *names, *pairs]}[str(traits.estimates)]
        dims, coords = (stack_dim, *dims), {**coords, stack_dim: labels}
    return xr.DataArray(values, coords, dims, a.name, a.attrs)
