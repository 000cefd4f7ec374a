"""A table of weights in any array library. Nothing is written in place, so it can be traced and differentiated."""

import numpy as np

from ...core.arrays import Array
from ...core.space import Space, Tensor, cut, host_type
from .table import Line


def run(space: Space, line: Line, a: Tensor, axis: int) -> Tensor:
    results = sums(space, line, a, axis, 0, line.rows)
    if line.factors is None:
        return results
    band = line.factors.shape[1] // 2
    results = _recurrence(space, line.factors[:, :band], results, axis, 1)
    results = results * space.along(line.factors[:, -1], axis, a)
    results = _recurrence(space, line.factors[:, band:-1], results, axis, -1)
    return cut(results, axis, line.halo, line.halo + line.count)


def sums(space: Space, line: Line, a: Tensor, axis: int, start: int, stop: int) -> Tensor:
    """Those of the rows [start, stop)."""

    def total(count: int, taps: list[tuple[Array, Tensor]]) -> Tensor:
        terms = [_weighted(space, weights, samples, axis) for weights, samples in taps]
        shape = (*a.shape[:axis], count, *a.shape[axis + 1 :])
        return sum(terms[1:], terms[0]) if terms else space.xp.zeros(shape, dtype=a.dtype, device=space.device)

    def listed(first: int, end: int) -> Tensor:
        taps = zip(line.edge_index[first:end].T, line.edge_weight[first:end].T)
        return total(end - first, [(w, space.take(a, space.indices(index), axis)) for index, w in taps if w.any()])

    low, high, skipped = max(start, line.begin), min(stop, line.end), line.end - line.begin
    parts = [listed(start, min(stop, line.begin))] if start < min(stop, line.begin) else []
    if low < high:
        taps = enumerate(line.middle[:, low - line.begin : high - line.begin], line.shift)
        parts.append(total(high - low, [(w, cut(a, axis, low + tap, high + tap)) for tap, w in taps if w.any()]))
    if max(start, line.end) < stop:
        parts.append(listed(max(start, line.end) - skipped, stop - skipped))
    return space.xp.concat(parts, axis=axis) if len(parts) > 1 else parts[0] if parts else total(0, [])


def _weighted(space: Space, weights: Array, samples: Tensor, axis: int) -> Tensor:
    """A weight of 0 does not count, even on a NaN."""
    if (weights == weights[0]).all():
        return float(weights[0]) * samples
    spread = space.along(weights, axis, samples)
    return spread * (samples if weights.all() else space.xp.where(spread != 0, samples, 0.0))


def _recurrence(space: Space, weights: Array, sides: Tensor, axis: int, direction: int) -> Tensor:
    """Solves y[i] = sides[i] + the sum of weights[i, k] * y[i - direction * (k + 1)].

    The state at a row is its last few y. Each round adds the state from twice as far back, so a few rounds over the
    whole array reach as far as a sample is felt, where a loop over the rows would be traced one by one.
    """
    rows, band = weights.shape
    carry = np.tile(np.eye(band, k=-1), (rows, 1, 1))  # from the state `distance` back
    carry[:, 0] = weights[::direction]
    state: list[Tensor | None] = [sides, *[None] * (band - 1)]
    distance, negligible = 1, np.finfo(host_type(sides.dtype)).eps / 16
    while distance < rows and np.abs(carry[distance:]).max() > negligible:
        carry[:distance] = 0
        earlier = [None if part is None else space.xp.roll(part, direction * distance, axis=axis) for part in state]
        for j, own in enumerate(state):
            for weight, part in zip(carry[::direction, j].T, earlier):
                if part is not None and weight.any():
                    term = _weighted(space, weight, part, axis)
                    own = term if own is None else own + term
            state[j] = own
        carry[distance:] = carry[distance:] @ carry[:-distance]
        distance *= 2
    return state[0]
