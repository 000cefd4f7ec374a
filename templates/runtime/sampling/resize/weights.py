"""The weights of a resize along one axis."""

import math
from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from ...core.edges import past_an_end, repeats
from ...core.modes import Ends
from ...core.space import NUMPY, ROUNDED_ZERO
from ...core.targets import Placement
from ..footprint import find_footprint, fold_of, samples_of, weight_table
from ..numbers import Sampler
from ..prepared import Axis
from .table import Recipe, Table

# Several seconds' work, counted in weights away from the ends.
_MOST_BLURRING, _COST_OF_EDGE_WEIGHT = 5e9, 50


def kernel_recipe(sampler: Sampler, which: int, placement: Placement, axis: Axis, factor: float) -> Recipe:
    """One of the filter's 1-D kernels, times `factor`."""

    def make(start: int, stop: int) -> Table:
        footprint = find_footprint(NUMPY, sampler, placement.positions(start, stop), axis)
        plain, source = weight_table(sampler, which, footprint.t), samples_of(footprint)
        weight, taps = np.zeros(source.shape), plain.shape[1]
        weight[:, :taps] = plain
        # Rows that are not simply consecutive samples.
        irregular = (np.diff(source[:, :taps]) != 1).any(axis=1)
        if footprint.sign is not None:
            irregular |= (footprint.sign != 1).any(axis=1)
        for share in footprint.shares:
            irregular |= share.any(axis=1)
        rows = np.flatnonzero(irregular)
        weight[rows] = np.einsum("pt,ptw->pw", plain[rows], fold_of(footprint, rows))
        weight[np.abs(weight) < ROUNDED_ZERO] = 0
        table = Table(source, factor * weight)
        return _packed(table, rows, taps) if footprint.shares else table

    return Recipe(make, max(sampler.cells * sampler.fields, sampler.edge_degree + 1))


def _packed(table: Table, irregular: Array, taps: int) -> Table:
    """No wider than its fullest row. What a row does not need repeats its last sample, with the weight 0."""
    source, weight = table
    used = weight[irregular] != 0
    order = np.lexsort((source[irregular], ~used))
    source[irregular], weight[irregular] = (np.take_along_axis(part[irregular], order, 1) for part in table)
    counts = np.full((len(source), 1), taps)
    counts[irregular, 0] = used.sum(axis=1)
    places = np.arange(max(counts.max(), taps))
    return Table(np.take_along_axis(source, np.minimum(places, np.maximum(counts - 1, 0)), 1), weight[:, places])


def stretched_recipe(sampler: Sampler, which: int, placement: Placement, length: int, ends: Ends) -> Recipe:
    """One of the value kernels, as much wider as the new samples are further apart."""

    def shape(distance: Array) -> Array:
        cell, t = np.divmod(sampler.cells / 2 - distance / placement.scale, 1)
        weights = sampler.weights(which, t)
        return np.select([cell == sampler.cells - 1 - tap for tap in range(sampler.cells)], weights)

    return _averaging_recipe(shape, sampler.cells / 2 * placement.scale, placement, length, ends)


def blur_width(scale: float) -> float:
    """The Gaussian that widens a sample's footprint, half a spacing, to that of the new samples."""
    return math.sqrt(max(scale**2 - 1, 0)) / 2


def blur_recipe(scale: float, length: int, ends: Ends, keeps_ramps: bool = True) -> Recipe:
    sigma = blur_width(scale)
    reach, in_place = math.ceil(4 * sigma) + 0.5, Placement(0, 1, 1, length)
    if 2 * reach * (length + _COST_OF_EDGE_WEIGHT * min(length, 2 * reach)) > _MOST_BLURRING:
        raise ValueError(
            f"antialias would blur each of {length} samples over {2 * reach:.0f} others before shrinking by "
            f"{scale:g}. Use a kernel that is widened instead, such as catmull_rom or lanczos3, or shrink in two steps"
        )
    each_row = _averaging_recipe(lambda d: np.exp(-0.5 * (d / sigma) ** 2), reach, in_place, length, ends, keeps_ramps)

    def make(start: int, stop: int) -> Table:
        if start < reach or stop > length - reach:
            return each_row.make(start, stop)
        source, weight = each_row.make(start, start + 1)  # Away from the ends every row has the same weights.
        return Table(source + np.arange(stop - start)[:, None], weight.repeat(stop - start, axis=0))

    return Recipe(make, each_row.taps)


def tent_recipe(placement: Placement, length: int, ends: Ends) -> Recipe:
    """The linear kernel, widened if the axis shrinks."""
    reach = max(placement.scale, 1)
    return _averaging_recipe(lambda d: np.maximum(1 - np.abs(d) / reach, 0), reach, placement, length, ends, False)


def _averaging_recipe(
    shape: Callable[[Array], Array],
    reach: float,
    placement: Placement,
    length: int,
    ends: Ends,
    keeps_ramps: bool = True,
) -> Recipe:
    """Weights of this shape, corrected so that constants come out exactly, and with `keeps_ramps` ramps too.

    Under one_sided the samples outside are left out, since a polynomial continued so far would blow up the noise.
    """
    taps = math.ceil(2 * reach)

    def make(start: int, stop: int) -> Table:
        u = placement.positions(start, stop)[:, None]
        positions = np.floor(u - reach).astype(np.int64) + 1 + np.arange(taps)
        distance, copies = positions - u, repeats(positions, length, ends)
        weight = np.where(past_an_end(positions, length, ends, "one_sided"), 0, shape(distance))
        total = weight.sum(axis=1, keepdims=True)
        weight /= np.where(total, total, 1)
        if keeps_ramps:
            spread = np.abs(weight) * (distance - np.average(distance, 1, np.abs(weight) + 1e-300, keepdims=True))
            variance = (spread * distance).sum(axis=1, keepdims=True)
            bias = (weight * distance).sum(axis=1, keepdims=True)
            weight -= spread * bias / np.where(variance > 1e-9, variance, np.inf)
        source = np.where(past_an_end(positions, length, ends, "constant"), -1, copies.source)
        if "odd" not in ends:
            return Table(source, weight)
        at_ends = np.stack([(weight * copies.first).sum(axis=1), (weight * copies.last).sum(axis=1)], axis=1)
        samples = np.where(at_ends != 0, [0, length - 1], source[:, -1:])
        return Table(np.hstack([source, samples]), np.hstack([weight * copies.sign, at_ends]))

    return Recipe(make, taps)
