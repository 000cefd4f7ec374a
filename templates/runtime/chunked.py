"""Dask arrays. Each block of a result is computed from a window of the input that holds all that it depends on.

A task refers only to its kernel and to plain values, since only a kernel can be unpickled without its package.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import dask.array as da
import numpy as np

from .arguments import DType
from .extension import cut
from .geometry import coordinate_rows

Span = tuple[int, int]


def check(a: Any, out: Any) -> None:
    if out is not None:
        raise TypeError("a dask array gives a lazy result, so there can be no out; use dask.array.store")
    if any(np.isnan(length) for length in a.shape):
        raise ValueError("the dask array's chunk sizes are unknown; call compute_chunk_sizes() first")


def spans_of(chunks: Sequence[int], shortest: int) -> list[Span]:
    """The chunks, with neighbours merged until none is shorter than `shortest`."""
    edges, length = [0], sum(chunks)
    for edge in accumulate(chunks):
        if min(edge - edges[-1], length - edge) >= max(shortest, 1):
            edges.append(edge)
    return list(pairwise([*edges, length]))


def widened(span: Span, halo: int, length: int, wrap: bool) -> Span:
    """A window stops at an edge, where the filter's own mode takes over, unless the axis wraps round."""
    if span[1] - span[0] + 2 * halo >= length:
        return 0, length
    return (span[0] - halo, span[1] + halo) if wrap else (max(span[0] - halo, 0), min(span[1] + halo, length))


def map_windows(
    task: Callable[..., Any], a: Any, windows: dict[int, list[Span]], jobs: dict[int, list[Any]],
    lengths: dict[int, list[int]], stack: int, dtype: DType,
) -> Any:  # fmt: skip
    """Calls task(window, {axis: job}) for each block, whose result has these lengths along the windows' axes."""
    for axis, spans in windows.items():
        length, blocks = a.shape[axis], []
        for start, stop in spans:
            ranges = [(max(start - turn, 0), min(stop - turn, length)) for turn in (-length, 0, length)]
            pieces = [cut(a, axis, low, high) for low, high in ranges if low < high]
            blocks.append(da.concatenate(pieces, axis).rechunk({axis: -1}))
        a = da.concatenate(blocks, axis)
    chunks = [tuple(lengths.get(axis, own)) for axis, own in enumerate(a.chunks)]
    table = np.empty(a.numblocks, object)
    for index in np.ndindex(table.shape):
        table[index] = {axis: each[index[axis]] for axis, each in jobs.items()}
    axes = tuple(range(a.ndim))
    return da.blockwise(
        task, (a.ndim,) * bool(stack) + axes, a, axes, da.from_array(table, 1), axes,
        new_axes={a.ndim: stack} if stack else None, adjust_chunks=dict(enumerate(chunks)), align_arrays=False,
        meta=np.empty((0,) * (a.ndim + bool(stack)), dtype), token="filtersmith",
    )  # fmt: skip


def map_with_halos(
    kernel: Any, a: Any, halos: dict[int, int], wrap: bool, dtype: DType, options: dict[str, Any]
) -> Any:
    """A filter from a grid to the same grid, whose results depend on the samples within these distances."""
    stack = getattr(kernel, "stack", 0)
    if not a.size:
        return da.empty((stack, *a.shape)[not stack :], dtype=dtype, chunks=-1)
    spans = {axis: spans_of(a.chunks[axis], halo) for axis, halo in halos.items()}
    windows = {axis: [widened(span, halos[axis], a.shape[axis], wrap) for span in spans[axis]] for axis in halos}
    kept = {axis: [slice(s[0] - w[0], s[1] - w[0]) for s, w in zip(spans[axis], windows[axis])] for axis in halos}
    lengths = {axis: [stop - start for start, stop in each] for axis, each in spans.items()}
    return map_windows(partial(kernel._filter_window, options), a, windows, kept, lengths, stack, dtype)


def resize(kernel: Any, a: Any, placements: list[Any], halos: list[int], call: Any, options: dict[str, Any]) -> Any:
    """The new samples are cut where the old ones are. A job is a Placement within the window."""
    windows: dict[int, list[Span]] = {}
    jobs: dict[int, list[Any]] = {}
    for axis, placement, halo in zip(call.axes, placements, halos):
        old, new = a.shape[axis], placement.length
        edges = sorted({0, new} | {stop * new // old for _, stop in spans_of(a.chunks[axis], halo)})
        windows[axis], jobs[axis] = [], []
        for first, end in list(pairwise(edges)) or [(0, 0)]:
            low, high = ((placement.start + index * placement.step) // placement.divisor for index in (first, end - 1))
            window = widened((low, high + 2), halo, old, call.mode == "wrap") if new else (0, old)
            windows[axis].append(window)
            start = placement.start + first * placement.step - window[0] * placement.divisor
            jobs[axis].append((start, placement.step, placement.divisor, end - first))
    lengths = {axis: [job[-1] for job in each] for axis, each in jobs.items()}
    return map_windows(partial(kernel._resize_window, options), a, windows, jobs, lengths, kernel.stack, call.result)


def at_points(kernel: Any, a: Any, coords: Any, call: Any, options: dict[str, Any]) -> Any:
    """A point may lie anywhere, so each task gets the filtered axes whole."""
    listed = isinstance(coords, list | tuple) and len(coords) == kernel.dims
    coords = da.stack(da.broadcast_arrays(*map(da.asarray, coords))) if listed else da.asarray(coords)
    coords = coordinate_rows(coords, kernel.dims)
    a = da.asarray(a).rechunk(dict.fromkeys(call.axes, -1))
    carried = [axis for axis in range(a.ndim) if axis not in call.axes]
    coord_axes, first = list(range(a.ndim, a.ndim + coords.ndim)), min(call.axes)
    result_axes = [-1] * bool(kernel.stack) + carried[:first] + coord_axes[1:] + carried[first:]
    return da.blockwise(
        partial(kernel, **options), result_axes, a, range(a.ndim), coords.rechunk({0: -1}), coord_axes,
        new_axes={-1: kernel.stack} if kernel.stack else None, concatenate=True,
        meta=np.empty((0,) * len(result_axes), call.result), token="filtersmith",
    )  # fmt: skip


def affine(kernel: Any, a: Any, lengths: tuple[int, ...], call: Any, options: dict[str, Any]) -> Any:
    windows = {axis: [(0, a.shape[axis])] for axis in call.axes}
    new = {axis: [length] for axis, length in zip(call.axes, lengths)}
    return map_windows(partial(kernel._affine_window, options), a, windows, {}, new, kernel.stack, call.result)
