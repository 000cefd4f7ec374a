"""A 1-D mask's weights near a gap, as the C takes them."""

import functools
from itertools import product

import numpy as np

from ...core.arrays import Array, DType
from ...core.caching import remembered
from ...core.modes import Ends
from ...core.uneven import Uneven
from ...grid.closures import Closures, on_rises
from ...grid.gaps import packed
from ...grid.lines.masks import LineMask, weights_within


@remembered
def for_sums(mask: LineMask, sums: str, reach: int, margin: int, work: DType) -> Array:
    """For one of the sums of stencil/cases.h."""
    if sums == "cases":
        return _cases(mask, margin).astype(work)
    centred = np.bincount(reach + mask.offsets, mask.weights, 2 * reach + 1)
    if sums == "three":
        return centred.astype(work)
    table = [_gain(centred), *centred[reach + 1 :]]
    for before in range(reach):
        # By Newton's formula, a difference is weighed by what the mask gives on its binomial coefficient.
        weighed = np.array(mask.weights)
        for m in range(margin + 1):
            table.append(_gain(weighed))
            weighed *= (m - before - mask.offsets) / (m + 1)
    return np.array(table, work)


def _cases(mask: LineMask, margin: int) -> Array:
    cases = np.zeros((margin + 1, margin + 1, (2 * margin + 4) // 4 * 4))
    for before, after in product(range(margin + 1), repeat=2):
        closure = _closure(mask, before, after)
        cases[before, after, margin - before : margin + after + 1] = closure
        cases[before, after, margin] = _gain(closure)
    return cases


@remembered
def for_runs(mask: LineMask, short_run: int, work: DType) -> Array:
    """The matrices of stencil/run_ends.h."""
    matrices = [np.array([_closure(mask, n, last - n) for n in range(last + 1)]).T for last in range(short_run + 1)]
    for matrix in matrices:
        matrix[0] = list(map(_gain, matrix.T))
    return packed(matrices, short_run, work)


@functools.lru_cache(64)
def has_one_gain(mask: LineMask) -> bool:
    """On an uneven axis. A derivative's rounded weights may not add up to 0, and the rest goes with the local step."""
    return not (mask.order and _gain(np.array(mask.weights)))


@remembered
def for_uneven(mask: LineMask, closures: Closures, uneven: Uneven, ends: Ends, along: int, work: DType) -> Array:
    """A row for each position; or if a row of the array has `along` samples at each, a row for each weight."""
    margin = closures.margin
    steps, at = uneven.extended_steps(margin, margin, ends), margin + np.arange(len(uneven.positions))

    def numbers(before: int, after: int) -> Array:
        return on_rises(*weights_within(mask, before, after, steps, at), before, after)

    table = closures.table(mask.order, np.full(len(at), _gain(np.array(mask.weights))), numbers, work)
    if not along:
        return table
    # An odd number of cache lines keeps the rows out of each other's cache sets.
    row, line = along * len(at), 64 // work.itemsize
    turned = np.zeros((table.shape[1], (-(-row // line) | 1) * line), work)
    turned[:, :row] = table.T.repeat(along, axis=1)
    return turned


def _closure(mask: LineMask, before: int, after: int) -> Array:
    """A weight for each sample of a run; NaN if that is too short for the derivative."""
    if before + after < mask.order:
        return np.full(before + after + 1, np.nan)
    offsets, (weights,) = weights_within(mask, before, after, None, np.zeros(1))
    return np.bincount(before + offsets, weights, before + after + 1)


def _gain(weights: Array) -> float:
    """Their sum, but 0 if that is only rounding."""
    gain = float(weights.sum())
    return 0 if abs(gain) <= 1e-14 * np.abs(weights).sum() else gain
