"""A stencil between walls, for all that C does not take: the array is extended first."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.call import Call
from ..core.modes import as_option
from ..core.space import Space, Tensor, host_type
from ..core.walls import Wall
from .extension import at_walls, cropped, widened_grid, with_ghosts


def on_extension(space: Space, run: Callable[..., Tensor], a: Tensor, call: Call, reach: Sequence[int]) -> Tensor:
    """Calls run(array, **options) on the array with the walls' ghosts, and drops the results at those."""
    margins = at_walls(call, [(one, one) for one in reach])
    work = np.result_type(call.work, np.complex64) if host_type(a.dtype).kind == "c" else call.work
    ends = tuple((_unwalled(low), _unwalled(high)) for low, high in call.ends)
    placed: dict[str, Any] = {"grid": None, "spacing": call.spacing}
    if call.grid:
        placed = {"grid": widened_grid(call, margins), "spacing": None}
    if call.traits.components:
        wide = space.xp.stack([with_ghosts(space, field, call, margins, 0, work) for field in space.unstacked(a)])
    else:
        wide = with_ghosts(space, a, call, margins, 0, work)
    result = run(wide, mode=as_option(ends), **placed)
    new_axes = len(call.traits.stacked(()))
    return cropped(result, [new_axes + axis for axis in call.axes], margins)


def _unwalled(mode: str) -> str:
    return "nearest" if isinstance(mode, Wall) else mode
