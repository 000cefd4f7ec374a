"""The samples past the ends of an axis, in NumPy. Each end goes on as if its mode held at both."""

from math import comb
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, along, cut
from .modes import Ends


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


def extended(array: Array, axis: int, start: int, stop: int, mode: str | Ends, cval: Any, degree: int = 0) -> Array:
    """Positions [start, stop) along an axis. `one_sided` continues the polynomial of `degree` through the edge."""
    length, ends = array.shape[axis], (mode, mode) if isinstance(mode, str) else mode
    if start >= 0 and stop <= length:
        return cut(array, axis, start, stop)
    positions = np.arange(start, stop)
    copies = source_index(positions, length, ends[0]) if ends[0] == ends[1] != "odd" else None
    result = array[(slice(None),) * axis + (repeats(positions, length, ends).source if copies is None else copies,)]
    if not {"constant", "one_sided", "odd"} & {*ends}:
        return result
    # Beside whole numbers cval keeps all its digits.
    least = np.float32 if "one_sided" not in ends and array.dtype.kind == "f" else np.float64
    result = result.astype(np.result_type(result, least), copy=False)
    before, after = positions[positions < 0], positions[positions >= length]
    sides = (cut(result, axis, 0, len(before)), before), (cut(result, axis, stop - start - len(after), None), after)
    for side, (ghosts, places) in enumerate(sides):
        if ends[side] == "constant":
            ghosts[...] = cval
        elif ends[side] == "odd":
            _make_odd(ghosts, array, axis, repeats(places, length, ends))
        elif ends[side] == "one_sided" and len(places):
            inward = np.flip(array, axis) if side else array
            ghosts += _rise(cut(inward, axis, 0, degree + 1), axis, places - length + 1 if side else -places)
    return result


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


def _make_odd(ghosts: Array, array: Array, axis: int, copies: Repeats) -> None:
    """From the mirrored samples. An end of weight 0 is not read, since it may be NaN."""
    ghosts *= along(copies.sign, axis, array.ndim)
    for weights, end in (copies.first, cut(array, axis, 0, 1)), (copies.last, cut(array, axis, -1, None)):
        weights = along(weights, axis, array.ndim)
        ghosts += weights * np.where(weights != 0, end, 0)


def _rise(edge: Array, axis: int, distances: Array) -> Array:
    """How far the polynomial through `edge` lies above its first sample. Differences keep the large weights safe."""
    points = edge.shape[axis]
    steps = edge.astype(np.float64) - cut(edge, axis, 0, 1)
    weights = np.array([extrapolation(points, int(distance)) for distance in distances])
    return sum(
        (along(weights[:, j], axis, edge.ndim) * cut(steps, axis, j, j + 1) for j in range(1, points)), np.zeros(())
    )
