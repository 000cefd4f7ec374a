"""Implicit filters on an even grid, in any array library."""

import numpy as np

from ..core.arrays import Array, cut
from ..core.caching import remembered
from ..core.call import Call
from ..core.edges import extended
from ..core.space import Space, Tensor
from ..grid.lines.banded import Banded
from .numbers import Compact, Pass, Scheme


def outputs(space: Space, compact: Compact, a: Tensor, call: Call, cval: Array | float) -> list[Tensor]:
    totals: dict[int, Tensor] = {}
    for output, passes in compact.products(call.traits.magnitude):
        values = a
        for step in passes:
            values = solved(space, compact, step, values, call, cval, 0, call.shape[call.axes[step.axis]])
        totals[output] = totals[output] + values if output in totals else values
    return [totals[output] for output in sorted(totals)]


def solved(
    space: Space, compact: Compact, step: Pass, a: Tensor, call: Call, cval: Array | float, start: int, stop: int
) -> Tensor:
    """The results [start, stop) of one pass, from a window around them. compact/window.h explains the windows."""
    scheme, axis = compact.schemes[step.scheme], call.axes[step.axis]
    length, halo = call.shape[axis], scheme.halo_in(call.work)
    ends = call.ends[step.axis]
    low = max(start - halo, 0) if ends[0] == "one_sided" else start - halo
    high = min(stop + halo, length) if ends[1] == "one_sided" else stop + halo
    window = extended(a, axis, low, high, ends, cval * step.fill, 0, space, call.work)
    size, rows, radius = high - low, len(scheme.edge_rhs[0]), len(scheme.rhs) // 2

    def samples(places: range) -> list[Tensor]:
        return [cut(window, axis, place, place + 1) for place in places]

    points = len(scheme.edge_rhs[0][0])
    first, last = (
        scheme.edge_sides(samples(range(size)[::inward][:points]), end) for end, inward in enumerate((1, -1))
    )
    shifted = [cut(window, axis, rows + j, size - rows + j) for j in range(-radius, radius + 1)]
    sides = [*first, compact.right_side(step.scheme, shifted), *reversed(last)]
    results = _window_system(scheme, size).solve(space, space.xp.concat(sides, axis=axis), axis)
    return cut(results, axis, start - low, stop - low) * compact.scale(step, call)


@remembered
def _window_system(scheme: Scheme, size: int) -> Banded:
    return Banded(np.array(scheme.left_rows(size)))
