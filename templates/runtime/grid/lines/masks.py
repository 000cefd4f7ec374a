"""A 1-D mask on the true positions, and where its samples run out."""

import functools
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.edges import extrapolation
from ...core.modes import Ends
from ...core.uneven import Uneven
from .fitting import Sum, fitted, vanishing_moments
from .table import Line, Row, line_of, remembered


class LineMask(NamedTuple):
    first: int  # the offset of the first weight
    weights: tuple[float, ...]
    order: int
    degree: int  # up to which an uneven grid must leave its moments as they are
    edge_degree: int
    bell: tuple[float, ...] = ()  # if it is a least-squares fit: what each sample counts. Then so are its closures

    @staticmethod
    def of(centred: Array, order: int, edge_degree: int, alone: bool = True) -> "LineMask":
        """A mask that stands `alone` for its derivative keeps its own degree; one in a sum needs the whole filter's."""
        used = np.flatnonzero(centred) if centred.any() else np.array([len(centred) // 2])
        weights = centred[used[0] : used[-1] + 1]
        mask = LineMask(int(used[0]) - len(centred) // 2, tuple(weights.tolist()), order, edge_degree, edge_degree)
        right = vanishing_moments(Sum(mask.offsets, 0 * mask.offsets, weights, weights), len(weights) + order)
        right[order] = True
        own = [*right, False].index(False) - 1
        return mask._replace(degree=own) if alone and own >= order else mask

    @property
    def offsets(self) -> Array:
        return self.first + np.arange(len(self.weights))

    @property
    def reach(self) -> tuple[int, int]:
        return max(-self.first, 0), max(self.first + len(self.weights) - 1, 0)

    @property
    def margin(self) -> int:
        """How far from a result its closures can read."""
        return max(*self.reach, self.edge_degree)


def weights_within(mask: LineMask, before: int, after: int, steps: Array | None, at: Array) -> tuple[Array, Array]:
    """Offsets, and their weights for each result `at`, where only so many samples come before it and after it."""
    total, degree = _closed(mask, min(before, mask.margin), min(after, mask.margin))
    if steps is None:
        return total.offsets, np.broadcast_to(total.weights, (len(at), len(total.weights)))
    return total.offsets, fitted(total, degree, mask.order, steps, at)


@functools.lru_cache(4096)
def _closed(mask: LineMask, before: int, after: int) -> tuple[Sum, int]:
    """On an even grid: the mask with the polynomial past the ends multiplied in, and the degree that it keeps."""
    margin, points = mask.margin, min(mask.edge_degree + 1, before + after + 1)
    inside = (mask.offsets >= -before) & (mask.offsets <= after)
    if mask.bell and not inside.all():
        return _least_squares(mask, inside, points - 1), points - 1
    weights, own = np.zeros(2 * margin + 1), np.zeros(2 * margin + 1, bool)
    weights[margin + mask.offsets[inside]] = np.array(mask.weights)[inside]
    own[margin + mask.offsets[inside]] = True
    # A hole in the mask stays one, if the other samples are enough.
    if np.count_nonzero(mask.weights) > mask.degree:
        own &= (weights != 0) | (np.arange(len(own)) == margin)
    for offset, weight in zip(mask.offsets[~inside].tolist(), np.array(mask.weights)[~inside]):
        end, inward = (-before, 1) if offset < 0 else (after, -1)
        samples = margin + end + inward * np.arange(points)
        weights[samples] += weight * np.array(extrapolation(points, abs(offset - end)))
        own[samples] = True
    offsets = np.flatnonzero(own) - margin
    total = Sum(offsets, 0 * offsets, weights[own], np.ones(len(offsets)))
    return total, mask.degree if inside.all() else min(mask.degree, points - 1)


def _least_squares(mask: LineMask, inside: Array, degree: int) -> Sum:
    offsets, bell = mask.offsets[inside], np.array(mask.bell)[inside]
    reach, powers = max(np.abs(offsets).max(), 1), np.arange(min(degree, len(offsets) - 1) + 1)
    wanted = np.dot(mask.weights, (mask.offsets / reach) ** mask.order) * (powers == mask.order)
    weights = np.sqrt(bell) * np.linalg.lstsq((offsets / reach) ** powers[:, None] * np.sqrt(bell), wanted)[0]
    return Sum(offsets, 0 * offsets, weights, bell)


@remembered
def line_for(mask: LineMask, length: int, uneven: Uneven | None, ends: Ends) -> Line:
    margin = mask.margin
    steps = uneven.extended_steps(margin, margin, ends) if uneven else None
    begin = min(mask.reach[0], length)
    end = max(length - mask.reach[1], begin)
    offsets, weights = weights_within(mask, margin, margin, steps, margin + np.arange(begin, end))
    middle = np.zeros((len(mask.weights), end - begin))
    middle[offsets - mask.first] = weights.T

    def edge_row(index: int) -> Row:
        # A polynomial goes through true samples only, whatever the mode of the other end.
        room = index, length - 1 - index
        closed = [mode == "one_sided" and have < need for mode, have, need in zip(ends, room, mask.reach)]
        short = any(closed) and length <= mask.edge_degree
        before, after = (have if shut else margin for have, shut in zip(room, closed))
        rule = mask._replace(edge_degree=length - 1) if short else mask
        offsets, weights = weights_within(rule, before, after, steps, np.array([margin + index]))
        return Row(index + offsets, weights[0])

    return line_of(length, ends, middle, begin, mask.first, map(edge_row, (*range(begin), *range(end, length))))
