"""Resampling through a table of weights for each axis, on either back end."""

from collections.abc import Callable, Mapping
from itertools import product
from math import prod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .arguments import Array
from .extension import along, cut
from .threads import run_parts

if TYPE_CHECKING:
    from .native import Library

_TABLE_ENTRIES = 1 << 17  # made at a time, so that a long signal needs no table of its own length
_NUMPY_BLOCK = 1 << 17  # results
_MOST_CHANNELS = 16  # that count as part of a row


class Table(NamedTuple):
    source: Array  # (output, tap): the sample to read, or -1 for cval
    weight: Array


class Recipe(NamedTuple):
    """How to make an axis's table for any range of the outputs."""

    make: Callable[[int, int], Table]
    taps: int


def apply_tables(
    a: Array,
    recipes: Mapping[int, Recipe],
    out: Array,
    cval: float,
    library: "Library | None",
    parts: int,
    fresh: bool,
) -> None:
    """Fills `out`, which is contiguous and of the working type."""
    steps = {axis: max(_TABLE_ENTRIES // recipe.taps, 1) for axis, recipe in recipes.items()}
    if library is None:
        first = min(recipes)
        steps[first] = min(steps[first], max(_NUMPY_BLOCK * out.shape[first] // max(out.size, a.size), 16))
    else:
        a = np.ascontiguousarray(library.readable(a, out.dtype))
    made: dict[int, tuple[int, Table]] = {}
    for starts in product(*(range(0, out.shape[axis], step) for axis, step in steps.items())):
        source, target, tables = a, out, {}
        for (axis, step), start in zip(steps.items(), starts):
            target = cut(target, axis, start, start + step)
            if made.get(axis, (None,))[0] != start:
                made[axis] = start, recipes[axis].make(start, start + target.shape[axis])
            index, weight = made[axis][1]
            # Only the samples that this part of the table reads.
            end = max(index.max(), 0) + 1
            low = index.min(initial=end - 1, where=index >= 0)
            source, tables[axis] = (
                cut(source, axis, low, end),
                Table(np.maximum(index - low, -1) if low else index, weight),
            )
        if library is None:
            target[...] = _in_numpy(source, tables, cval, out.dtype)
        else:
            _in_c(library, source, tables, target, cval, parts, fresh)


def _in_numpy(a: Array, tables: dict[int, Table], cval: float, work: np.dtype[np.generic]) -> Array:
    fill = np.full([1] * a.ndim, cval, work)  # what cval has become, which differs from one output to the next
    for axis, (index, weight) in sorted(tables.items()):
        total = np.zeros((*a.shape[:axis], len(index), *a.shape[axis + 1 :]), work)
        for places, weights in zip(index.T, weight.T.astype(work)):
            samples = a[(slice(None),) * axis + (places,)].astype(work, copy=False)
            if places.min() < 0:
                np.copyto(samples, fill, where=along(places < 0, axis, a.ndim))
            samples *= along(weights, axis, a.ndim)
            total += samples
        a, fill = total, fill * along(weight.sum(axis=1).astype(work), axis, a.ndim)
    return a


def _in_c(
    library: "Library", a: Array, tables: dict[int, Table], out: Array, cval: float, parts: int, fresh: bool
) -> None:
    from .native import INPUT_TYPES, element_strides

    def unchanged(length: int) -> Table:
        return Table(np.arange(length)[:, None], np.ones((length, 1)))

    # Neighbouring carried axes merge into one. Each entry is a table, the input's length, and the two strides.
    axes: list[tuple[Table, int, int, int]] = []
    strides, start = list(zip(element_strides(a), element_strides(out))), 0
    for axis in sorted(tables):
        if start < axis:
            axes.append(
                (unchanged(prod(a.shape[start:axis])), prod(a.shape[start:axis]), *_merged(a, strides, start, axis))
            )
        axes.append((tables[axis], a.shape[axis], *strides[axis]))
        start = axis + 1
    channels = prod(a.shape[start:])
    if channels > _MOST_CHANNELS:
        axes.append((unchanged(1), 1, 0, 0))
    kept = [(np.ascontiguousarray(t.source, np.int64), np.ascontiguousarray(t.weight, np.float64)) for t, *_ in axes]
    ffi = library.ffi
    description = [
        [
            inputs,
            *index.shape,
            in_stride,
            out_stride,
            ffi.from_buffer("int64_t[]", index),
            ffi.from_buffer("double[]", weight),
        ]
        for (index, weight), (_, inputs, in_stride, out_stride) in zip(kept, axes)
    ]
    whole = ffi.new("fs_tables *", [len(axes), INPUT_TYPES[a.dtype], fresh, channels, cval, description])
    library.check(run_parts(library.function("_tables"), parts, whole, library.address(a), library.reals(out)))


def _merged(a: Array, strides: list[tuple[int, int]], start: int, end: int) -> tuple[int, int]:
    """The strides of carried axes as one: those of the last that is longer than 1."""
    return next((strides[axis] for axis in reversed(range(start, end)) if a.shape[axis] > 1), (0, 0))
