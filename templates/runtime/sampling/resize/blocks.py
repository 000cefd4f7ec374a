"""A resize in blocks, so that no table and no temporary is as large as the data."""

from collections.abc import Callable, Iterator, Mapping
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Shape
from ...core.call import Call
from ...core.modes import names_in
from ...core.parts import by_channels
from ...core.rounding import store
from ...core.space import NUMPY
from ...core.threads import thread_count
from ...grid.terms import TableProduct, outputs
from ...native.library import Library
from . import on_c
from .table import Recipe, Table

_TABLE_ENTRIES = 1 << 17  # made at a time, so that a long signal needs no table of its own length
_NUMPY_BLOCK = 1 << 17  # results
_KEPT_ENTRIES = 1 << 16  # tables up to this size are kept for the next call


class Recipes(NamedTuple):
    key: Any  # among the calls of one kind, it stands for what `make` gives
    make: Callable[[], Mapping[int, Recipe]]


class _Block(NamedTuple):
    reads: tuple[slice, ...]
    writes: tuple[slice, ...]
    tables: dict[int, Table]


def apply_tables(a: Array, recipes: Recipes, out: Array, cval: Any, call: Call, library: Library | None) -> None:
    """Fills `out`, which is contiguous."""
    filled = "constant" in names_in(call.ends)
    if library is None:
        for block in _blocks(recipes.make(), a.shape, out.shape, _NUMPY_BLOCK):
            samples = a[block.reads].astype(call.work, copy=False)
            term = TableProduct(
                0, [table.along(axis, samples.shape[axis]) for axis, table in sorted(block.tables.items())]
            )
            store(out[block.writes], outputs(NUMPY, [term], samples, call.spread(cval))[0])
    elif isinstance(cval, np.ndarray) and filled:

        def run_channel(channel: Array, to: Array, its_cval: float) -> None:
            dense = np.empty(to.shape, to.dtype)
            _in_c(channel, recipes, dense, its_cval, call, library)
            to[...] = dense

        by_channels(run_channel, a, out, call.spread(cval))
    else:
        _in_c(a, recipes, out, cval if filled else 0.0, call, library)


def _in_c(a: Array, recipes: Recipes, out: Array, cval: float, call: Call, library: Library) -> None:
    a = np.ascontiguousarray(library.readable(a, call.work))
    parts = thread_count(call.threads, max(out.size, a.size // 4))
    key = (recipes.key, a.dtype, a.shape, out.dtype, repr(cval))
    if known := call.memo.get(key):
        on_c.run(library, known, a, out, parts)
        return
    made = recipes.make()
    entries = sum(out.shape[axis] * recipe.taps for axis, recipe in made.items())
    if entries <= _KEPT_ENTRIES:
        tables = {axis: recipe.make(0, out.shape[axis]) for axis, recipe in made.items()}
        described = on_c.describe(library, a, tables, out, cval, call.fresh)
        call.memo.keep(key, described, 16 * entries)
        on_c.run(library, described, a, out, parts)
        return
    for block in _blocks(made, a.shape, out.shape, None):
        source, target = a[block.reads], out[block.writes]
        on_c.run(library, on_c.describe(library, source, block.tables, target, cval, call.fresh), source, target, parts)


def _blocks(recipes: Mapping[int, Recipe], old: Shape, new: Shape, most_results: int | None) -> Iterator[_Block]:
    steps = {axis: max(_TABLE_ENTRIES // recipe.taps, 1) for axis, recipe in recipes.items()}
    if most_results:
        first = min(recipes)
        steps[first] = min(steps[first], max(most_results * new[first] // max(prod(old), prod(new)), 16))
    made: dict[int, tuple[int, slice, Table]] = {}
    for starts in product(*(range(0, new[axis], step) for axis, step in steps.items())):
        reads, writes = [slice(None)] * len(old), [slice(None)] * len(old)
        for (axis, step), start in zip(steps.items(), starts):
            if made.get(axis, (None,))[0] != start:
                made[axis] = start, *_narrowed(recipes[axis].make(start, min(start + step, new[axis])))
            reads[axis], writes[axis] = made[axis][1], slice(start, start + step)
        yield _Block(tuple(reads), tuple(writes), {axis: table for axis, (_, _, table) in made.items()})


def _narrowed(table: Table) -> tuple[slice, Table]:
    """The samples that a table reads, and the table counted from the first of them."""
    end = int(max(table.source.max(), 0)) + 1
    low = int(table.source.min(initial=end - 1, where=table.source >= 0))
    return slice(low, end), Table(np.maximum(table.source - low, -1) if low else table.source, table.weight)
