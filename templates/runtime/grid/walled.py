"""A stencil between walls: what C is told of them, and the way round for all that C does not take."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.call import Call
from ..core.modes import as_option
from ..core.space import NUMPY, Space, Tensor, host_type
from ..core.walls import Wall
from ..native.library import Library, element_strides
from .extension import Margins, at_walls, cropped, wall_values, widened_grid, with_ghosts


def on_extension(space: Space, run: Callable[..., Tensor], a: Tensor, call: Call, reach: Sequence[int]) -> Tensor:
    """Calls run(array, **options) on the array with the walls' ghosts, and drops the results at those."""
    margins = at_walls(call, [(one, one) for one in reach])
    work = np.result_type(call.work, np.complex64) if host_type(a.dtype).kind == "c" else call.work
    ends = tuple((_unwalled(low), _unwalled(high)) for low, high in call.ends)
    placed = (
        {"grid": widened_grid(call, margins), "spacing": None} if call.grid else {"grid": None, "spacing": call.spacing}
    )
    fields = space.unstacked(a) if call.traits.components else [a]
    wide = [with_ghosts(space, field, call, margins, 0, work) for field in fields]
    result = run(space.xp.stack(wide) if call.traits.components else wide[0], mode=as_option(ends), **placed)
    return cropped(result, [axis + bool(call.traits.stack) for axis in call.axes], margins)


def _unwalled(mode: str) -> str:
    return "nearest" if isinstance(mode, Wall) else mode


def described_walls(library: Library, call: Call, margins: Margins) -> list[list[dict[str, Any]]]:
    """The `wall` of an fs_grid. Keep it while that is in use, since it holds the rows."""

    def described(wall: str, count: int) -> dict[str, Any]:
        if not (isinstance(wall, Wall) and count):
            return {}
        rows = wall.rows(count)
        return {"ghosts": count, "samples": rows.shape[1] - 1, "rows": library.buffer("double", rows)}

    return [list(map(described, ends, counts)) for ends, counts in zip(call.ends, margins)]


def described_values(library: Library, call: Call, margins: Margins) -> list[Any] | None:
    """An fs_wall_value for each end, or None if one is complex or varies along a carried axis.

    `margins` are those of the corners that are read.
    """
    described: list[Any] = []
    for which, values in enumerate(call.wall_values or [(None, None)] * len(call.axes)):
        for end, value in enumerate(values):
            if value is None or type(value) is float:
                described.append([value or 0.0])
                continue
            g = wall_values(NUMPY, call, margins, which, end)
            if g.dtype.kind == "c" or any(n > 1 and axis not in call.axes for axis, n in enumerate(g.shape)):
                return None
            g, befores = np.require(g, np.float64, "CA"), at_walls(call, margins)
            first = [
                -before * (n < which and g.shape[axis] > 1)
                for n, (axis, (before, _)) in enumerate(zip(call.axes, befores))
            ]
            last = [start + g.shape[axis] - 1 for start, axis in zip(first, call.axes)]
            strides = element_strides(g)
            described.append([0.0, library.buffer("double", g), [strides[axis] for axis in call.axes], first, last])
    return described
