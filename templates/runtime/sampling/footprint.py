"""Which samples a point reads along one axis, in NumPy. points/edge.h does the same in C."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.edges import extrapolation, period, source_index
from .numbers import Sampler

_FAR = 2.0**52  # from here on every number is whole
# What rounding may leave of weights that cancel, or of one that is 0 at the middle or the end of a cell.
ROUNDED_ZERO = 1e-13


class Footprint(NamedTuple):
    t: Array  # each point's position in its cell
    source: Array  # (point, window): always inside the array
    made_up: Array | None  # (point, window): where cval stands in
    sign: Array | None  # (point, window): a reflection negates odd derivatives
    edge: Array  # the points whose taps are not simply the first of their window
    fold: Array  # (edge point, tap, window): their taps as sums over the window

    @property
    def samples(self) -> Array:
        """(point, window): the sample, or -1 for cval."""
        return self.source if self.made_up is None else np.where(self.made_up, -1, self.source)


def find_footprint(sampler: Sampler, u: Array, length: int, pad: int, mode: str) -> Footprint:
    """For positions `u`, which are not NaN, on an axis of `length` samples, the first `pad` of which come before 0."""
    cells, fields, repeat = sampler.cells, sampler.fields, period(length, mode)
    if np.abs(u).max(initial=0) >= _FAR:
        u = np.where(np.abs(u) < _FAR, u, np.fmod(u, repeat) if repeat else np.sign(u) * _FAR)
    u = u + cells % 2 / 2
    cell = np.floor(u)
    if fields > 1 and mode == "one_sided":
        cell = cell.clip(0, length - 2)  # the edge patch goes on for the last half sample
    first = cell.astype(np.int64) + (pad - (cells - 1) // 2)
    positions = first[:, None] + np.arange(cells).repeat(fields)
    field = np.tile(np.arange(fields), cells)
    index = source_index(positions, length, mode)
    edge, fold = np.zeros(0, np.int64), np.zeros((0, cells, cells))
    if mode == "one_sided" and fields == 1:
        edge = np.flatnonzero((first < 0) | (first + cells > length))
    if len(edge):
        starts = sorted(set(first[edge].tolist()))
        which = np.searchsorted(starts, first[edge])
        windows, folds = zip(*(_ghost_window(start, cells, length, sampler.edge_degree + 1) for start in starts))
        index = np.pad(index, ((0, 0), (0, len(windows[0]) - cells)), "edge")
        index[edge], fold = np.array(windows)[which], np.array(folds)[which]
    return Footprint(
        u - cell,
        index * fields + field if fields > 1 else index,
        (positions < 0) | (positions >= length) if mode == "constant" else None,
        np.where((field % 2 == 1) & (positions % repeat >= length), -1, 1) if repeat and fields > 1 else None,
        edge,
        fold,
    )


def fold_of(footprint: Footprint, points: Array, taps: int) -> Array:
    """(point, tap, window): takes the taps' weights to the samples', with all of a repeated sample's at its first."""
    samples = footprint.samples[points]
    size = samples.shape[1]
    fold = np.tile(np.eye(taps, size), (len(points), 1, 1))
    if len(footprint.edge):
        place = np.searchsorted(footprint.edge, points).clip(max=len(footprint.edge) - 1)
        found = footprint.edge[place] == points
        fold[found] = footprint.fold[place[found]]
    if footprint.sign is not None:
        fold *= footprint.sign[points, :, None]
    first = (samples[:, :, None] == samples[:, None, :]).argmax(axis=2)
    return fold @ (first[:, :, None] == np.arange(size))


def _ghost_window(first: int, cells: int, length: int, most_points: int) -> tuple[Array, Array]:
    """The samples that the taps from `first` are made of, and the matrix that makes them."""
    size, points = max(cells, most_points), min(most_points, length)
    start = 0 if first < 0 else max(0, length - size)
    fold = np.zeros((cells, size))
    for tap, position in enumerate(range(first, first + cells)):
        if position < 0:
            fold[tap, :points] = extrapolation(points, -position)
        elif position >= length:
            fold[tap, length - start - points : length - start] = extrapolation(points, position - length + 1)[::-1]
        else:
            fold[tap, position - start] = 1
    # An unused sample is not read at all, since it may be NaN.
    used = np.flatnonzero(fold.any(axis=0))
    return start + np.arange(size).clip(used[0], used[-1]), fold


def weight_table(sampler: Sampler, which: int, t: Array) -> Array:
    """(point, tap): the weights of one of a separable filter's 1-D kernels."""
    return np.stack([np.broadcast_to(np.asarray(w, t.dtype), t.shape) for w in sampler.weights(which, t)], axis=-1)
