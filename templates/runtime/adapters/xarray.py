"""xarray's DataArray: axes by name, the grid from the coordinates, and the labels carried over."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..core.arguments import per_axis, resolve_axes
from ..core.call import Traits
from ..core.evenness import offsets_from_first
from ..core.geometry import coordinate_rows
from ..core.modes import MODES, resolve_walls, with_wall_values
from ..core.positions import are_positions, grid_key, placed_axis
from ..core.targets import SAME_GRID, Affine, Each, Points, Resize, Rotate, Target
from . import directions, geography, labels
from .dispatch import Filter, Given

TYPES = (xr.DataArray,)
LABELLED = True
RANK = 3


def apply(filter: Filter, a: Any, target: Target, options: Given) -> Any:
    traits = filter.traits
    field, a = a, _one_component(a) if traits.components and a.ndim and len(a) else a
    options, names = _plain_options(filter, a, options)
    filtered = [a.dims[axis] for axis in options["axes"]]
    if field is not a:
        field = field[directions.component_order(field[field.dims[0]].values, filtered)]
    order = _order_by_letters(filtered, names)
    if not traits.lettered or order == sorted(order):
        return _filtered(filter, field, a, target, options, names)
    target, options = directions.reordered(filter, target, options, a.shape, order)
    if traits.components == len(field):
        field = field[order]
    result = _filtered(filter, field, a, target, options, [names[which] for which in order])
    return result[np.argsort(order)] if traits.stack and traits.components else result


def apply_to_all(filter: Filter, arrays: Sequence[Any], options: Given) -> Any:
    return on_labelled(filter, arrays, options, filter._dispatch_all)


def on_labelled(
    filter: Filter, arrays: Sequence[Any], options: Given, run: Callable[[Sequence[Any], Given], Any]
) -> Any:
    a, bare = _aligned(filter, arrays)
    options, names = _plain_options(filter, a, options)
    if filter.traits.positioned and options.get("origin") is None and options.get("grid") is None:
        steps = per_axis(options["spacing"], filter.traits.dims, "spacing")
        options["origin"] = tuple(_origin(a, dim, step) for dim, step in zip(names, steps))
    if filter.traits.lettered:
        order = _order_by_letters([a.dims[axis] for axis in options["axes"]], names)
        _, options = directions.reordered(filter, SAME_GRID, options, a.shape, order)
    values = run(bare, options)
    return _labelled(filter, a, values, [a.dims[axis] for axis in options["axes"]], a.dims, a.coords)


def at_points_of_all(filter: Filter, arrays: Sequence[Any], target: Points, options: Given, others: str) -> Any:
    """All the inputs but the first go to the filter as the option `others`."""
    a, (first, *rest) = _aligned(filter, arrays)
    a = a.copy(data=np.broadcast_to(first, a.shape)) if np.shape(first) != a.shape else a.copy(data=first)
    return apply(filter, a, target, options | {others: rest})


def _aligned(filter: Filter, arrays: Sequence[Any]) -> tuple[Any, list[Any]]:
    """The labels of a formula's inputs, and the inputs without them.

    DataArrays are broadcast by the names of their dimensions, and any other input by position.
    """
    numbers = sorted((n for n, a in enumerate(arrays) if isinstance(a, xr.DataArray)), key=lambda n: -arrays[n].ndim)
    aligned = xr.align(*(arrays[n] for n in numbers), join="exact", copy=False)
    a = xr.broadcast(*aligned)[0]
    for other in aligned[1:]:
        a = a.assign_coords({name: coord for name, coord in other.coords.items() if name not in a.coords})
    bare = {n: one.variable.set_dims(a.dims).data for n, one in zip(numbers, aligned)}
    # The result is another quantity than any input, so it takes none of their attributes.
    a = a.drop_attrs(deep=False).rename(filter.traits.name if filter.traits.name not in a.coords else None)
    return a, [bare.get(n, one) for n, one in enumerate(arrays)]


def _filtered(filter: Filter, field: Any, a: Any, target: Target, options: Given, names: list[Hashable]) -> Any:
    """`a` has the labels of one component of the field, or is the field itself."""
    filtered = [a.dims[axis] for axis in options["axes"]]
    if isinstance(target, Points):
        return _at_points(filter, a, target, options, filtered, names)
    if isinstance(target, Affine | Rotate | Each):
        target = target.resolved(a.shape, options["axes"])
    values = filter._dispatch(field.data, target, options)
    match target.like if isinstance(target, Each) else target:
        case Resize() as resize:
            placements = dict(zip(filtered, resize.placements(a.shape, options["axes"])))
            coords = [labels.unmoved(a, filtered), labels.resized(a, placements)]
        case Affine(is_slice=True):
            return _labelled_points(filter, a, values, filtered, None)
        case Affine(same_grid=False):
            coords = [labels.unmoved(a, filtered)]
        case _ if filter.traits.at:
            shifts = {dim: at for dim, at in zip(filtered, filter.traits.at) if at}
            coords = [labels.unmoved(a, list(shifts)), labels.moved(a, shifts)]
        case _:
            coords = [a.coords]
    return _labelled(filter, a, values, filtered, a.dims, *coords)


def _order_by_letters(filtered: list[Hashable], names: list[Hashable]) -> list[int]:
    """A coordinate that the caller has named says more than its dimension."""
    return directions.order_by_letters(
        [name if directions.direction_of(name) else dim for dim, name in zip(filtered, names)]
    )


def _one_component(field: Any) -> Any:
    return field.drop_vars([name for name, coord in field.coords.items() if field.dims[0] in coord.dims])[0]


def _plain_options(filter: Filter, a: Any, options: Given) -> tuple[Given, list[Hashable]]:
    """The options for the bare samples, with the axes by number and their positions; and each axis's coordinate."""
    traits = filter.traits
    named: dict[Hashable, Hashable] = {}

    def number(axis: Any) -> Any:
        if isinstance(axis, str) and axis not in a.dims:
            if axis not in a.coords or a[axis].ndim != 1:
                raise ValueError(f"the array has no dimension {axis!r}, and no such 1-D coordinate; it has {a.dims}")
            named[a[axis].dims[0]], axis = axis, a[axis].dims[0]
        return a.dims.index(axis) if axis in a.dims else axis

    options = dict(options)
    if options.get("axes") is None and "axis" not in options and (traits.dims > 1 or traits.lettered):
        options["axes"] = directions.named_axes(a.dims, traits.dims)
    axis, axes = number(options.pop("axis", -1)), options.get("axes")
    if axes is not None:
        single = isinstance(axes, str) or not np.iterable(axes)
        axes = [number(one) for one in ([axes] if single else axes)]
    options["axes"] = resolve_axes(traits.name, traits.dims, a.ndim, axis, axes)
    names = [named.get(a.dims[index], a.dims[index]) for index in options["axes"]]
    if options.get("spacing") is None and not (traits.takes_gaps and options.get("grid") is not None):
        options |= _from_coordinates(traits, a, names)
        geography.tell_of_units(traits, a, names)
    _check_rings(filter, a, names, options.get("mode") or traits.default_mode)
    if isinstance(cval := options.get("cval"), xr.DataArray) and cval.ndim:
        carried = [dim for axis, dim in enumerate(a.dims) if axis not in options["axes"]]
        options["cval"] = xr.align(cval, a, join="exact")[0].variable.set_dims(carried).values

    def along_wall(g: Any, axis: int) -> Any:
        if not isinstance(g, xr.DataArray):
            return g
        others = [dim for dim in a.dims if dim != a.dims[axis]]
        if not set(g.dims) <= set(others):
            raise ValueError(f"a wall across {a.dims[axis]!r} has values along {tuple(others)}, not along {g.dims}")
        return xr.align(g, a, join="exact", copy=False)[0].variable.set_dims(others).values

    if options.get("mode") is not None:
        bare = partial(with_wall_values, axes=options["axes"], change=along_wall)
        options["mode"] = filter._with_modes(options["mode"], bare)
    if options.get("slopes") is not None:
        options["slopes"] = _laid_out_like(a, options["slopes"])
    return options, names


def _check_rings(filter: Filter, a: Any, names: list[Hashable], mode: Any) -> None:
    def check(mode: Any) -> None:
        for name, (low, _) in zip(names, resolve_walls(mode, len(names))[0]):
            if low == "wrap" and name in doubled:
                raise ValueError(
                    f"under wrap the last sample is followed by the first, but {name!r} holds one meridian twice; "
                    f"drop the last, as in a.isel({a[name].dims[0]}=slice(-1))"
                )

    doubled = [name for name in names if name in a.coords and geography.repeats_a_meridian(name, a[name])]
    if doubled and filter.traits.modes == MODES:
        filter._with_modes(mode, check)


def _laid_out_like(a: Any, slopes: Any) -> Any:
    """Labelled slopes go by their labels, not by their order in memory."""
    if isinstance(slopes, xr.DataArray) and set(slopes.dims) == set(a.dims):
        return xr.align(slopes, a, join="exact")[0].transpose(*a.dims)
    if isinstance(slopes, Mapping):
        return {orders: _laid_out_like(a, one) for orders, one in slopes.items()}
    return [_laid_out_like(a, one) for one in slopes] if isinstance(slopes, list | tuple) else slopes


def _from_coordinates(traits: Traits, a: Any, names: list[Hashable]) -> Given:
    """A spacing if that says all, and otherwise a grid."""
    grid = [
        geography.unwrapped(name, a[name]) if name in a.coords and _gives_positions(a[name]) else 1.0 for name in names
    ]
    placed = [
        placed_axis(key, name, a[name].size)
        for key, name in zip(grid_key(grid if len(grid) > 1 else grid[0], len(grid)), names)
    ]
    for name, axis in zip(names, placed):
        if axis.uneven and not traits.takes_uneven:
            raise ValueError(axis.uneven.refusal(traits.name, f"the coordinate {name!r}", traits.takes_gaps))
    timed = traits.takes_gaps and any(np.asarray(x).dtype.kind not in "iuf" for x in grid)
    if timed or any(axis.uneven for axis in placed):
        return {"grid": grid if len(grid) > 1 else grid[0]}
    return {"spacing": tuple(axis.step for axis in placed)}


def _gives_positions(x: Any) -> bool:
    """A single label says where its sample lies if it is a number or a time, and is ignored otherwise."""
    return bool(x.size > 1 or (are_positions(x.values) and (x.dtype.kind == "O" or np.isfinite(x.values).all())))


def _origin(a: Any, dim: Hashable, spacing: float) -> float:
    if dim not in a.coords or a[dim].dtype.kind not in "iuf" or not a[dim].size:
        return 0.0
    x = geography.unwrapped(dim, a[dim])
    step = offsets_from_first(x)[-1] / (len(x) - 1) if len(x) > 1 else spacing
    if x[0] and not 0.8 < step / (spacing or step or 1) < 1.25:
        raise ValueError(
            f"the coordinate {dim!r} has steps of {step:g}, so with a spacing of {spacing:g} it cannot say where the "
            "first sample lies; give origin= in the units of spacing"
        )
    return float(x[0])


def _at_points(
    filter: Filter, a: Any, target: Points, options: Given, filtered: list[Hashable], names: list[Hashable]
) -> Any:
    """The points keep their own labels, if they have any."""
    traits = filter.traits
    batch = a.dims[: target.batch_dims]
    coords, template = _bare_points(target.coords, traits.dims, a, batch)
    coords = _across_seams(coords, a, names)
    origin = target.origin
    if origin is None and options.get("grid") is None:
        steps = per_axis(options["spacing"], traits.dims, "spacing")
        origin = tuple(_origin(a, dim, step) for dim, step in zip(names, steps))
    for name in getattr(filter, "states", ()) if template is not None else ():
        if isinstance(state := options[name], xr.DataArray):
            options[name] = (
                xr.align(state, template, join="exact")[0].variable.set_dims((*batch, *template.dims)).values
            )
    values = filter._dispatch(a.data, Points(coords, origin, len(batch)), options)
    has_path = options.get("path") and "path" not in (
        *getattr(filter, "states", ()),
        *dict(getattr(filter, "default_parameters", ())),
    )
    return _labelled_points(filter, a, values, filtered, template, ["step"] if has_path else [])


def _across_seams(coords: Any, a: Any, names: list[Hashable]) -> Any:
    """Where a longitude was unwrapped, the points' longitudes are too."""
    positions = {n: geography.unwrapped(name, a[name]) for n, name in enumerate(names) if name in a.coords}
    crossing = {n: x for n, x in positions.items() if x.dtype.kind == "f" and (x != a[names[n]].values).any()}
    if not crossing:
        return coords
    rows = coords if isinstance(coords, list | tuple) and len(coords) == len(names) else None
    if rows is None:
        rows = coordinate_rows(coords if hasattr(coords, "ndim") else np.asarray(coords), len(names))
    rows = [row if hasattr(row, "ndim") else np.asarray(row) for row in rows]
    return [geography.beside(row, crossing[n]) if n in crossing else row for n, row in enumerate(rows)]


def _labelled_points(
    filter: Filter, a: Any, values: Any, filtered: list[Hashable], template: Any, leading: Sequence[str] = ()
) -> Any:
    """`leading` names axes in front of the points'."""
    carried = [dim for dim in a.dims if dim not in filtered]
    coords = [labels.unmoved(a, filtered)]
    if template is None:
        count = values.ndim - len(filter._new_axes(filtered)) - len(carried) - len(leading)
        point_dims = ["point"] if count == 1 else [f"point_{n}" for n in range(count)]
    else:
        point_dims = list(template.dims)
        coords.append(template.coords)
    first = min(map(a.dims.index, filtered))
    return _labelled(filter, a, values, filtered, [*carried[:first], *leading, *point_dims, *carried[first:]], *coords)


def _bare_points(coords: Any, dims: int, a: Any, batch: tuple[Hashable, ...]) -> tuple[Any, Any]:
    """The points without labels, and a DataArray with the labels of their result, or None."""
    if batch and isinstance(coords, xr.DataArray):
        coords = [row.reset_coords(drop=True) for row in coords]
    if batch and isinstance(coords, list | tuple) and coords and all(isinstance(x, xr.DataArray) for x in coords):
        return _batched_points(coords, a, batch)
    if isinstance(coords, list | tuple) and coords and all(isinstance(x, xr.DataArray) for x in coords):
        listed = xr.broadcast(*coords)
        template = listed[0]
        for x in xr.align(*coords, join="outer"):  # broadcasting drops some indexes
            template = template.assign_coords(x.coords)
        return [x.data for x in listed], template
    if not isinstance(coords, xr.DataArray):
        return coords, None
    plain_list = dims == 1 and coords.ndim == 1 and coords.size > 1
    return coords.data, coords if plain_list else coords[0].reset_coords(drop=True)


def _batched_points(coords: Sequence[Any], a: Any, batch: tuple[Hashable, ...]) -> tuple[Any, Any]:
    """Labelled points go with the batch by its names, whose labels must agree."""
    rows = xr.broadcast(*coords)
    if not set(batch) <= set(rows[0].dims):
        raise ValueError(f"the points must have the batch's dimensions {batch}, but they have {rows[0].dims}")
    xr.align(a, rows[0], join="exact", copy=False, exclude={*a.dims, *rows[0].dims} - set(batch))
    template = xr.DataArray(
        np.broadcast_to(0, [rows[0].sizes[dim] for dim in rows[0].dims if dim not in batch]),
        labels.unmoved(rows[0], list(batch)),
        [dim for dim in rows[0].dims if dim not in batch],
    )
    return [x.transpose(*batch, *template.dims).data for x in rows], template


def _labelled(
    filter: Filter, a: Any, values: Any, filtered: list[Hashable], dims: Sequence[Hashable], *coords: Any
) -> Any:
    new = {}
    for dim, outputs in filter._new_axes(filtered).items():
        while dim in dims or any(dim in some for some in coords):
            dim = f"next_{dim}"
        new[dim] = outputs
    attributes = a.attrs if filter.traits.keeps_units else labels.derived_attributes(a.attrs)
    result = xr.DataArray(values, new, (*new, *dims), a.name, attributes)
    for some in coords:
        result = result.assign_coords(some)
    return result
