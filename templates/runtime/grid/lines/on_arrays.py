"""A table of weights in any array library. Nothing is written in place, so it can be traced and differentiated."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...core.arrays import Array, cut
from ...core.space import ROUNDED_ZERO, Space, Tensor
from .table import Line


def run(
    space: Space, line: Line, a: Tensor, axis: int, span: tuple[int, int] | None = None, work: Any = None
) -> Tensor:
    """The results [start, stop), or else all. Only the samples that they read are converted to the type `work`."""
    work = a.dtype if work is None else work
    start, stop = (line.halo + place for place in span or (0, line.count))
    if line.system is None:
        return _sums(space, line, a, axis, start, stop, work)
    return cut(line.system.solve(space, _sums(space, line, a, axis, 0, line.rows, work), axis), axis, start, stop)


def _sums(space: Space, line: Line, a: Tensor, axis: int, start: int, stop: int, work: Any) -> Tensor:
    """Those of the rows [start, stop)."""

    def total(count: int, terms: Iterable[Tensor]) -> Tensor:
        result = None
        for term in terms:
            result = term if result is None else result + term
        shape = (*a.shape[:axis], count, *a.shape[axis + 1 :])
        return space.xp.zeros(shape, dtype=work, device=space.device) if result is None else result

    def listed(first: int, end: int) -> Tensor:
        return total(
            end - first, _listed_terms(space, a, axis, line.edge_index[first:end], line.edge_weight[first:end], work)
        )

    low, high, skipped = max(start, line.begin), min(stop, line.end), line.end - line.begin
    parts = [listed(start, min(stop, line.begin))] if start < min(stop, line.begin) else []
    if low < high:
        weights = line.middle[:, low - line.begin : high - line.begin]
        samples = space.astype(cut(a, axis, low + line.shift, high + line.shift + len(weights) - 1), work)
        parts.append(total(high - low, _sliding_terms(space, samples, axis, weights)))
    if max(start, line.end) < stop:
        parts.append(listed(max(start, line.end) - skipped, stop - skipped))
    return space.xp.concat(parts, axis=axis) if len(parts) > 1 else parts[0] if parts else total(0, [])


def _sliding_terms(space: Space, a: Tensor, axis: int, weights: Array) -> Iterator[Tensor]:
    """Row i weighs the samples from i on by weights[:, i]. Taps whose weights differ only in sign go together."""
    even = weights.strides[1] == 0 or (weights == weights[:, :1]).all()
    alike: dict[float, list[int]] = {}
    for tap in np.flatnonzero(weights[:, 0] if even else weights.any(axis=1)).tolist():
        alike.setdefault(abs(weights[tap, 0]) if even else tap, []).append(tap)
    for lead, *others in alike.values():
        samples = cut(a, axis, lead, lead + weights.shape[1])
        for tap in others:
            more = cut(a, axis, tap, tap + weights.shape[1])
            samples = samples + more if weights[tap, 0] == weights[lead, 0] else samples - more
        yield float(weights[lead, 0]) * samples if even else _weighted(space, weights[lead], samples, axis)


def _listed_terms(space: Space, a: Tensor, axis: int, index: Array, weights: Array, work: Any) -> Iterator[Tensor]:
    """Both tables are (row, tap). Weights that add up to 0 are applied to rises, so that a large offset cancels."""

    def read(places: Array) -> Tensor:
        return space.astype(space.take(a, space.indices(places), axis), work)

    sizes, base = np.abs(weights), None
    if (np.abs(weights.sum(axis=1)) < ROUNDED_ZERO * sizes.sum(axis=1)).all():
        base = read(index[np.arange(len(index)), sizes.argmax(axis=1)])
        base = space.xp.where(space.xp.isfinite(base), base, 0.0)
    for places, column in zip(index.T, weights.T):
        if column.any():
            samples = read(places)
            yield _weighted(space, column, samples if base is None else samples - base, axis)


def _weighted(space: Space, weights: Array, samples: Tensor, axis: int) -> Tensor:
    """A weight of 0 does not count, even on a NaN."""
    if not weights.all():
        samples = space.xp.where(space.along(1.0 * (weights != 0), axis, samples) != 0, samples, 0.0)
    return space.along(weights, axis, samples) * samples
