"""Which samples a point reads along one axis, in any array library. points/edge.h does the same in C."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.edges import extrapolation, period
from ..core.modes import Ends
from ..core.space import NUMPY, Space, Tensor
from .numbers import Sampler
from .prepared import Axis, Prepared

_FAR = 2.0**52  # from here on every number is whole
_PERIODIC = ("wrap", "mirror", "reflect", "odd")


class Footprint(NamedTuple):
    """A point's window is a sample for each tap, and then those at the ends from which ghosts are made."""

    t: Tensor  # each point's position in its cell
    source: Tensor  # (point, window): always inside the array
    made_up: Tensor | None  # (point, window): where cval stands in
    sign: Tensor | None  # (point, tap): the weight of a tap's own sample. A reflection negates odd derivatives
    shares: list[Tensor]  # for each sample at the ends, (point, tap): its weight in each tap
    h: Array | None = None  # on an uneven axis, the width of each point's cell

    def at_tap(self, tap: int) -> "Footprint":
        """Only for one that has no shares."""
        source, made_up, sign = (
            x if x is None else x[:, tap : tap + 1] for x in (self.source, self.made_up, self.sign)
        )
        return self._replace(source=source, made_up=made_up, sign=sign)


def footprints_at(space: Space, sampler: Sampler, u: Tensor, source: Prepared) -> list[Footprint]:
    """Along each axis, for the indices of points that give neither NaN nor cval."""
    footprints = [find_footprint(space, sampler, x, source.axis(which)) for which, x in enumerate(u)]
    for which, uneven in enumerate(source.call.grid):
        if uneven:
            cells = np.rint(u[which] - footprints[which].t).clip(-_FAR, _FAR).astype(np.int64)
            footprints[which] = footprints[which]._replace(h=uneven.widths(cells, source.call.ends[which]))
    return footprints


def cell_range(sampler: Sampler, axis: Axis) -> tuple[float, float]:
    """A Hermite patch at a one_sided end goes on for the last half sample."""
    closed = [sampler.fields > 1 and mode == "one_sided" for mode in axis.ends]
    return 0.0 if closed[0] else -np.inf, axis.length - 2.0 if closed[1] else np.inf


def find_footprint(space: Space, sampler: Sampler, u: Tensor, axis: Axis) -> Footprint:
    """Past its padding an end repeats the samples, or else the outermost stored one stands for the rest."""
    xp, cells, fields, (length, pad, ends) = space.xp, sampler.cells, sampler.fields, axis
    if space.may_hold(far := xp.abs(u) >= _FAR):
        repeat = period(length, ends[0]) if ends[0] == ends[1] else 0
        u = xp.where(far, u % repeat, u) if repeat else xp.clip(u, -_FAR, _FAR)
    u = u + cells % 2 / 2
    cell = xp.clip(xp.floor(u), *cell_range(sampler, axis)) if fields > 1 else xp.floor(u)
    field = np.tile(np.arange(fields), cells)
    offsets = np.arange(cells).repeat(fields) - (cells - 1) // 2
    if not space.may_hold((cell < -pad - int(offsets[0])) | (cell >= length + pad - int(offsets[-1]))):
        source = space.indices(cell * fields)[:, None] + space.indices((offsets + pad) * fields + field)
        return Footprint(u - cell, source, None, None, [])
    taps = _Taps(space, cell[:, None] + space.constant(offsets, u.dtype))
    for mode, outside in _sides(ends, taps.positions < -pad, taps.positions >= length + pad):
        if not space.may_hold(outside):
            continue
        if mode in _PERIODIC:
            taps.repeat(outside, length, mode, field)
            continue
        taps.index = xp.clip(taps.index, float(-pad), float(length + pad - 1))
        if mode == "constant" and not pad:
            taps.made_up = outside
        elif mode == "one_sided" and fields == 1 and not pad:
            taps.extrapolate(outside, length, min(sampler.edge_degree + 1, length))
    source = (taps.index + pad) * fields + space.constant(field, u.dtype) if fields > 1 or pad else taps.index
    if taps.shares:
        zeros = xp.zeros_like(source[:, :1]) + space.constant([0] * len(taps.shares), u.dtype)
        source = xp.concat([source, zeros + space.constant([(pad + n) * fields for n in taps.shares], u.dtype)], axis=1)
        taps.made_up = None if taps.made_up is None else xp.concat([taps.made_up, zeros != 0], axis=1)
    return Footprint(u - cell, space.indices(source), taps.made_up, taps.sign, list(taps.shares.values()))


def _sides(ends: Ends, before: Tensor, after: Tensor) -> list[tuple[str, Tensor]]:
    return [(ends[0], before | after)] if ends[0] == ends[1] else list(zip(ends, (before, after)))


class _Taps:
    """What stands for each (point, tap). The positions are whole numbers, in floats."""

    def __init__(self, space: Space, positions: Tensor) -> None:
        self.space, self.positions, self.index = space, positions, positions
        self.made_up: Tensor | None = None
        self.sign: Tensor | None = None
        self.shares: dict[int, Tensor] = {}  # by the sample

    def repeat(self, outside: Tensor, length: int, mode: str, field: Array) -> None:
        xp, repeat = self.space.xp, period(length, "mirror" if mode == "odd" else mode)
        rest = self.positions % repeat
        turned = outside & (rest >= length)
        self.index = xp.where(turned, repeat - (mode == "reflect") - rest, xp.where(outside, rest, self.index))
        negated = (field % 2 == 1) != (mode == "odd")
        if negated.any() and mode != "wrap":
            self._weigh_own(turned, 1 - 2.0 * negated)
        if mode == "odd" and length > 1:
            twice = xp.where(outside, self.space.constant(2.0 * (field == 0), rest.dtype), 0.0)
            turns = (self.positions - rest) / repeat
            self._share(0, -twice * turns)
            self._share(length - 1, twice * xp.where(turned, turns + 1, turns))

    def extrapolate(self, outside: Tensor, length: int, points: int) -> None:
        """By the polynomial through so many samples at the nearer end."""
        space, xp, taps = self.space, self.space.xp, self.positions.shape[1]
        weights = np.array([[0.0] * points, *(extrapolation(points, distance) for distance in range(1, taps + 1))])
        self._weigh_own(outside, 0.0)
        for end, inward in (0, 1), (length - 1, -1):
            distance = xp.where(outside, xp.clip(inward * (end - self.positions), 0.0, float(taps)), 0.0)
            rows = space.indices(xp.reshape(distance, (distance.shape[0] * taps,)))
            for j in range(points) if space.may_hold(rows > 0) else ():
                share = space.take(space.constant(weights[:, j], distance.dtype), rows, 0)
                self._share(end + inward * j, xp.reshape(share, distance.shape))

    def _weigh_own(self, where: Tensor, weights: Array | float) -> None:
        xp = self.space.xp
        others = xp.ones_like(self.positions) if self.sign is None else self.sign
        self.sign = xp.where(where, self.space.constant(weights, others.dtype), others)

    def _share(self, sample: int, weights: Tensor) -> None:
        self.shares[sample] = self.shares[sample] + weights if sample in self.shares else weights


def samples_of(footprint: Footprint) -> Array:
    """In NumPy, (point, window): the sample, or -1 for cval."""
    return footprint.source if footprint.made_up is None else np.where(footprint.made_up, -1, footprint.source)


def fold_of(footprint: Footprint, points: Array) -> Array:
    """In NumPy, (point, tap, window): takes the taps' weights to the samples'. A repeated sample's go to its first."""
    samples = samples_of(footprint)[points]
    size, taps = samples.shape[1], samples.shape[1] - len(footprint.shares)
    fold = np.tile(np.eye(taps, size), (len(points), 1, 1))
    if footprint.sign is not None:
        fold *= footprint.sign[points, :, None]
    for place, share in enumerate(footprint.shares, taps):
        fold[:, :, place] = share[points]
    # The weights of cval stay apart, so that a NaN there shows even where they add up to 0.
    same = (samples[:, :, None] == samples[:, None, :]) & (samples[:, :, None] >= 0)
    first = (same | np.eye(size, dtype=bool)).argmax(axis=2)
    return fold @ (first[:, :, None] == np.arange(size))


def weight_columns(sampler: Sampler, which: int, t: Tensor, space: Space) -> list[Tensor]:
    """For each tap of one of a separable filter's 1-D kernels, its weight at each point."""
    return [space.xp.full_like(t, w) if isinstance(w, float) else w for w in sampler.weights(which, t)]


def weight_table(sampler: Sampler, which: int, t: Array, h: Array | None = None, space: Space = NUMPY) -> Array:
    """(point, tap): the same in cells of width `h`."""
    table = space.xp.stack(weight_columns(sampler, which, t, space), axis=-1)
    if h is not None:
        table *= h[:, None] ** (np.tile(np.arange(sampler.fields), sampler.cells) - sampler.order_of(which))
    return table
