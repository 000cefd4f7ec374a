"""The samples past the ends of an axis. Each end goes on as if its mode held at both."""

from math import comb
from typing import Any, NamedTuple

import numpy as np

from .arrays import DOUBLE, SINGLE, Array, DType, cut
from .modes import Ends
from .space import NUMPY, Space, Tensor, host_type
from .walls import Pair, Wall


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
    parts = [ghosts(space, array, axis, side, ends, cval, degree, work) for side in places if len(side)]
    parts.insert(bool(len(places[0])), cut(array, axis, *(min(max(place, 0), length) for place in (start, stop))))
    parts = [space.astype(part, space.dtype(work)) for part in parts]
    result: Array = space.xp.concat(parts, axis=axis) if len(parts) > 1 else parts[0]
    return result


def ghosts(
    space: Space, a: Tensor, axis: int, places: Array, ends: Ends, cval: Any, degree: int, work: DType
) -> Tensor:
    """At places that all lie past one end. At a wall, `cval` is its g."""
    xp, length, high = space.xp, int(a.shape[axis]), bool(places[0] > 0)
    mode, dtype = ends[high], space.dtype(work)
    if mode == "constant":
        return xp.broadcast_to(space.constant(cval, dtype), (*a.shape[:axis], len(places), *a.shape[axis + 1 :]))
    if _is_weighed(mode):
        # The weights are large, so they are applied to differences, and in double precision.
        inward, rows = _rows_at(places, length, mode, degree)
        wide = space.dtype(np.result_type(work, DOUBLE))
        edge, *others = (space.astype(cut(a, axis, n, n + 1), wide) for n in inward)
        total = space.along(rows[:, 0], axis, edge) * edge
        terms = [(rows[:, -1], cval)]
        if isinstance(mode, Wall) and type(cval) is Pair:
            distances = np.abs(places - inward[0])
            terms = [(rows[:, -1], cval.lower), (mode.second_weights(int(distances.max()))[distances - 1], cval.higher)]
        for weights, g in terms:
            if weights.any():
                total = total + space.along(weights, axis, edge) * space.astype(space.adopt(g, "g"), wide)
        rises = [_weighed(space, column, other - edge, axis) for column, other in zip(rows.T[1:], others)]
        return total + sum(rises[1:], rises[0]) if rises else total
    if mode != "odd":
        return space.take(a, space.indices(source_index(places, length, mode)), axis)
    copies = repeats(places, length, ends)
    total = space.astype(space.take(a, space.indices(copies.source), axis), dtype)
    total = total * space.along(copies.sign, axis, total)
    for shares, end in (copies.first, 0), (copies.last, length - 1):
        total = total + _weighed(space, shares, space.astype(cut(a, axis, end, end + 1), dtype), axis)
    return total


def _weighed(space: Space, shares: Array, sample: Tensor, axis: int) -> Tensor:
    """A sample of weight 0 is not read, since it may be NaN."""
    weights = space.along(shares, axis, sample)
    return weights * (sample if shares.all() else space.xp.where(weights != 0, sample, 0.0))


def _is_weighed(mode: str) -> bool:
    return mode == "one_sided" or isinstance(mode, Wall)


def _rows_at(places: Array, length: int, mode: str, degree: int) -> tuple[range, Array]:
    """For places past one end: the samples that they are made of, counted inward, and their rows as a Wall has them."""
    inward = range(length)[:: -1 if places[0] > 0 else 1]
    distances = np.abs(places - inward[0])
    if isinstance(mode, Wall):
        rows = mode.rows(int(distances.max()))[distances - 1]
    else:
        rows = np.array([[1, *extrapolation(min(degree + 1, length), one)[1:], 0] for one in distances.tolist()], float)
    return inward[: rows.shape[1] - 1], rows


def extension_entries(length: int, start: int, stop: int, ends: Ends, degree: int = 0) -> tuple[Array, Array, Array]:
    """The same as a sparse matrix, with cval and g 0: the weights, their rows and their columns, which may repeat."""
    positions = np.arange(start, stop)
    rows, copies = positions - start, repeats(positions, length, ends)
    weighed = [past & _is_weighed(mode) for past, mode in zip((positions < 0, positions >= length), ends)]
    copied = ~weighed[0] & ~weighed[1] & ~past_an_end(positions, length, ends, "constant")
    entries = [(1.0 * copies.sign[copied], rows[copied], copies.source[copied])]
    for weights, column in (copies.first, 0), (copies.last, length - 1):
        entries.append((weights[weights != 0], rows[weights != 0], np.full(np.count_nonzero(weights), column)))
    for chosen, mode in zip(weighed, ends):
        if chosen.any():
            inward, table = _rows_at(positions[chosen], length, mode, degree)
            table[:, 0] -= table[:, 1:-1].sum(axis=1)
            entries.append((table[:, :-1].ravel(), rows[chosen].repeat(len(inward)), np.tile(inward, len(table))))
    weights, rows, columns = map(np.concatenate, zip(*entries))
    return weights, rows, columns
