"""What C is told of walls. Their rows are fixed for a launch, and their values may change at every call."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.call import Call
from ..core.checking import with_values
from ..core.modes import WallValues, all_values
from ..core.walls import Pair, Wall
from ..native.library import Library, element_strides
from .extension import Margins

_MOST_LAYOUTS = 8


def rows_in_c(library: Library, call: Call, margins: Margins) -> list[list[dict[str, Any]]]:
    """The `wall` of an fs_grid. It must be kept as long as that is, since it owns the weights."""

    def described(wall: str, count: int) -> dict[str, Any]:
        if not (isinstance(wall, Wall) and count):
            return {}
        rows = np.ascontiguousarray(wall.rows(count))
        fields = {"ghosts": count, "samples": rows.shape[1] - 1, "rows": library.buffer("double", rows)}
        if len(wall.orders) == 2:
            fields["second_weights"] = library.buffer("double", np.ascontiguousarray(wall.second_weights(count)))
        return fields | {"degree": call.traits.wall_degree, "is_even": wall.is_even}

    return [list(map(described, ends, counts)) for ends, counts in zip(call.ends, margins)]


class ValuesInC:
    """An fs_wall_value for each end of each field, with room for values that are shaped like these.

    The values are copied into it, so they may have any type and layout, and may lie in the result.
    """

    def __init__(self, library: Library, calls: Sequence[Call], values: Sequence[WallValues]) -> None:
        ends = 2 * len(calls[0].axes)
        self.described = library.new("fs_wall_value[]", 2 * ends * len(calls))  # The second half is for pairs.
        self.is_usable = True  # unless a value is complex, another library's, or varies along a carried axis
        self.source: Any = None  # what it was last filled from
        self._library, self._stores = library, list[Callable[[Any], None]]()
        self.has_arrays = False
        for field, (call, own) in enumerate(zip(calls, values)):
            with_values(call, own)  # It checks their shapes.
            for end, g in enumerate(sum(own, ())):
                first, second = (self.described + half * ends * len(calls) + field * ends + end for half in (0, 1))
                if type(g) is Pair:
                    first.second = second
                for struct, value in zip((first, second), g if type(g) is Pair else [g]):
                    self._make_room(struct, value, call, end // 2)

    def fill(self, values: Sequence[Any]) -> None:
        for store, g in zip(self._stores, values):
            store(g)

    def _make_room(self, struct: Any, g: Any, call: Call, which: int) -> None:
        if type(g) is float:
            self._stores.append(partial(setattr, struct, "number"))
        elif type(g) is np.ndarray and g.dtype.kind != "c":
            room, self.has_arrays = np.empty(g.shape), True
            whole = np.expand_dims(room.reshape((1,) * (len(call.shape) - 1 - g.ndim) + g.shape), call.axes[which])
            strides = [stride if length > 1 else 0 for stride, length in zip(element_strides(whole), whole.shape)]
            self.is_usable &= not any(stride for axis, stride in enumerate(strides) if axis not in call.axes)
            struct.values, struct.stride = self._library.buffer("double", room), [strides[axis] for axis in call.axes]
            self._stores.append(partial(room.__setitem__, ...))
        elif g is not None:
            self.is_usable = False


class WallsInC:
    """Those of a launch's inputs."""

    def __init__(self, library: Library, calls: Sequence[Call], margins: Sequence[Margins]) -> None:
        self._library, self._calls = library, [call._replace(wall_values=()) for call in calls]
        self.rows = [rows_in_c(library, call, own) for call, own in zip(calls, margins)]
        # By the values' shapes and types. A call takes one out while it runs, since threads may share a launch.
        self._idle: dict[Any, list[ValuesInC]] = {}
        self._last: tuple[Any, list[Any], list[ValuesInC]] = None, [], []

    def run(
        self, values: Sequence[WallValues], source: Any, function: Callable[..., int], *arguments: Any
    ) -> int | None:
        """Returns function(the described values, *arguments), or None if C cannot take such values.

        The same `source` means the same arrays and numbers.
        """
        last, listed, idle = self._last
        if source is not last:
            listed = all_values(sum(values, ()))
            layout = tuple([(g.shape, g.dtype) if type(g) is np.ndarray else type(g) for g in listed])
            if len(self._idle) > _MOST_LAYOUTS:
                self._idle.clear()
            idle = self._idle.setdefault(layout, [])
            self._last = source, listed, idle
        try:
            room = idle.pop()
        except IndexError:
            room = ValuesInC(self._library, self._calls, values)
        if not room.is_usable:
            idle.append(room)
            return None
        if room.source is not source or room.has_arrays:
            room.fill(listed)
            room.source = source
        status = function(room.described, *arguments)
        idle.append(room)
        return status
