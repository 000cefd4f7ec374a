"""The tables of a resize: where the new samples lie, and their weights."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .arguments import Array
from .extension import source_index
from .tables import Recipe, Table
from .taps import find_taps, weight_table

if TYPE_CHECKING:
    from .sampler import SamplerKernel


class Placement(NamedTuple):
    """New sample i lies at the old index (start + i * step) / divisor. Whole numbers put the ends exactly."""

    start: int
    step: int
    divisor: int
    length: int

    @staticmethod
    def of(old: int, new: int, align: str) -> "Placement":
        if align == "centers":
            return Placement(old - new, 2 * old, max(2 * new, 1), new)
        return Placement(0, old - 1, max(new - 1, 1), new)

    @property
    def scale(self) -> float:
        return self.step / self.divisor

    def positions(self, start: int, stop: int) -> Array:
        return (self.start + np.arange(start, stop, dtype=np.float64) * self.step) / self.divisor


def kernel_recipe(
    kernel: "SamplerKernel", which: int, placement: Placement, length: int, pad: int, mode: str, factor: float
) -> Recipe:
    """One of the filter's 1-D kernels, times `factor`."""

    def make(start: int, stop: int) -> Table:
        taps = find_taps(kernel, placement.positions(start, stop), length, pad, mode)
        plain = weight_table(kernel, which, taps.t) * (factor if taps.sign is None else factor * taps.sign)
        weight = plain
        if len(taps.edge):
            weight = np.pad(plain, ((0, 0), (0, taps.source.shape[1] - plain.shape[1])))
            weight[taps.edge] = np.einsum("pt,ptw->pw", plain[taps.edge], taps.fold)
        return Table(taps.source if taps.made_up is None else np.where(taps.made_up, -1, taps.source), weight)

    return Recipe(make, max(kernel.cells * kernel.fields, kernel.edge_degree + 1))


def stretched_recipe(kernel: "SamplerKernel", placement: Placement, length: int, mode: str) -> Recipe:
    """The value kernel, as much wider as the new samples are further apart."""

    def shape(distance: Array) -> Array:
        cell, t = np.divmod(kernel.cells / 2 - distance / placement.scale, 1)
        weights = kernel.weights(0, t)
        return np.select([cell == kernel.cells - 1 - tap for tap in range(kernel.cells)], weights)

    return _averaging_recipe(shape, kernel.cells / 2 * placement.scale, placement, length, mode)


def blur_width(scale: float) -> float:
    """The Gaussian that widens a sample's footprint, half a spacing, to that of the new samples."""
    return math.sqrt(max(scale**2 - 1, 0)) / 2


def blur_recipe(scale: float, length: int, mode: str) -> Recipe:
    sigma = blur_width(scale)
    return _averaging_recipe(
        lambda d: np.exp(-0.5 * (d / sigma) ** 2), math.ceil(4 * sigma) + 0.5, Placement(0, 1, 1, length), length, mode
    )


def _averaging_recipe(
    shape: Callable[[Array], Array], reach: float, placement: Placement, length: int, mode: str
) -> Recipe:
    """Weights of this shape, corrected so that constants and ramps come out exactly.

    Under one_sided the samples outside are left out, since a polynomial continued so far would blow up the noise.
    """
    taps = math.ceil(2 * reach)

    def make(start: int, stop: int) -> Table:
        u = placement.positions(start, stop)[:, None]
        positions = np.floor(u - reach).astype(np.int64) + 1 + np.arange(taps)
        distance, outside = positions - u, (positions < 0) | (positions >= length)
        weight = np.where(outside & (mode == "one_sided"), 0, shape(distance))
        total = weight.sum(axis=1, keepdims=True)
        weight /= np.where(total, total, 1)
        spread = np.abs(weight) * (distance - np.average(distance, 1, np.abs(weight) + 1e-300, keepdims=True))
        variance = (spread * distance).sum(axis=1, keepdims=True)
        weight -= spread * (weight * distance).sum(axis=1, keepdims=True) / np.where(variance > 1e-9, variance, np.inf)
        return Table(np.where(outside & (mode == "constant"), -1, source_index(positions, length, mode)), weight)

    return Recipe(make, taps)
