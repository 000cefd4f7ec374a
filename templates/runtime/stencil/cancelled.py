"""Results that came out NaN because of a sample whose weights add up to 0.

The engines skip weights of 0, but two can cancel: where an edge repeats a sample, as `mirror` does under a central
difference, or between the terms of a Laplacian. Results at the same distances from the edges share their true weights.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, last_axes
from ..core.call import Call
from ..core.edges import extension_entries
from ..core.modes import Ends
from .numbers import Stencil
from .on_arrays import masks

_ROUNDING = 1e-14


class _Zone(NamedTuple):
    """Results along one axis that fold the mask alike."""

    results: slice
    samples: list[slice | None]  # what each folded weight multiplies; None for cval
    fold: Array  # (offset, sample)


def redo_cancelled(stencil: Stencil, a: Array, planes: Array, call: Call, cval: float) -> None:
    def spoilt(zones: list[_Zone]) -> bool:
        return not np.isfinite(_part(planes, zones, call)).all()

    with np.errstate(all="ignore"):
        for zones, weights in _cancellations(stencil, call, spoilt):
            _redo(a, _part(planes, zones, call), weights, zones, call, cval)


def cancels(stencil: Stencil, call: Call) -> bool:
    """Whether any result of the call has such weights."""
    return call.memo.made(("cancels", stencil), lambda: any(_cancellations(stencil, call, lambda zones: True)))


def _cancellations(
    stencil: Stencil, call: Call, matters: Callable[[list[_Zone]], bool]
) -> Iterator[tuple[list[_Zone], Array]]:
    """A zone along each axis where weights cancel, and the true weights there."""
    scales = stencil.scales(call)
    # What the weights would be if nothing cancelled.
    sizes = sum(np.abs(masks(stencil, alone.tolist())) for alone in np.diag(scales))
    zones = [
        list(_zones(stencil, reach, call.shape[axis], ends))
        for axis, reach, ends in zip(call.axes, stencil.reach, call.ends)
    ]

    def visit(chosen: list[_Zone], weights: Array, sizes: Array) -> Iterator[tuple[list[_Zone], Array]]:
        if len(chosen) == len(zones):
            cancelled = (sizes > 0) & (np.abs(weights) <= _ROUNDING * sizes)
            # A polynomial of very high degree cancels so much that a true weight cannot be told from rounding.
            if cancelled.any() and sizes.max() < 1e6 * max(np.abs(weights).max(), *map(abs, scales)):
                yield chosen, np.where(cancelled, 0, weights)
            return
        for zone in zones[len(chosen)]:
            if zone is zones[len(chosen)][0] or matters([*chosen, zone]):
                # Each step takes the first axis of the mask, and appends the folded one.
                folded = np.tensordot(weights, zone.fold, (1, 0)), np.tensordot(sizes, np.abs(zone.fold), (1, 0))
                yield from visit([*chosen, zone], *folded)

    return visit([], masks(stencil, scales), np.asarray(sizes))


def _zones(stencil: Stencil, reach: int, length: int, ends: Ends) -> Iterator[_Zone]:
    """The interior, and then each result near an end."""
    start, stop = min(reach, length), max(length - reach, min(reach, length))
    shifted: list[slice | None] = [slice(start + n, stop + n) for n in range(-reach, reach + 1)]
    yield _Zone(slice(start, stop), shifted, np.eye(2 * reach + 1))
    for index in (*range(start), *range(stop, length)):
        weights, rows, columns = extension_entries(length, index - reach, index + reach + 1, ends, stencil.edge_degree)
        used = sorted(set(columns.tolist()))
        fold = np.zeros((2 * reach + 1, len(used) + 1))
        np.add.at(fold, (rows, np.searchsorted(used, columns)), weights)
        fold[:, -1] = ~fold.any(axis=1)  # the offsets at which cval stands
        yield _Zone(slice(index, index + 1), [*(slice(n, n + 1) for n in used), None], fold)


def _at(array: Array, slices: list[slice], call: Call) -> Array:
    """The filtered axes are counted from the end, so that the array may have a first axis of outputs."""
    by_axis = dict(zip(call.axes, slices))
    return last_axes(array, (by_axis.get(axis, slice(None)) for axis in range(len(call.shape))))


def _part(planes: Array, zones: list[_Zone], call: Call) -> Array:
    return _at(planes, [zone.results for zone in zones], call)


def _redo(a: Array, results: Array, weights: Array, zones: list[_Zone], call: Call, cval: float) -> None:
    if np.isfinite(results).all():
        return
    totals = np.zeros((len(weights), *results.shape[1:]))
    for total, mask in zip(totals, weights):
        for index in np.argwhere(mask):
            slices = [zone.samples[n] for zone, n in zip(zones, index)]
            total += mask[tuple(index)] * (cval if None in slices else _at(a, list(filter(None, slices)), call))
    if call.traits.magnitude:
        totals = np.sqrt((totals**2).sum(axis=0, keepdims=True))
    np.copyto(results, totals, where=~np.isfinite(results), casting="same_kind")
