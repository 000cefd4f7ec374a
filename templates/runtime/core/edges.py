"""The samples past the ends of an axis, in NumPy."""

from math import comb
from typing import Any

import numpy as np

from .arrays import Array, along, cut

# In the order of the C enumeration.
MODES = ("one_sided", "reflect", "mirror", "nearest", "wrap", "constant")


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


def extrapolation(points: int, distance: int) -> list[float]:
    """Lagrange's weights on the first `points` samples, for the position `distance` before the first."""
    return [float((-1) ** j * comb(distance + j - 1, j) * comb(distance + points - 1, points - 1 - j))
            for j in range(points)]  # fmt: skip


def extended(array: Array, axis: int, start: int, stop: int, mode: str, cval: Any, degree: int = 0) -> Array:
    """Positions [start, stop) along an axis. `one_sided` continues the polynomial of `degree` through the edge."""
    length = array.shape[axis]
    if start >= 0 and stop <= length:
        return cut(array, axis, start, stop)
    positions = np.arange(start, stop)
    result = array[(slice(None),) * axis + (source_index(positions, length, mode),)]
    if mode not in ("constant", "one_sided"):
        return result
    # Beside whole numbers cval keeps all its digits.
    least = np.float32 if mode == "constant" and array.dtype.kind == "f" else np.float64
    result = result.astype(np.result_type(result, least), copy=False)
    before, after = positions[positions < 0], positions[positions >= length]
    ends = (cut(result, axis, 0, len(before)), -before), (cut(result, axis, stop - start - len(after), None), after)
    for side, (ghosts, places) in enumerate(ends):
        if mode == "constant":
            ghosts[...] = cval
        elif len(places):
            inward = np.flip(array, axis) if side else array
            ghosts += _rise(cut(inward, axis, 0, degree + 1), axis, places - length + 1 if side else places)
    return result


def extension_entries(length: int, start: int, stop: int, mode: str, degree: int = 0) -> tuple[Array, Array, Array]:
    """The same as a sparse matrix, with cval 0: the weights, their rows and their columns."""
    positions = np.arange(start, stop)
    outside = (positions < 0) | (positions >= length)
    copied = np.flatnonzero(~outside | (mode not in ("constant", "one_sided")))
    entries = [(np.ones(len(copied)), copied, source_index(positions[copied], length, mode))]
    points = np.arange(min(degree + 1, length))
    for position in positions[outside].tolist() if mode == "one_sided" else ():
        distance, columns = (-position, points) if position < 0 else (position - length + 1, length - 1 - points)
        weights = np.array(extrapolation(len(points), distance))
        entries.append((weights, np.full(len(points), position - start), columns))
    weights, rows, columns = map(np.concatenate, zip(*entries))
    return weights, rows, columns


def _rise(edge: Array, axis: int, distances: Array) -> Array:
    """How far the polynomial through `edge` lies above its first sample. Differences keep the large weights safe."""
    points = edge.shape[axis]
    steps = edge.astype(np.float64) - cut(edge, axis, 0, 1)
    weights = np.array([extrapolation(points, int(distance)) for distance in distances])
    return sum(
        (along(weights[:, j], axis, edge.ndim) * cut(steps, axis, j, j + 1) for j in range(1, points)), np.zeros(())
    )
