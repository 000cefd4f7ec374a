"""xarray's DataArray: axes by name, the spacing from the coordinates, and the labels carried over."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from . import geometry
from .arguments import Array, per_axis, resolve_axes
from .resizing import Placement

STACK_DIM = "derivative"


def _unlabel(kernel: Any, a: Any, options: dict[str, Any]) -> tuple[list[Hashable], dict[str, Any]]:
    """The filtered dimensions, and the options for the plain array."""

    def number(axis: Any) -> Any:
        if isinstance(axis, str) and axis not in a.dims:
            raise ValueError(f"the array has no dimension {axis!r}; it has {a.dims}")
        return a.dims.index(axis) if axis in a.dims else axis

    options = dict(options)
    axis, axes = options.pop("axis", -1), options.get("axes")
    listed = (
        None if axes is None else [*map(number, [axes] if isinstance(axes, str) or not np.iterable(axes) else axes)]
    )
    options["axes"] = resolve_axes(kernel.name, kernel.dims, a.ndim, number(axis), listed)
    dims = [a.dims[index] for index in options["axes"]]
    if options.get("spacing") is None:
        options["spacing"] = tuple(_spacing(a, dim) for dim in dims)
    return dims, options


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


def _relabel(kernel: Any, a: Any, values: Any, filtered: list[Hashable], dims: Sequence[Hashable], coords: Any) -> Any:
    if getattr(kernel, "stack", 0):
        stack_dim = STACK_DIM
        while stack_dim in dims or stack_dim in coords:
            stack_dim = f"next_{stack_dim}"
        names = [str(dim) for dim in filtered]
        pairs = [f"{first} {second}" for index, first in enumerate(names) for second in names[index:]]
        labels = {"gradient": names, "hessian": pairs, "jet": ["value", *names, *pairs]}[kernel.estimates]
        dims, coords = (stack_dim, *dims), {**coords, stack_dim: labels}
    return xr.DataArray(values, coords, dims, a.name, a.attrs)


def _unmoved(a: Any, filtered: list[Hashable]) -> dict[Hashable, Any]:
    """The coordinates that still hold when the samples along the filtered dimensions are others."""
    return {name: coord.variable for name, coord in a.coords.items() if not set(coord.dims) & set(filtered)}


def on_grid(kernel: Any, a: Any, options: dict[str, Any]) -> Any:
    filtered, options = _unlabel(kernel, a, options)
    return _relabel(kernel, a, kernel(a.data, **options), filtered, a.dims, a.coords)


def evolve(kernel: Any, a: Any, options: dict[str, Any]) -> Any:
    filtered, options = _unlabel(kernel, a, options)
    evolution = kernel.evolve(a.values, **options)
    evolution.finish(_relabel(kernel, a, evolution.state, filtered, a.dims, a.coords))
    return evolution


def at_points(kernel: Any, a: Any, coords: Any, origin: Any, options: dict[str, Any]) -> Any:
    """The points keep their own labels, if they have any."""
    filtered, options = _unlabel(kernel, a, options)
    template = None
    if isinstance(coords, list | tuple) and coords and all(isinstance(x, xr.DataArray) for x in coords):
        template, *_ = listed = xr.broadcast(*coords)
        coords = [x.data for x in listed]
    elif isinstance(coords, xr.DataArray):
        template, coords = (
            coords if coords.ndim == 1 and kernel.dims == 1 < coords.size else coords[0].reset_coords(drop=True),
            coords.data,
        )
    values = kernel(a.data, coords, origin=_origins(a, filtered) if origin is None else origin, **options)
    count, first = values.ndim - bool(kernel.stack) - (a.ndim - kernel.dims), min(options["axes"])
    points = (
        template.dims if template is not None else ["point"] if count == 1 else [f"point_{n}" for n in range(count)]
    )
    carried = [dim for dim in a.dims if dim not in filtered]
    labels = _unmoved(a, filtered) | ({} if template is None else _unmoved(template, []))
    return _relabel(kernel, a, values, filtered, [*carried[:first], *points, *carried[first:]], labels)


def resize(kernel: Any, a: Any, shape: Any, align: str, options: dict[str, Any]) -> Any:
    filtered, options = _unlabel(kernel, a, options)
    values = kernel.resize(a.data, shape, align=align, **options)
    labels, lengths = _unmoved(a, filtered), geometry.resolve_shape(shape, a.shape, options["axes"])
    for dim, length, origin, step in zip(
        filtered, lengths, _origins(a, filtered), per_axis(options["spacing"], kernel.dims, "spacing")
    ):
        if dim in a.coords and a[dim].dtype.kind in "iuf":
            positions: Array = origin + step * Placement.of(a.sizes[dim], length, align).positions(0, length)
            labels[dim] = xr.Variable(dim, positions, a[dim].attrs)
    return _relabel(kernel, a, values, filtered, a.dims, labels)


def affine(kernel: Any, a: Any, where: tuple[Any, ...], options: dict[str, Any]) -> Any:
    filtered, options = _unlabel(kernel, a, options)
    return _relabel(kernel, a, kernel.affine(a.data, *where, **options), filtered, a.dims, _unmoved(a, filtered))
