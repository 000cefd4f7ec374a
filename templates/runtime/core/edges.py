"""The samples past the ends of an axis. Each end goes on as if its mode held at both."""

from math import comb
from typing import Any, NamedTuple

import numpy as np

from .arrays import DOUBLE, SINGLE, Array, DType, cut
from .modes import Ends
from .space import NUMPY, Space, Tensor, host_type


class Repeats(NamedTuple):
    """Each position is sign * its source + first * the first sample + last * the last, unless its mode makes it up."""

    source: Array
    turned: Array  # whether the copy runs backwards
    sign: Array
    first: Array
    last: Array


def period(length: int, mode: str) -> int:
    """After how many samples the extension repeats, or 0 if it does not."""
    return {"wrap": length, "reflect": 2 * length, "mirror": max(2 * length - 2, 1)}.get(mode, 0)


def source_index(positions: Array, length: int, mode: str) -> Array:
    """The sample that each position repeats; the nearest one, for the modes that make values up."""
    repeat = period(length, mode)
    if not repeat:
        return np.clip(positions, 0, length - 1)
    folded = positions % repeat
    return np.where(folded < length, folded, repeat - folded - (mode == "reflect"))


def past_an_end(positions: Array, length: int, ends: Ends, mode: str) -> Array:
    """Which positions lie beyond an end that has this mode."""
    return ((positions < 0) & (ends[0] == mode)) | ((positions >= length) & (ends[1] == mode))


def repeats(positions: Array, length: int, ends: Ends) -> Repeats:
    low, high = ("mirror" if mode == "odd" else mode for mode in ends)
    before = positions < 0
    source = np.where(before, source_index(positions, length, low), source_index(positions, length, high))
    cycle = np.where(before, period(length, low), period(length, high))
    turns, rest = np.divmod(positions, np.maximum(cycle, 1))
    odd = past_an_end(positions, length, ends, "odd") & (length > 1)
    turned = rest >= length
    return Repeats(source, turned, np.where(odd & turned, -1, 1), -2.0 * turns * odd, 2.0 * (turns + turned) * odd)


def extrapolation(points: int, distance: int) -> list[float]:
    """Lagrange's weights on the first `points` samples, for the position `distance` before the first."""
    return [float((-1) ** j * comb(distance + j - 1, j) * comb(distance + points - 1, points - 1 - j))
            for j in range(points)]  # fmt: skip


def extended(
    array: Array,
    axis: int,
    start: int,
    stop: int,
    mode: str | Ends,
    cval: Any,
    degree: int = 0,
    space: Space = NUMPY,
    work: DType | None = None,
) -> Array:
    """Positions [start, stop) along an axis, in any array library, and in the type `work` or else one that holds them.

    `one_sided` continues the polynomial of `degree` through the edge.
    """
    length, ends = int(array.shape[axis]), (mode, mode) if isinstance(mode, str) else mode
    places = np.arange(start, min(stop, 0)), np.arange(max(start, length), stop)
    if work is None:
        work = host_type(array.dtype)
        if any(map(len, places)) and {"constant", "one_sided", "odd"} & {*ends}:
            # Beside whole numbers cval keeps all its digits.
            work = np.result_type(work, SINGLE if "one_sided" not in ends and work.kind == "f" else DOUBLE)
    parts = [_ghosts(space, array, axis, side, ends, cval, degree, work) for side in places if len(side)]
    parts.insert(bool(len(places[0])), cut(array, axis, *(min(max(place, 0), length) for place in (start, stop))))
    parts = [space.astype(part, space.dtype(work)) for part in parts]
    result: Array = space.xp.concat(parts, axis=axis) if len(parts) > 1 else parts[0]
    return result


def _ghosts(
    space: Space, a: Tensor, axis: int, places: Array, ends: Ends, cval: Any, degree: int, work: DType
) -> Tensor:
    """At places that all lie past one end."""
    xp, length, high = space.xp, int(a.shape[axis]), bool(places[0] > 0)
    mode, dtype = ends[high], space.dtype(work)
    if mode == "constant":
        return xp.broadcast_to(space.constant(cval, dtype), (*a.shape[:axis], len(places), *a.shape[axis + 1 :]))
    if mode == "one_sided":
        # The weights are large, so they are applied to differences, and in double precision.
        inward, wide = range(length)[:: -1 if high else 1][: degree + 1], space.dtype(np.result_type(work, DOUBLE))
        edge, *others = (space.astype(cut(a, axis, n, n + 1), wide) for n in inward)
        weights = np.array([extrapolation(len(inward), abs(place - inward[0])) for place in places.tolist()])
        rises = (space.along(column, axis, edge) * (other - edge) for column, other in zip(weights.T[1:], others))
        return edge + sum(rises, space.along(np.zeros(len(places)), axis, edge))
    if mode != "odd":
        return space.take(a, space.indices(source_index(places, length, mode)), axis)
    copies = repeats(places, length, ends)
    ghosts = space.astype(space.take(a, space.indices(copies.source), axis), dtype)
    ghosts = ghosts * space.along(copies.sign, axis, ghosts)
    for shares, end in (copies.first, 0), (copies.last, length - 1):
        # An end of weight 0 is not read, since it may be NaN.
        weights, sample = space.along(shares, axis, ghosts), space.astype(cut(a, axis, end, end + 1), dtype)
        ghosts = ghosts + weights * xp.where(weights != 0, sample, 0.0)
    return ghosts


def extension_entries(length: int, start: int, stop: int, ends: Ends, degree: int = 0) -> tuple[Array, Array, Array]:
    """The same as a sparse matrix, with cval 0: the weights, their rows and their columns, which may repeat."""
    positions = np.arange(start, stop)
    rows, copies = positions - start, repeats(positions, length, ends)
    extrapolated = past_an_end(positions, length, ends, "one_sided")
    copied = ~extrapolated & ~past_an_end(positions, length, ends, "constant")
    entries = [(1.0 * copies.sign[copied], rows[copied], copies.source[copied])]
    for weights, column in (copies.first, 0), (copies.last, length - 1):
        entries.append((weights[weights != 0], rows[weights != 0], np.full(np.count_nonzero(weights), column)))
    points = np.arange(min(degree + 1, length))
    for position in positions[extrapolated].tolist():
        distance, columns = (-position, points) if position < 0 else (position - length + 1, length - 1 - points)
        weights = np.array(extrapolation(len(points), distance))
        entries.append((weights, np.full(len(points), position - start), columns))
    weights, rows, columns = map(np.concatenate, zip(*entries))
    return weights, rows, columns
