"""Dask arrays. Each block of a result is computed from a window of the input that holds all that it depends on.

A task refers only to its filter and to plain values, since only a kernel can be unpickled without its package.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import dask.array as da
import numpy as np

from ..core.arrays import Array, Shape, as_array, cut
from ..core.caching import snapshot
from ..core.call import Call
from ..core.geometry import batch_count, coordinate_rows
from ..core.modes import with_wall_values
from ..core.targets import Affine, Each, Placement, Points, Resize, Rotate, SameGrid, Target, on_grid
from ..core.uneven import Uneven
from .dispatch import Filter, Given

TYPES = (da.Array,)
LAZY = True
RANK = 2

Span = tuple[int, int]


def apply(filter: Filter, a: Any, target: Target, options: Given) -> Any:
    if isinstance(target, SameGrid) and not target.lazy:
        return filter._dispatch(a.compute(), target, options)
    if not isinstance(a, da.Array):  # only the points are lazy
        a = da.from_array(a if np.ma.isMaskedArray(a) else as_array(a))
    _check([a], options)
    options = snapshot(options)
    call, halos = filter._chunking(a, target, options)

    # A cval for each channel goes to every task whole.
    a = a.rechunk({axis: -1 for axis, length in enumerate(np.shape(call.spread(call.cval))) if length > 1})
    outputs = tuple(map(len, filter._new_axes(call.axes).values()))

    if isinstance(target, Points) and call.firsts:
        target = on_grid(target, call.firsts)
    if call.firsts:
        options = options | {key: call.as_options()[key] for key in ("spacing", "grid")}

    def task(function: Callable[..., Array], *arguments: Any) -> Callable[..., Array]:
        # Dask runs its tasks side by side, so by default each takes one thread.
        return partial(filter._task, "dask", function.__name__, options | {"threads": call.threads or 1}, *arguments)

    if isinstance(target, Points) and target.batch_dims:
        rows, count = list(_stacked(target.coords, call.traits.dims)), batch_count(target.batch_dims, call.axes)
        return _in_batches(filter, a, Each.of_points(target, rows, a.shape[:count]), options, call, outputs)
    match target:
        case Each():
            return _in_batches(filter, a, target.resolved(a.shape, call.axes), options, call, outputs)
        case Points(coords, origin):
            return _at_points(task(_points_task, snapshot(origin)), a, coords, call, outputs)
        case Affine() | Rotate():
            target = target.resolved(a.shape, call.axes)
            return _affine(task(_affine_task, tuple(target)), a, target, call, outputs)
        case Resize():
            return _resize(task(_resize_task, target.antialias), a, target, halos, call, outputs)
        case _:
            return _on_same_grid(task(_grid_task, call.axes, a.shape), [a], halos, call, outputs)


def apply_to_all(filter: Any, arrays: Sequence[Any], options: Given) -> Any:
    """All take the chunks of the largest lazy one."""
    lazy = [a for a in arrays if isinstance(a, da.Array)]
    _check(lazy, options)
    call, halos, options = filter._chunking_all(arrays, snapshot(options))
    leader = da.broadcast_to(max(lazy, key=lambda a: a.size), call.shape)
    cval_axes = {axis: -1 for axis in range(leader.ndim) if axis not in call.axes and np.ndim(options.get("cval"))}
    chunks = leader.rechunk(cval_axes).chunks

    def in_chunks(a: Any) -> Any:
        if not isinstance(a, da.Array):
            plain = np.asarray(a, call.work) if type(a) in (bool, int, float) else a
            a = da.from_array(plain if np.ma.isMaskedArray(plain) else as_array(plain))
        # Dask's own broadcasting would drop a mask.
        a = a if a.shape == call.shape else a * da.ones(call.shape, dtype=a.dtype, chunks=chunks)
        return a.rechunk(chunks)

    task = partial(filter._task, "dask", "_grid_task", options | {"threads": call.threads or 1}, call.axes, call.shape)
    outputs = tuple(map(len, filter._new_axes(call.axes).values()))
    return _on_same_grid(task, list(map(in_chunks, arrays)), halos, call, outputs)


def _check(arrays: Sequence[Any], options: Given) -> None:
    if options.get("out") is not None:
        raise TypeError("a dask array gives a lazy result, so there can be no out; use dask.array.store")
    if any(np.isnan(length) for a in arrays for length in a.shape):
        raise ValueError("the dask array's chunk sizes are unknown; call compute_chunk_sizes() first")


def _on_same_grid(
    task: Callable[..., Array], arrays: list[Any], halos: dict[int, int], call: Call, outputs: Shape
) -> Any:
    """A job is the span of the results that are kept, and that of the window, along each axis."""
    a = arrays[0]
    if not a.size:
        return da.empty((*outputs, *a.shape), dtype=call.result, chunks=-1)
    windows, kept, lengths = {}, {}, {}
    for axis, halo in halos.items():
        spans = _spans_of(a.chunks[axis], halo)
        windows[axis] = [_widened(span, halo, a.shape[axis], _wraps(call, axis)) for span in spans]
        kept[axis] = list(zip(spans, windows[axis]))
        lengths[axis] = [stop - start for start, stop in spans]
    for axis in set(range(a.ndim)) - set(halos):
        kept[axis] = [(span, span) for span in pairwise([0, *accumulate(a.chunks[axis])])]
    return _map_windows(task, arrays, windows, kept, lengths, call, outputs)


def _grid_task(filter: Filter, options: Given, axes: tuple[int, ...], shape: Shape, *blocks: Array) -> Array:
    *arrays, job = blocks
    kept, windows = zip(*(job.item()[axis] for axis in range(len(shape))))

    def in_window(g: Any, wall_axis: int) -> Any:
        others = [axis for axis in range(len(shape)) if axis != wall_axis]
        for own, axis in enumerate(others[len(others) - np.ndim(g) :]):
            if np.shape(g)[own] > 1:
                g = np.take(np.asarray(g), range(*windows[axis]), own, mode="wrap")
        return g

    options, grid = dict(options), options.get("grid")
    if grid:
        options["grid"] = [
            Uneven(**entry).as_option(*windows[axis]) if isinstance(entry, dict) else entry
            for axis, entry in zip(axes, grid)
        ]
    if "origin" in options:
        steps = [0 if isinstance(step, dict) else step for step in grid or options["spacing"]]
        options["origin"] = tuple(
            first + step * windows[axis][0] for first, step, axis in zip(options["origin"], steps, axes)
        )
    if options.get("mode") is not None:
        options["mode"] = filter._with_modes(options["mode"], lambda mode: with_wall_values(mode, axes, in_window))
    slices = [slice(start - low, stop - low) for (start, stop), (low, _) in zip(kept, windows)]
    return filter._dispatch_all(arrays, options)[(..., *slices)]


def _resize(
    task: Callable[..., Array], a: Any, target: Resize, halos: dict[int, int], call: Call, outputs: Shape
) -> Any:
    """The new samples are cut where the old ones are. A job is a Placement within the window."""
    windows: dict[int, list[Span]] = {}
    jobs: dict[int, list[Any]] = {}
    for axis, placement in zip(call.axes, target.placements(a.shape, call.axes)):
        old, new, halo = a.shape[axis], placement.length, halos[axis]
        edges = sorted({0, new} | {stop * new // old for _, stop in _spans_of(a.chunks[axis], halo)})
        windows[axis], jobs[axis] = [], []
        for first, end in list(pairwise(edges)) or [(0, 0)]:
            low, high = ((placement.start + index * placement.step) // placement.divisor for index in (first, end - 1))
            window = _widened((low, high + 2), halo, old, _wraps(call, axis)) if new else (0, old)
            windows[axis].append(window)
            start = placement.start + first * placement.step - window[0] * placement.divisor
            jobs[axis].append((start, placement.step, placement.divisor, end - first))
    lengths = {axis: [job[-1] for job in each] for axis, each in jobs.items()}
    return _map_windows(task, [a], windows, jobs, lengths, call, outputs)


def _resize_task(filter: Filter, options: Given, antialias: bool, window: Array, job: Array) -> Array:
    placed = tuple(Placement(*numbers) for numbers in job.item().values())
    return filter._dispatch(window, Resize(None, "", antialias, placed), options)


def _in_batches(filter: Filter, a: Any, target: Each, options: Given, call: Call, outputs: Shape) -> Any:
    """Each item is a call of its own."""
    batch, shape = a.shape[: len(target.lengths)], target.result_shape(a.shape, call.axes)
    if 0 in batch:
        return da.empty((*outputs, *shape), dtype=call.result, chunks=-1)
    cvals = call.cval if a.dtype.kind == "c" else call.cval.real
    results = np.empty((1,) * len(outputs) + batch + (1,) * (len(shape) - len(batch)), object)
    for number, (index, own) in enumerate(target.items(a.shape)):
        place = tuple(slice(n, n + 1) for n in index)
        cval = {"cval": np.broadcast_to(cvals, batch + cvals.shape[len(batch) :])[place]} if np.ndim(cvals) else {}
        results[np.unravel_index(number, results.shape)] = apply(filter, a[place], own, options | cval)
    return da.block(results.tolist())


def _stacked(coords: Any, dims: int) -> Any:
    listed = isinstance(coords, list | tuple) and len(coords) == dims
    return coordinate_rows(
        da.stack(da.broadcast_arrays(*map(da.asarray, coords))) if listed else da.asarray(coords), dims
    )


def _at_points(task: Callable[..., Array], a: Any, coords: Any, call: Call, outputs: Shape) -> Any:
    """A point may lie anywhere, so each task gets the filtered axes whole."""
    dims, new_axes = call.traits.dims, _numbered(outputs)
    coords = _stacked(coords, dims).rechunk({0: -1})
    a = a.rechunk(dict.fromkeys(call.axes, -1))
    carried = [axis for axis in range(a.ndim) if axis not in call.axes]
    coord_axes, first = list(range(a.ndim, a.ndim + coords.ndim)), min(call.axes)
    result_axes = list(new_axes) + carried[:first] + coord_axes[1:] + carried[first:]
    return da.blockwise(
        task, result_axes, a, range(a.ndim), coords, coord_axes,
        new_axes=new_axes, concatenate=True,
        meta=_meta(a, len(result_axes), call), token="filtersmith",
    )  # fmt: skip


def _points_task(filter: Filter, options: Given, origin: Any, a: Array, coords: Array) -> Array:
    return filter._dispatch(a, Points(coords, origin), options)


def _affine(task: Callable[..., Array], a: Any, target: Affine, call: Call, outputs: Shape) -> Any:
    """Each task gets the filtered axes whole."""
    new_axes, own = _numbered(outputs), dict(enumerate(target.shape, a.ndim))
    result_axes = list(range(a.ndim))
    if target.is_slice:
        carried = [axis for axis in result_axes if axis not in call.axes]
        result_axes = [*carried[: min(call.axes)], *own, *carried[min(call.axes) :]]
    else:
        for axis, new in zip(call.axes, own):
            result_axes[axis] = new
    return da.blockwise(
        task, [*new_axes, *result_axes], a.rechunk(dict.fromkeys(call.axes, -1)), range(a.ndim),
        new_axes=new_axes | own, concatenate=True,
        meta=_meta(a, len(new_axes) + len(result_axes), call), token="filtersmith",
    )  # fmt: skip


def _affine_task(filter: Filter, options: Given, fields: tuple[Any, ...], a: Array) -> Array:
    return filter._dispatch(a, Affine(*fields), options)


def _meta(a: Any, ndim: int, call: Call) -> Array:
    masked = np.ma.isMaskedArray(da.utils.meta_from_array(a)) and call.traits.takes_gaps
    return (np.ma if masked else np).empty((0,) * ndim, call.result)


def _numbered(outputs: Shape) -> dict[int, int]:
    """The lengths of a result's new first axes, under indices that no other axis has."""
    return {-1 - number: length for number, length in enumerate(outputs)}


def _spans_of(chunks: Sequence[int], shortest: int) -> list[Span]:
    """The chunks, with neighbours merged until none is shorter than `shortest`."""
    edges, length = [0], sum(chunks)
    for edge in accumulate(chunks):
        if min(edge - edges[-1], length - edge) >= max(shortest, 1):
            edges.append(edge)
    return list(pairwise([*edges, length]))


def _wraps(call: Call, axis: int) -> bool:
    return axis in call.axes and call.ends[call.axes.index(axis)][0] == "wrap"


def _widened(span: Span, halo: int, length: int, wrap: bool) -> Span:
    """A window stops at an edge, where the filter's own mode takes over, unless the axis wraps round."""
    if span[1] - span[0] + 2 * halo >= length:
        return 0, length
    return (span[0] - halo, span[1] + halo) if wrap else (max(span[0] - halo, 0), min(span[1] + halo, length))


def _map_windows(
    task: Callable[..., Array],
    arrays: list[Any],
    windows: dict[int, list[Span]],
    jobs: dict[int, list[Any]],
    lengths: dict[int, list[int]],
    call: Call,
    outputs: Shape,
) -> Any:
    """Calls task(*windows, {axis: job}) for each block, whose result has these lengths along the windows' axes."""
    arrays = [_in_windows(a, windows) for a in arrays]
    a = arrays[0]
    masked = next((one for one in arrays if np.ma.isMaskedArray(da.utils.meta_from_array(one))), a)
    chunks = [tuple(lengths.get(axis, own)) for axis, own in enumerate(a.chunks)]
    table = np.empty(a.numblocks, object)
    for index in np.ndindex(table.shape):
        table[index] = {axis: each[index[axis]] for axis, each in jobs.items()}
    axes, new_axes = tuple(range(a.ndim)), _numbered(outputs)
    return da.blockwise(
        task, (*new_axes, *axes), *(part for one in arrays for part in (one, axes)), da.from_array(table, 1), axes,
        new_axes=new_axes, adjust_chunks=dict(enumerate(chunks)), align_arrays=False,
        meta=_meta(masked, a.ndim + len(outputs), call), token="filtersmith",
    )  # fmt: skip


def _in_windows(a: Any, windows: dict[int, list[Span]]) -> Any:
    for axis, spans in windows.items():
        length, blocks = a.shape[axis], []
        for start, stop in spans:
            ranges = [(max(start - turn, 0), min(stop - turn, length)) for turn in (-length, 0, length)]
            pieces = [cut(a, axis, low, high) for low, high in ranges if low < high]
            blocks.append(da.concatenate(pieces, axis).rechunk({axis: -1}))
        a = da.concatenate(blocks, axis)
    return a
