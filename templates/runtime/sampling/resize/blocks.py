"""A resize in blocks, so that no table and no temporary is as large as the data."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from ...core.arrays import Array, cut
from ...native.library import Library
from . import on_c, on_numpy
from .table import Recipe, Table

_TABLE_ENTRIES = 1 << 17  # made at a time, so that a long signal needs no table of its own length
_NUMPY_BLOCK = 1 << 17  # results


def apply_tables(
    a: Array,
    recipes: Mapping[int, Recipe],
    out: Array,
    cval: float,
    library: Library | None,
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
            source = cut(source, axis, low, end)
            tables[axis] = Table(np.maximum(index - low, -1) if low else index, weight)
        if library is None:
            target[...] = on_numpy.run(source, tables, cval, out.dtype)
        else:
            on_c.run(library, source, tables, target, cval, parts, fresh)
