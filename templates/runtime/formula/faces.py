"""The faces between cells, on which div(k*grad(u)) takes its fluxes. Face i lies between the cells i and i + 1.

Interpolation and extrapolation can make a rough k zero or negative on a face. Zero closes a wall, and a negative value
makes heat grow. So where the two cells beside a face have one sign, its k stays between half the smaller and twice the
larger. Past an end where k is extrapolated, the outermost cell stands for its ghosts. formula/filter.h does the same.
"""

from typing import Any

import numpy as np

from ..core.arrays import Array, cut
from ..core.space import NUMPY, Space, Tensor
from ..core.walls import Wall
from ..grid.lines.fitting import Sum, fitted
from ..grid.lines.table import Line
from .layout import Layout
from .numbers import Use


class Coefficient:
    """The k of one filter's node that takes it to the faces."""

    def __init__(self, space: Space, layout: Layout, number: int, cells: Tensor) -> None:
        """`cells` is the filter's operand."""
        self._space, self._layout, self._number, self._cells = space, layout, number, cells
        (self._which,) = layout.formula.nodes[number].detail.axes
        self._axis = layout.call.axes[self._which]
        self._length = layout.call.shape[self._axis]
        self._before, self._after = layout.margins[number][self._which]

    def bounded(self, faces: Tensor) -> Tensor:
        layout, length = self._layout, self._length
        first, stop = -self._before, length + self._after
        reach = layout.formula.nodes[self._number].detail.reach[self._which]
        if reach != (0, 1) or layout.omits or length < 2:
            return self._bounded_between(faces, first, stop)
        # The mean of two cells keeps the bounds by itself, so only the faces at the ends need them.
        inner = cut(faces, self._axis, -first, length - 1 - first)
        outer = self._bounded_between(faces, first, 0), self._bounded_between(faces, length - 1, stop)
        return self._space.xp.concat([outer[0], inner, outer[1]], axis=self._axis)

    def partials(self, faces: Array) -> tuple[Array, Array, Array]:
        """For each face: whether it is within its bounds; if not, the flat index of the cell that bounds it, and
        its derivative by that cell."""
        span = -self._before, self._length + self._after
        behind, ahead = self._beside(self._cells, *span)
        indices: tuple[Array, Array] = self._beside(np.arange(self._cells.size).reshape(self._cells.shape), *span)
        lowest, highest = _bounds(NUMPY, behind, ahead)
        is_low, is_high = faces < lowest, faces > highest
        takes_behind = np.where(is_low, behind <= ahead, behind >= ahead)
        is_positive = np.minimum(behind, ahead) >= 0
        factors = np.where(is_low == is_positive, 0.5, 2.0)
        is_free = ~(is_low | is_high)
        return is_free, np.where(takes_behind, *indices), np.where(is_free, 0.0, factors)

    def _bounded_between(self, faces: Tensor, first: int, stop: int) -> Tensor:
        xp = self._space.xp
        faces = cut(faces, self._axis, first + self._before, stop + self._before)
        if first == stop:
            return faces
        behind, ahead = self._beside(self._cells, first, stop)
        if self._layout.omits:  # Beside missing data the one valid cell stands for both.
            ahead = np.where(np.isnan(ahead), behind, ahead)
        lowest, highest = _bounds(self._space, behind, ahead)
        return xp.where(faces < lowest, lowest, xp.where(faces > highest, highest, faces))

    def _beside(self, values: Tensor, first: int, stop: int) -> tuple[Tensor, Tensor]:
        """Of values that lie as the cells do: those behind these faces, and those ahead of them."""
        layout, last = self._layout, self._length - 1
        held = np.arange(first, stop + 1)
        kept = held.copy()
        for end, (outermost, is_past) in enumerate([(0, held < 0), (last, held > last)]):
            modes = layout.extrapolations(self._number, self._which, end)
            if layout.closed(self._number, self._which, end) == "wrap":
                held[is_past] = kept[is_past] = 0
            elif modes:
                held[is_past] = outermost
                if not all(isinstance(mode, Wall) for mode in modes):
                    kept[is_past] = outermost
        chosen = self._taken(values, held)
        if (held != kept).any():
            # A k of 0 does not stand for a wall's own ghosts, or nothing could flow into an empty cell, as in
            # div(u*grad(u)).
            chosen = self._space.xp.where(self._taken(self._cells, held) == 0, self._taken(values, kept), chosen)
        return cut(chosen, self._axis, 0, stop - first), cut(chosen, self._axis, 1, stop - first + 1)

    def _taken(self, values: Tensor, cells: Array) -> Tensor:
        ghosts = self._layout.read_by(self._number)[self._which][0]
        return self._space.take(values, self._space.indices(cells + ghosts), self._axis)


def _bounds(space: Space, behind: Tensor, ahead: Tensor) -> tuple[Any, Any]:
    """Cells of opposite signs give none."""
    xp = space.xp
    least, greatest = xp.minimum(behind, ahead), xp.maximum(behind, ahead)
    is_positive, is_negative = least >= 0, greatest <= 0
    lowest = xp.where(is_positive, least / 2, xp.where(is_negative, 2 * least, -np.inf))
    highest = xp.where(is_positive, 2 * greatest, xp.where(is_negative, greatest / 2, np.inf))
    return lowest, highest


def derivative_from_faces(layout: Layout, number: int) -> Line | None:
    """On an uneven axis a sample does not lie half way between its faces, so an explicit mask is fitted to those."""
    use: Use = layout.formula.nodes[number].detail
    if use.role != "from_faces" or not layout.call.uneven(use.axes[0]) or layout.formula.implicit:
        return None
    (which,) = use.axes
    (before, after), read = use.reach[which], layout.read_by(number)
    steps = layout.steps(which, read)
    count = layout.shape(layout.margins[number])[layout.call.axes[which]]
    start = read[which][0] - layout.margins[number][which][0]
    offsets = 2 * np.arange(-before, after + 1) + 1
    numbers = layout.formula.filters[use.filter].numbers
    weights = numbers.products[0].factor * np.array(numbers.masks[0].weights) / 2
    half_steps = np.append(steps, steps[-1]).repeat(2) / 2
    total = Sum(offsets, 0 * offsets, weights, np.ones(len(offsets)))
    middle = fitted(total, len(offsets) - 1, 1, half_steps, 2 * (start + np.arange(count))).T
    no_edges = np.zeros((0, 1), np.int64), np.zeros((0, 1))
    return Line(len(steps) + 1, count, 0, 0, start - before, middle, *no_edges, np.zeros(count))
