"""A stencil between walls: what C is told of them, and the way round for all that C does not take."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.arrays import DOUBLE, Array
from ..core.call import Call
from ..core.checking import with_values
from ..core.modes import WallValues, as_option
from ..core.space import Space, Tensor, host_type
from ..core.walls import Wall
from ..native.library import Library, element_strides
from .extension import Margins, at_walls, cropped, widened_grid, with_ghosts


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


class WallsInC:
    """The walls of a launch's inputs, as C takes them. Their rows are fixed, and their values may change."""

    def __init__(self, library: Library, calls: Sequence[Call], margins: Sequence[Margins]) -> None:
        self._library, self._calls = library, [call._replace(wall_values=()) for call in calls]
        self._strides: dict[Any, list[int] | None] = {}
        self._last: tuple[Any, Any] = None, None
        # For each input, the `wall` of its fs_grid.
        self.rows = [
            [list(map(self._rows, ends, counts)) for ends, counts in zip(call.ends, own)]
            for call, own in zip(calls, margins)
        ]

    def _rows(self, wall: str, count: int) -> tuple[Any, ...]:
        if not (isinstance(wall, Wall) and count):
            return ()
        rows = wall.rows(count)
        degree = self._calls[0].traits.wall_degree
        return count, rows.shape[1] - 1, self._library.buffer("double", rows), degree, wall.is_even

    def described(self, values: Sequence[WallValues], key: Any) -> tuple[Any, Any] | None:
        """An fs_wall_value for each end of each input, and what they point to. The same `key` means the same values.

        It is None if one is complex, or varies along a carried axis.
        """
        last, found = self._last
        if key is last:
            return found
        listed, are_live = list[tuple[Any, ...]](), True
        for number, own in enumerate(values):
            for place, g in enumerate(sum(own, ()) or [None] * 2 * len(self._calls[0].axes)):
                if g is None or type(g) is float:
                    listed.append((g or 0.0,))
                    continue
                if type(g) is not np.ndarray or g.dtype.kind == "c":
                    return None
                array = g if g.dtype == DOUBLE and g.flags.carray else np.array(g, DOUBLE, order="C")
                if (place, g.shape) not in self._strides:
                    self._strides[place, g.shape] = _strides_of(
                        array, with_values(self._calls[number], own), place // 2
                    )
                if (strides := self._strides[place, g.shape]) is None:
                    return None
                listed.append((0.0, self._library.buffer("double", array), strides))
                are_live &= array is g
        found = self._library.new("fs_wall_value[]", listed), listed
        self._last = (key, found) if are_live else (None, None)
        return found


def _strides_of(g: Array, call: Call, which: int) -> list[int] | None:
    whole = np.expand_dims(g.reshape((1,) * (len(call.shape) - 1 - g.ndim) + g.shape), call.axes[which])
    strides = [stride * (length > 1) for stride, length in zip(element_strides(whole), whole.shape)]
    return (
        None if any(n and axis not in call.axes for axis, n in enumerate(strides)) else [strides[n] for n in call.axes]
    )
