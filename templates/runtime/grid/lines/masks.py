"""A 1-D mask on the true positions, and where its samples run out."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.caching import remembered
from ...core.edges import extrapolation
from ...core.modes import Ends
from ...core.uneven import Uneven
from ..edge_rule import EdgeRule
from .fitting import Sum, fitted, vanishing_moments
from .table import Line, Row, line_of


class LineMask(NamedTuple):
    first: int  # the offset of the first weight
    weights: tuple[float, ...]
    order: int
    degree: int  # up to which an uneven grid must leave its moments as they are
    edge_degree: int
    rule: EdgeRule | None = None  # with at most one sigma, and rows that are scaled as the weights are
    at: float = 0  # result i is the estimate at i + at

    @staticmethod
    def of(centred: Array, order: int, edge_degree: int, alone: bool = True, at: float = 0) -> "LineMask":
        """A mask that stands `alone` for its derivative keeps its own degree; one in a sum needs the whole filter's."""
        used = np.flatnonzero(centred) if centred.any() else np.array([len(centred) // 2])
        weights = centred[used[0] : used[-1] + 1]
        mask = LineMask(
            int(used[0]) - len(centred) // 2, tuple(weights.tolist()), order, edge_degree, edge_degree, at=at
        )
        right = vanishing_moments(Sum(mask.offsets, 0 * mask.offsets, weights, weights, at), len(weights) + order)
        right[order] = True
        own = [*right, False].index(False) - 1
        return mask._replace(degree=own) if alone and own >= order else mask

    def closed_by(self, rule: EdgeRule | None, axis: int) -> "LineMask":
        if rule is None:
            return self
        gain = float(np.dot(self.weights, self.offsets))
        rows = tuple(tuple(gain * weight for weight in row) for row in rule.rows)
        own = rule._replace(sigmas=rule.sigmas[axis : axis + 1], rows=rows)
        return self._replace(rule=own, degree=self.degree if rows else self.edge_degree)

    @property
    def is_fit(self) -> bool:
        return self.rule is not None and not self.rule.rows

    @property
    def offsets(self) -> Array:
        return self.first + np.arange(len(self.weights))

    @property
    def reach(self) -> tuple[int, int]:
        return max(-self.first, 0), max(self.first + len(self.weights) - 1, 0)

    @property
    def holes(self) -> list[int]:
        """The offsets that have no weight, between the result and one that has."""
        weighted = {offset for offset, weight in enumerate(self.weights, self.first) if weight}
        return [offset for offset in range(-self.reach[0], self.reach[1]) if offset and offset not in weighted]

    @property
    def margin(self) -> int:
        """How far from a result its closures can read."""
        return max((self.rule or EdgeRule()).margin(max(self.reach)), self.edge_degree, int(bool(self.at)))


def weights_within(mask: LineMask, before: int, after: int, steps: Array | None, at: Array) -> tuple[Array, Array]:
    """Offsets, and their weights for each result `at`, where only so many samples come before it and after it."""
    total, degree = _closed(mask, min(before, mask.margin), min(after, mask.margin))
    if steps is None:
        return total.offsets, np.broadcast_to(total.weights, (len(at), len(total.weights)))
    return total.offsets, fitted(total, degree, mask.order, steps, at, anew=mask.is_fit)


@remembered
def _closed(mask: LineMask, before: int, after: int) -> tuple[Sum, int]:
    """On an even grid: the mask with the polynomial past the ends multiplied in, and the degree that it keeps."""
    margin, points = mask.margin, min(mask.edge_degree + 1, before + after + 1)
    inside = (mask.offsets >= -before) & (mask.offsets <= after)
    if mask.is_fit:
        return _least_squares(mask, before, after, bool(inside.all()))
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
    total = Sum(offsets, 0 * offsets, weights[own], np.ones(len(offsets)), mask.at)
    return total, mask.degree if inside.all() else min(mask.degree, points - 1)


def _least_squares(mask: LineMask, before: int, after: int, fits: bool) -> tuple[Sum, int]:
    """The least weights that have the mask's moments."""
    assert mask.rule is not None
    width = len(mask.weights) if mask.rule.slides else mask.edge_degree + 1
    low, high = max(mask.first, -before), min(mask.offsets[-1], after)
    if not fits:
        low, high = max(min(low, high - width + 1), -before), min(max(high, low + width - 1), after)
    offsets = np.arange(low, high + 1)
    # A narrow bell would leave the outer samples no weight to speak of.
    bell = (
        np.exp(-0.5 * ((offsets - mask.at) / max(*mask.rule.sigmas, 0.5)) ** 2) + 1e-12
        if mask.rule.sigmas
        else 1.0 + 0 * offsets
    )
    degree = min(mask.edge_degree, len(offsets) - 1)
    if fits:
        return Sum(offsets, 0 * offsets, np.array(mask.weights), bell, mask.at), degree
    reach, powers = max(-low, high, 1), np.arange(degree + 1)[:, None]
    wanted = (mask.offsets / reach) ** powers @ mask.weights
    weights = np.sqrt(bell) * np.linalg.lstsq((offsets / reach) ** powers * np.sqrt(bell), wanted)[0]
    return Sum(offsets, 0 * offsets, weights, bell, mask.at), degree


@remembered
def line_for(mask: LineMask, length: int, uneven: Uneven | None, ends: Ends) -> Line:
    margin = mask.margin
    steps = uneven.extended_steps(margin, margin, ends) if uneven else None
    given = mask.rule.rows if mask.rule else ()
    begin = min(max(mask.reach[0], len(given)), length)
    end = max(length - max(mask.reach[1], len(given)), begin)
    offsets, weights = weights_within(
        mask, margin, margin, steps, margin + np.arange(begin, end if uneven else begin + 1)
    )
    middle = np.zeros((len(mask.weights), len(weights)))
    middle[offsets - mask.first] = weights.T
    middle = np.broadcast_to(middle, (len(middle), end - begin))  # on an even axis one column serves every row

    def edge_row(index: int) -> Row:
        # A polynomial goes through true samples only, whatever the mode of the other end.
        room = index, length - 1 - index
        for side, inward in enumerate((1, -1)):
            if ends[side] == "one_sided" and room[side] < len(given):
                row = np.array(given[room[side]])
                return Row(side * (length - 1) + inward * np.arange(len(row)), inward * row)
        closed = [mode == "one_sided" and have < need for mode, have, need in zip(ends, room, mask.reach)]
        short = any(closed) and length <= mask.edge_degree
        stops = [shut or (mask.is_fit and mode == "one_sided") for shut, mode in zip(closed, ends)]
        before, after = (have if stop else margin for have, stop in zip(room, stops))
        rule = mask._replace(edge_degree=length - 1) if short else mask
        offsets, weights = weights_within(rule, before, after, steps, np.array([margin + index]))
        return Row(index + offsets, weights[0])

    return line_of(length, ends, middle, begin, mask.first, map(edge_row, (*range(begin), *range(end, length))))
