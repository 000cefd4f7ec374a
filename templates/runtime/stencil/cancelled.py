"""Results that came out NaN because of a sample whose weights cancel between the terms of a sum.

A table has no weight where one mask cancels at an edge. But f_xx - f_yy gives the centre -2 and +2, in two tables, and
a sum of products cannot leave that sample out. Results at the same distances from the edges share their true weights.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, last_axes
from ..core.call import Call
from ..grid.lines.table import Line
from .numbers import Stencil
from .terms import terms_of

_ROUNDING = 1e-14


class _Zone(NamedTuple):
    """Results along one axis that have the same weights."""

    results: slice
    samples: list[slice | None]  # what each weight multiplies; None for cval
    weights: Array  # (term, sample)


def redo_cancelled(stencil: Stencil, call: Call, cval: float, a: Array, out: Array) -> None:
    def part(array: Array, slices: Sequence[slice | None]) -> Array:
        by_axis = dict(zip(call.axes, slices))
        return last_axes(array, (by_axis.get(axis) or slice(None) for axis in range(a.ndim)))

    for zones, weights in call.memo.made("cancellations", lambda: list(_cancellations(stencil, call))):
        results = part(out if call.traits.stack else out[None], [zone.results for zone in zones])
        if np.isfinite(results).all():
            continue
        totals = np.zeros((len(weights), *results.shape[1:]))
        with np.errstate(all="ignore"):
            for output, *index in np.argwhere(weights):
                slices = [zone.samples[n] for zone, n in zip(zones, index)]
                totals[output] += weights[(output, *index)] * (cval if None in slices else part(a, slices))
            totals = np.sqrt((totals**2).sum(axis=0, keepdims=True)) if call.traits.magnitude else totals
            np.copyto(results, totals, where=~np.isfinite(results), casting="same_kind")


def _cancellations(stencil: Stencil, call: Call) -> Iterator[tuple[tuple[_Zone, ...], Array]]:
    """A zone along each axis where weights cancel, and the true weights of each output there."""
    terms = terms_of(stencil, call)
    lines = [{table.axis: table.line for table in term.tables} for term in terms]
    along_axes = [list(_zones([own.get(axis) for own in lines], call.shape[axis])) for axis in call.axes]
    for zones in product(*along_axes):
        weights, sizes = np.zeros((2, terms[-1].output + 1, *(len(zone.samples) for zone in zones)))
        for number, term in enumerate(terms):
            own = term.scale * reduce(np.multiply.outer, [zone.weights[number] for zone in zones])
            weights[term.output] += own
            sizes[term.output] += np.abs(own)
        if (cancelled := (sizes > 0) & (np.abs(weights) <= _ROUNDING * sizes)).any():
            yield zones, np.where(cancelled, 0, weights)


def _zones(lines: list[Line | None], length: int) -> Iterator[_Zone]:
    """Each result near an end, and the middle. None stands for a term that leaves this axis alone."""
    begin = max([0, *(line.begin for line in lines if line)])
    end = max(min([length, *(line.end for line in lines if line)]), begin)
    for start in sorted({*range(begin), begin, *range(end, length)} - {length}):
        count = end - begin if start == begin < end else 1
        rows = [line.row(start) if line else {start: 1.0} for line in lines]
        samples = sorted({sample for row in rows for sample in row})
        outside = [line.outside[start] if line else 0 for line in lines]
        weights = np.array([[*(row.get(sample, 0) for sample in samples), fill] for row, fill in zip(rows, outside)])
        yield _Zone(slice(start, start + count), [*(slice(n, n + count) for n in samples), None], weights)
