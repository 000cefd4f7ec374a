"""Which samples a point reads along one axis, in NumPy. points/edge.h does the same in C."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.edges import extrapolation, past_an_end, period, repeats, source_index
from ..core.modes import MIXED
from ..core.space import NUMPY, Space
from .numbers import Sampler
from .prepared import Axis, Prepared

_FAR = 2.0**52  # from here on every number is whole


class Footprint(NamedTuple):
    t: Array  # each point's position in its cell
    source: Array  # (point, window): always inside the array
    made_up: Array | None  # (point, window): where cval stands in
    sign: Array | None  # (point, window): a reflection negates odd derivatives
    edge: Array  # the points whose taps are not simply the first of their window
    fold: Array  # (edge point, tap, window): their taps as sums over the window
    h: Array | None = None  # on an uneven axis, the width of each point's cell

    @property
    def samples(self) -> Array:
        """(point, window): the sample, or -1 for cval."""
        return self.source if self.made_up is None else np.where(self.made_up, -1, self.source)


def footprints_at(sampler: Sampler, u: Array, source: Prepared) -> list[Footprint]:
    """Along each axis, for indices that are not NaN."""
    footprints = [find_footprint(sampler, x, source.axis(which)) for which, x in enumerate(u)]
    for which, uneven in enumerate(source.call.grid):
        if uneven:
            cells = np.rint(u[which] - footprints[which].t).clip(-_FAR, _FAR).astype(np.int64)
            footprints[which] = footprints[which]._replace(h=uneven.widths(cells, source.call.ends[which]))
    return footprints


def find_footprint(sampler: Sampler, u: Array, axis: Axis) -> Footprint:
    length, pad, mode, _ = axis
    if mode == MIXED:
        return _with_each_end(sampler, u, axis)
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


def _with_each_end(sampler: Sampler, u: Array, axis: Axis) -> Footprint:
    """After the taps' own samples, the window has those at the ends, from which ghosts are made."""
    cells, fields, pad, ends, length = sampler.cells, sampler.fields, axis.pad, axis.ends, axis.length - 2 * axis.pad
    u = u.clip(-_FAR, _FAR) + cells % 2 / 2
    cell = np.floor(u)
    if fields > 1:
        cell = cell.clip(0 if ends[0] == "one_sided" else -np.inf, length - 2 if ends[1] == "one_sided" else np.inf)
    positions = cell.astype(np.int64)[:, None] - (cells - 1) // 2 + np.arange(cells).repeat(fields)
    field, taps = np.tile(np.arange(fields), cells), cells * fields
    # The padding holds what the modes make, and its outermost samples stand for the rest of a flat extension.
    flat = past_an_end(positions, length, ends, "nearest") | past_an_end(positions, length, ends, "constant")
    stored = ((positions >= -pad) & (positions < length + pad)) | (flat & (pad > 0))
    outside = np.where(stored, 0, positions)
    copies = repeats(outside, length, ends)
    index = np.where(stored, positions.clip(-pad, length + pad - 1), copies.source) + pad
    sign = copies.sign * np.where(copies.turned & (field % 2 == 1), -1, 1)
    made_up, ghosts = (past_an_end(outside, length, ends, mode) for mode in ("constant", "one_sided"))

    edge = np.flatnonzero(((sign < 0) | ghosts | (copies.first != 0) | (copies.last != 0)).any(axis=1))
    points = min(sampler.edge_degree + 1, length) if ghosts.any() else int(bool(len(edge)) and "odd" in ends)
    fold = np.zeros((len(edge), taps, taps + 2 * points))
    fold[:, np.arange(taps), np.arange(taps)] = (sign * ~ghosts)[edge]
    if points:
        fold[:, :, taps], fold[:, :, taps + points] = (
            copies.first[edge] * (field == 0),
            copies.last[edge] * (field == 0),
        )
    for position in np.unique(positions[ghosts]).tolist():
        start, distance = (taps, -position) if position < 0 else (taps + points, position - length + 1)
        fold[positions[edge] == position, start : start + points] = extrapolation(points, distance)
    # An unused sample is not read at all, since it may be NaN.
    window = np.hstack([index * fields + field, np.repeat(index[:, :1] * fields, 2 * points, axis=1)])
    at_ends = (np.append(np.arange(points), length - 1 - np.arange(points)) + pad) * fields
    window[edge, taps:] = np.where(fold[:, :, taps:].any(axis=1), at_ends, window[edge, taps:])
    made_up = np.pad(made_up, ((0, 0), (0, 2 * points)))
    return Footprint(u - cell, window, made_up if made_up.any() else None, None, edge, fold)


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
    # The weights of cval stay apart, so that a NaN there shows even where they add up to 0.
    same = (samples[:, :, None] == samples[:, None, :]) & (samples[:, :, None] >= 0)
    first = (same | np.eye(size, dtype=bool)).argmax(axis=2)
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


def weight_table(sampler: Sampler, which: int, t: Array, h: Array | None = None, space: Space = NUMPY) -> Array:
    """(point, tap): the weights of one of a separable filter's 1-D kernels, in cells of width `h`."""
    xp = space.xp
    table = xp.stack([xp.full_like(t, w) if isinstance(w, float) else w for w in sampler.weights(which, t)], axis=-1)
    if h is not None:
        table *= h[:, None] ** (np.tile(np.arange(sampler.fields), sampler.cells) - sampler.order_of(which))
    return table
