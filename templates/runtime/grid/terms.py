"""A linear filter as sums of terms, each a table along one axis after another. Any array library can apply that."""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Shape, cut
from ..core.call import Host
from ..core.space import Space, Step, Tensor
from ..core.threads import run_parts, thread_count
from ..native.library import Library
from .lines import on_arrays
from .lines.run import apply_line
from .lines.table import Line
from .lines.transposing import transposed

_SLAB = 1 << 18  # elements, that go through all their tables in the cache


class Along(NamedTuple):
    axis: int
    line: Line
    gain: float | Array  # what it makes of a constant, cval included: one number, or one for each result
    reads_cval: Array | None = None  # the results that do, if their weights for it can add up to 0


class TableProduct(NamedTuple):
    output: int
    tables: Sequence[Along]
    component: int = 0  # of the input
    scale: float = 1


def outputs(
    space: Space,
    terms: Sequence[TableProduct],
    samples: Tensor,
    cval: Any,
    span: tuple[int, int, int] | None = None,
    work: Any = None,
) -> list[Tensor]:
    """Of terms that have one component. `cval` broadcasts against the samples.

    A `span` is an axis, and the results from a start to a stop along it, which are then the only ones that are made.
    """
    totals: dict[int, Tensor] = {}
    work = samples.dtype if work is None else work
    split, start, stop = span or (-1, 0, 0)
    for term in terms:
        tables = sorted(term.tables, key=lambda table: table.axis != split)
        a = samples if span is None or tables[0].axis == split else cut(samples, split, start, stop)
        fill = space.constant(cval, work) if np.any(cval) else None
        for axis, line, gain, reads_cval in tables:
            a = on_arrays.run(space, line, a, axis, (start, stop) if axis == split else None, work)
            if fill is None:
                continue
            rows = slice(start, stop) if axis == split else slice(None)
            reading = line.outside[rows] != 0 if reads_cval is None else reads_cval[rows]
            if reading.any():
                share = space.along(line.outside[rows], axis, a) * fill
                a = a + space.xp.where(space.along(reading, axis, a) != 0, share, 0.0)
            if axis != tables[-1].axis:
                fill = fill * (space.along(gain[rows], axis, a) if isinstance(gain, np.ndarray) else gain)
        a = a if term.scale == 1 else term.scale * a
        totals[term.output] = totals[term.output] + a if term.output in totals else a
    return [totals[output] for output in sorted(totals)]


def stacked(space: Space, terms: Sequence[TableProduct], a: Tensor, cval: Any, host: Host) -> Tensor:
    """The outputs along a first axis, as the last step of a call."""
    shape = tuple(a.shape)
    whole = (1 + max(term.output for term in terms), *_result_shape(terms[0], shape))

    def on_device(a: Tensor) -> Tensor:
        return space.xp.stack(outputs(space, terms, a, cval))

    return space.step(Step(on_device, whole, lambda planes, *_: adjoint(terms, planes, shape, host)), a)


def through(space: Space, tables: Sequence[Along], a: Tensor, cval: Any, host: Host) -> Tensor:
    """One term, as a step whose values later ones need."""
    shape, terms = tuple(a.shape), [TableProduct(0, tables)]

    def on_device(a: Tensor) -> Tensor:
        return outputs(space, terms, a, cval)[0]

    def on_host(a: Array) -> Array:
        for along in tables:
            a = _applied(along.line, np.ascontiguousarray(a), along.axis, host.library())
        return a

    if np.any(cval) and any(along.line.outside.any() for along in tables):
        return on_device(a)
    step = Step(on_device, _result_shape(terms[0], shape), lambda y, *_: adjoint(terms, y[None], shape, host), on_host)
    return space.step(step, a)


def adjoint(terms: Sequence[TableProduct], planes: Array, shape: Shape, host: Host) -> Any:
    """The transpose, with cval 0: from planes[output] to an array of `shape` for each component."""
    library, planes = host.library(), np.ascontiguousarray(planes)
    total = np.empty((1 + max(term.component for term in terms), *shape), planes.dtype)
    if not total.size or not planes.size:
        return np.zeros_like(total)
    first = min(along.axis for term in terms for along in term.tables)
    lead = prod(shape[:first])
    sources, targets = (array.reshape(len(array), lead, *array.shape[1 + first :]) for array in (planes, total))
    step = max(_SLAB // max(prod(shape[first:]), 1), 1)
    starts = range(0, lead, step)
    backwards = [
        [(along.axis - first + 1, line) for along in reversed(term.tables) for line in transposed(along.line)]
        for term in terms
    ]

    def run_share(part: int, parts: int) -> int:
        for start in starts[part::parts]:
            begun = set()
            for term, (*earlier, (last_axis, last)) in zip(terms, backwards):
                y = sources[term.output, start : start + step]
                y = y if term.scale == 1 else term.scale * y
                for axis, line in earlier:
                    y = _applied(line, y, axis, library)
                target = targets[term.component, start : start + step]
                apply_line(last, y, last_axis, target, library, add=term.component in begun)
                begun.add(term.component)
        return 0

    run_parts(run_share, min(thread_count(host.threads, planes.size), len(starts)))
    return total


def _applied(line: Line, a: Array, axis: int, library: Library | None) -> Array:
    return apply_line(line, a, axis, np.empty((*a.shape[:axis], line.count, *a.shape[axis + 1 :]), a.dtype), library)


def _result_shape(term: TableProduct, shape: Shape) -> Shape:
    counts = {along.axis: along.line.count for along in term.tables}
    return tuple(counts.get(axis, length) for axis, length in enumerate(shape))
