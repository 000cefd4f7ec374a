"""A formula, or one stage of it, in C. The options and the layout of the arrays select a launch, which is kept."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.call import Call
from ..core.modes import WallValues
from ..core.threads import may_share, run_parts, thread_count
from ..grid.launch import grid_fields
from ..grid.result import allocate
from ..grid.walls_in_c import WallsInC
from ..native.library import Library
from .numbers import Margins


class FormulaLaunch:
    def __init__(
        self,
        engine: Library,
        description: Any,
        arrays: Sequence[Array],
        out: Array,
        calls: Sequence[Call],
        margins: Sequence[Margins],
        origin: tuple[float, ...] = (),
    ) -> None:
        """It runs on arrays that are laid out as these are, once they are broadcast."""
        self._engine, self._description, self._evaluate = engine, description, engine.function("_evaluate")
        self._walls = WallsInC(engine, calls, margins)
        fields = [
            grid_fields(np.broadcast_to(a, call.shape), out, call, call.cval.real) | {"wall": walls, "origin": origin}
            for a, call, walls in zip(arrays, calls, self._walls.rows)
        ]
        self._grids, self._threads, self._size = engine.new("fs_grid[]", fields), calls[0].threads, out.size
        self._alone = not may_share(self._threads, self._size)
        scattered = [a for a in arrays if not a.flags.c_contiguous]
        self._source, self._target = engine.addressing((scattered or arrays)[0]), engine.addressing(out)
        self.allocate, self.dtype = allocator(arrays, calls[0]), out.dtype
        self.call = calls[0]._replace(wall_values=())

    def run(self, arrays: Sequence[Array], parameters: Any, out: Array, values: Sequence[WallValues] = ()) -> bool:
        """Returns whether it has run, which it cannot if a wall's values vary along a carried axis."""
        sources = list(map(self._source, arrays))
        arguments = sources, parameters or self._engine.null, self._target(out)
        if any(values):
            status = self._walls.run(values, values, self._in_parts, *arguments)
        else:
            status = self._in_parts(self._engine.null, *arguments)
        if status:
            Library.check(status)
        return status is not None

    def _in_parts(self, described: Any, sources: list[Any], parameters: Any, out: Any) -> int:
        if self._alone:
            return self._evaluate(self._description, self._grids, described, sources, parameters, out, 0, 1)
        parts = thread_count(self._threads, self._size)
        return run_parts(self._evaluate, parts, self._description, self._grids, described, sources, parameters, out)


def allocator(arrays: Sequence[Array], call: Call) -> Callable[[], Array]:
    """The result is laid out as the largest input is."""
    return allocate(max(arrays, key=np.size), call)


def planes_of(out: Array, call: Call) -> list[Array]:
    """The array of each output."""
    if call.traits.matrix_shape:
        return [plane for row in out for plane in row]
    return list(out) if call.traits.stack else [out]
