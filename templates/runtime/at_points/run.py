"""One call of a formula at points on NumPy's arrays: fused in C where that can be, and otherwise in stages."""

import copy
from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np

from ..core import geometry
from ..core.arguments import check_out, per_axis
from ..core.arrays import DOUBLE, Array, as_array
from ..core.caching import Memo
from ..core.overlap import overlaps
from ..core.space import NUMPY
from ..core.targets import Points, on_grid
from ..formula.setting import position_of
from ..native.library import Library
from ..sampling.points.positions import Listed
from ..sampling.prepared import Prepared
from . import on_c
from .numbers import Motion, PointFormula
from .shapes import Shapes
from .staged import StagedPoints

_AT_A_TIME = 1 << 14  # points of all the items, in the staged form


def run(
    kernel: Any, sampler: Any, sources: Sequence[Prepared], target: Points, motion: Motion, out: Array | None
) -> Array:
    """`sampler` is the kernel that prepared the inputs."""
    numbers: PointFormula = kernel.numbers
    call, dims = sources[0].call, kernel.traits.dims
    target = on_grid(target, call.firsts) if call.firsts else target
    firsts = [position_of(first) for first in call.firsts] or [0.0] * dims
    rows = geometry.listed_rows(target.coords, dims, lambda x: as_array(x, "coords"))
    shapes = Shapes.of(call.shape, call.axes, rows[0].shape, target.batch_dims)
    coords, shape = geometry.resolve_coords([np.broadcast_to(x, (*shapes.batch, *shapes.points)) for x in rows], dims)
    points = Listed(
        coords, per_axis(0 if target.origin is None else target.origin, dims, "origin"), shape, prod(shapes.batch)
    )
    motion = motion._replace(state=[_state(name, one, shapes) for name, one in zip(numbers.states, motion.state)])
    whole = kernel.traits.stacked(shapes.result(motion.rows))
    if out is None:
        out = np.empty(whole, call.result)
    check_out(out, whole)
    if not out.size:
        return out
    reads = *(a for source in sources for a in (source.values, source.samples)), *coords, *motion.state
    is_direct = Library.writable(out, call.work) and out.flags.c_contiguous and not any(overlaps(out, a) for a in reads)
    result = np.asarray(out) if is_direct else np.empty(whole, call.work)
    suits_c = sampler is numbers.sampler and sources[0].is_plain
    library = kernel._backends.library_for(call) if suits_c else None
    if not (library and on_c.run(library, sampler.numbers, sources, points, firsts, motion, result)):
        with np.errstate(all="ignore"):
            _in_stages(numbers, sampler, sources, points, shapes, firsts, motion, result)
    if not is_direct:
        out[...] = result
    return out


def _state(name: str, value: Any, shapes: Shapes) -> Array:
    array = as_array(value, f"the state {name}")
    if array.dtype.kind == "c":
        raise TypeError(f"the state {name} must be real")
    shapes.check_state(name, array.shape)
    return array


def _in_stages(
    numbers: PointFormula,
    sampler: Any,
    sources: Sequence[Prepared],
    points: Listed,
    shapes: Shapes,
    firsts: Sequence[float],
    motion: Motion,
    result: Array,
) -> None:
    *carried, count = shapes.flat
    work, moved = result.dtype, [_with_carried_first(source, shapes.order) for source in sources]

    def sample(which: int, position: Array) -> Array:
        is_shared = position.size == len(position) * position.shape[-1]
        target = Points(list(position), points.origin, len(carried))
        if is_shared:
            target = Points([x.ravel() for x in position], points.origin)
        source = moved[which]
        found: Array = sampler._engine.run(sampler.numbers, source, None, target, None, source.call, sampler._backends)
        return found

    evaluation = StagedPoints(NUMPY, numbers, motion, sample, firsts, work)
    rows = [shapes.flattened(NUMPY, x.reshape(points.shape)) for x in points.coords]
    state = [shapes.flattened(NUMPY, one) for one in motion.state]
    planes = result.reshape(len(numbers.outputs), *shapes.before, *motion.rows, count, *shapes.after)
    step = max(_AT_A_TIME // prod(carried), 1)
    for start in range(0, count, step):
        some = slice(start, start + step)
        position = np.stack([x[..., some] for x in rows], dtype=DOUBLE)
        outputs = evaluation.outputs(
            position, [one[..., some].astype(work) for one in state], (*carried, position.shape[-1])
        )
        place: Any = (..., some, *[slice(None)] * len(shapes.after))
        planes[place] = shapes.in_place(NUMPY, outputs)


def _with_carried_first(source: Prepared, order: Sequence[int]) -> Prepared:
    """Its results have the working type, and its points are counted from the grid's first position."""
    moved = copy.copy(source)
    moved.values, moved.samples = source.values.transpose(order), source.samples.transpose(order)
    moved.call = source.call.in_order(order)._replace(result=source.call.work, firsts=(), memo=Memo())
    return moved
