"""A 1-D mask on the true positions, and where its samples run out."""

import numpy as np

from ...core.arrays import Array
from ...core.caching import remembered
from ...core.edges import extrapolation
from ...core.modes import Ends
from ...core.uneven import Uneven
from ..line_mask import LineMask
from .fitting import Sum, fitted
from .table import CANCELLED, Line, Row, line_of


def weights_within(mask: LineMask, before: int, after: int, steps: Array | None, at: Array) -> tuple[Array, Array]:
    """Offsets, and their weights for each result `at`, where only so many samples come before it and after it."""
    total, degree = _closed(mask, min(before, mask.margin), min(after, mask.margin))
    if steps is None:
        return total.offsets, np.broadcast_to(total.weights, (len(at), len(total.weights)))
    return total.offsets, fitted(total, degree, mask.order, steps, at, anew=mask.fit is not None)


@remembered
def _closed(mask: LineMask, before: int, after: int) -> tuple[Sum, int]:
    """On an even grid: the mask with the polynomial past the ends multiplied in, and the degree that it keeps."""
    margin, points = mask.margin, min(mask.edge_degree + 1, before + after + 1)
    inside = (mask.offsets >= -before) & (mask.offsets <= after)
    if mask.fit:
        return _least_squares(mask, before, after, bool(inside.all()))
    weights, own = np.zeros(2 * margin + 1), np.zeros(2 * margin + 1, bool)
    weights[margin + mask.offsets[inside]] = np.array(mask.weights)[inside]
    own[margin + mask.offsets[inside]] = True
    # A hole in the mask stays one, if the other samples are enough.
    if np.count_nonzero(mask.weights) > mask.degree:
        own &= (weights != 0) | (np.arange(len(own)) == margin)
    sizes = np.abs(weights)
    for offset, weight in zip(mask.offsets[~inside].tolist(), np.array(mask.weights)[~inside]):
        end, inward = (-before, 1) if offset < 0 else (after, -1)
        samples = margin + end + inward * np.arange(points)
        shares = weight * np.array(extrapolation(points, abs(offset - end)))
        weights[samples] += shares
        sizes[samples] += np.abs(shares)
        own[samples] = True
    weights[np.abs(weights) < 1e-14 * sizes] = CANCELLED
    offsets = np.flatnonzero(own) - margin
    total = Sum(offsets, 0 * offsets, weights[own], np.ones(len(offsets)), mask.at)
    return total, mask.degree if inside.all() else min(mask.degree, points - 1)


def _least_squares(mask: LineMask, before: int, after: int, fits: bool) -> tuple[Sum, int]:
    """The least weights that have the mask's moments."""
    assert mask.fit is not None
    width = len(mask.weights) if mask.fit.slides else mask.edge_degree + 1
    low, high = max(mask.first, -before), min(mask.offsets[-1], after)
    if not fits:
        low, high = max(min(low, high - width + 1), -before), min(max(high, low + width - 1), after)
    offsets = np.arange(low, high + 1)
    # A narrow bell would leave the outer samples no weight to speak of.
    bell = (
        np.exp(-0.5 * ((offsets - mask.at) / max(*mask.fit.sigmas, 0.5)) ** 2) + 1e-12
        if mask.fit.sigmas
        else 1.0 + 0 * offsets
    )
    degree = min(mask.edge_degree, len(offsets) - 1)
    if fits:
        return Sum(offsets, 0 * offsets, np.array(mask.weights), bell, mask.at), degree
    reach, powers = max(-low, high, 1), np.arange(degree + 1)[:, None]
    wanted = (mask.offsets / reach) ** powers @ mask.weights
    weights = np.sqrt(bell) * np.linalg.lstsq((offsets / reach) ** powers * np.sqrt(bell), wanted)[0]
    weights[np.abs(weights) <= 1e-14 * np.abs(weights).sum()] = CANCELLED
    return Sum(offsets, 0 * offsets, weights, bell, mask.at), degree


@remembered
def line_for(mask: LineMask, length: int, uneven: Uneven | None, ends: Ends, reads_cancelled: bool = False) -> Line:
    """With `reads_cancelled`, a NaN spoils a result even if its weights add up to 0."""
    margin = mask.margin
    steps = uneven.extended_steps(margin, margin, ends) if uneven else None
    given = [rows if mode == "one_sided" and not uneven else () for rows, mode in zip(mask.rows, ends)]
    begin = min(max(mask.reach[0], len(given[0])), length)
    end = max(length - max(mask.reach[1], len(given[1])), begin)
    offsets, weights = weights_within(
        mask, margin, margin, steps, margin + np.arange(begin, end if uneven else begin + 1)
    )
    middle = np.zeros((len(mask.weights), len(weights)))
    middle[offsets - mask.first] = weights.T
    middle = np.broadcast_to(middle, (len(middle), end - begin))  # on an even axis one column serves every row

    def edge_row(index: int) -> Row:
        room = index, length - 1 - index
        for side, inward in enumerate((1, -1)):
            if room[side] < len(given[side]) and len(row := given[side][room[side]]) <= length:
                return Row(side * (length - 1) + inward * np.arange(len(row)), np.array(row))
        closed = [mode == "one_sided" and have < need for mode, have, need in zip(ends, room, mask.reach)]
        stops = [shut or (mask.fit and mode == "one_sided") for shut, mode in zip(closed, ends)]
        before, after = (have if stop else margin for have, stop in zip(room, stops))
        # A polynomial goes through true samples only, whatever the mode of the other end.
        rule = mask._replace(edge_degree=length - 1) if any(closed) and length <= mask.edge_degree else mask
        offsets, weights = weights_within(rule, before, after, steps, np.array([margin + index]))
        return Row(index + offsets, weights[0])

    others = map(edge_row, (*range(begin), *range(end, length)))
    return line_of(length, ends, middle, begin, mask.first, others, reads_cancelled=reads_cancelled)
