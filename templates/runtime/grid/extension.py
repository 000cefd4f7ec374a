"""An array with its ghosts on all sides, in any array library. core/ghosts.h does the same in C.

The walls come first, in the order of the axes, so that the other modes extend their ghosts too.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import DType, cut
from ..core.call import Call
from ..core.edges import extended, ghosts
from ..core.modes import Ends
from ..core.space import Space, Tensor, host_type
from ..core.uneven import Uneven
from ..core.walls import Wall, each_of

Margins = Sequence[tuple[int, int]]  # for each filtered axis: the ghosts before the samples, and after them


def with_ghosts(space: Space, a: Tensor, call: Call, margins: Margins, degree: int, work: DType) -> Tensor:
    """`degree` is that of the polynomial past a one_sided end."""
    a, added = space.astype(a, space.dtype(work)), [[0, 0] for _ in margins]
    cval = call.spread(call.cval if work.kind == "c" else call.cval.real)
    for walls in (True, False):
        for which, (axis, ends) in enumerate(zip(call.axes, call.ends)):
            length, parts = call.shape[axis], [a]
            samples = cut(a, axis, added[which][0], added[which][0] + length)
            for end, count in enumerate(margins[which]):
                if not count or _is_given(call, which, end) != walls:
                    continue
                places = np.arange(length, length + count) if end else np.arange(-count, 0)
                value = cval
                if walls:
                    value = each_of(call.wall_values[which][end], partial(_spread_value, space, call, margins, which))
                made = ghosts(space, samples, axis, places, ends, value, degree, work)
                parts.insert(end * len(parts), space.astype(made, a.dtype))
                added[which][end] = count
            a = space.xp.concat(parts, axis=axis) if len(parts) > 1 else a
    return a


def _spread_value(space: Space, call: Call, margins: Margins, which: int, value: Any) -> Tensor:
    """A wall's g, with all the array's axes. It goes on as a polynomial into the ghosts of the walls before it."""
    g, axis = space.adopt(value, "a wall's values"), call.axes[which]
    shape = (1,) * (len(call.shape) - 1 - g.ndim) + tuple(g.shape)
    g = space.xp.reshape(g, (*shape[:axis], 1, *shape[axis:]))
    for earlier, (before, after) in enumerate(at_walls(call, margins)[:which]):
        if (before or after) and g.shape[call.axes[earlier]] > 1:
            ends, along = polynomial_ends(call, earlier, call.traits.wall_degree), call.axes[earlier]
            work = np.result_type(host_type(g.dtype), call.work)
            g = extended(g, along, -before, call.shape[along] + after, ends, 0.0, space=space, work=work)
    return g


def at_walls(call: Call, margins: Margins) -> list[tuple[int, int]]:
    """The same margins at the walls, and none at any other end."""
    return [
        (low if _is_given(call, which, 0) else 0, high if _is_given(call, which, 1) else 0)
        for which, (low, high) in enumerate(margins)
    ]


def polynomial_ends(call: Call, which: int, degree: int) -> Ends:
    """Ends that continue a polynomial on the true positions."""
    low, high = (Wall().placed(*call.inward(which, end, degree + 1)) for end in (0, 1))
    return low, high


def widened_grid(call: Call, margins: Margins) -> list[Any]:
    """The entries of `grid` for the array with its ghosts."""
    return [
        Uneven(uneven.extended_steps(*margin, ends)).as_option() if uneven else step
        for step, uneven, margin, ends in zip(call.spacing, call.grid or [None] * len(margins), margins, call.ends)
    ]


def cropped(a: Tensor, axes: Sequence[int], have: Margins, want: Margins | None = None) -> Tensor:
    for which, (axis, (before, after)) in enumerate(zip(axes, have)):
        low, high = want[which] if want else (0, 0)
        if (before, after) != (low, high):
            a = cut(a, axis, before - low, a.shape[axis] - (after - high))
    return a


def _is_given(call: Call, which: int, end: int) -> bool:
    return bool(call.wall_values) and call.wall_values[which][end] is not None
