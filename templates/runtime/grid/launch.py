"""A call of a stencil or a compact scheme in C. Its options and its layout select a launch, which is kept."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.call import Call
from ..core.modes import NAMES, WallValues, code_of
from ..core.overlap import overlaps
from ..core.threads import may_share, run_parts, thread_count
from ..native.library import INPUT_TYPES, NOT_FINITE, OK, ROUNDED_TYPES, Library, element_strides
from .result import allocate
from .walls_in_c import WallsInC

Afterwards = Callable[[Array, Array], None]  # gets the input and the result, if that may not be finite


class Launch:
    """Runs function(job, input, result, stage, part, parts) on arrays that are laid out as `a` and `out` are."""

    stages = 1

    def __init__(self, library: Library, job: Any, a: Array, out: Array, call: Call) -> None:
        self._library, self._job, self._function = library, job, library.untyped("_part")
        self._source, self._target = library.addressing(a), library.addressing(out)
        self._threads, self._size = call.threads, out.size
        self._alone = not may_share(call.threads, out.size)
        self._allocate = allocate(a, call)
        self.nbytes = 0

    def __call__(self, a: Array, out: Array) -> None:
        self._run(self._job, a, out)

    def directly(self, a: Array, out: Array | None, values: WallValues = ()) -> Array | None:
        """The whole of a repeated call. Returns None, and leaves the input as it was, if it needs more care."""
        if not a.flags.aligned:
            return None
        if out is None:
            out = self._allocate()
        elif not out.flags.behaved or overlaps(out, a):
            return None
        if values:
            return self._between_walls(a, out, values)
        if not (self._alone and self.stages == 1):
            self(a, out)
        elif status := self._function(self._job, self._source(a), self._target(out), 0, 0, 1):
            self._attend_to(status, a, out)
        return out

    def _between_walls(self, a: Array, out: Array, values: WallValues) -> Array | None:
        raise NotImplementedError

    def _run(self, job: Any, a: Array, out: Array) -> None:
        """Each stage ends on every thread before the next starts."""
        parts, source, target = thread_count(self._threads, self._size), self._source(a), self._target(out)
        for stage in range(self.stages):
            if status := run_parts(self._function, parts, job, source, target, stage):
                self._attend_to(status, a, out)

    def _attend_to(self, status: int, a: Array, out: Array) -> None:
        Library.check(status)


class StencilLaunch(Launch):
    """The engine is shared by all stencils. It gets a plan, which has this one's tables for these axes."""

    def __init__(
        self,
        engine: Library,
        own: Library,
        a: Array,
        out: Array,
        call: Call,
        cval: float,
        afterwards: Afterwards | None,
        reach: tuple[int, ...],
    ) -> None:
        self._walls = WallsInC(engine, [call], [[(one, one) for one in reach]])
        self._walled = engine.function("_walled")
        self._steps = [engine.buffer("double", uneven.steps) if uneven else engine.null for uneven in call.grid]
        fields = {
            "omit": call.omits,
            "steps": self._steps,
            "wall": self._walls.rows[0],
            "report": afterwards is not None,
        }
        plan_in = partial(
            engine.function("_plan"), own.function("_stencil")(), _grid(engine, a, out, call, cval, fields)
        )
        size = plan_in(engine.null)
        engine.check(max(-size, 0))
        super().__init__(engine, engine.address(np.zeros(size, np.uint8)), a, out, call)
        plan_in(self._job)
        self._afterwards, self.nbytes = afterwards, size + sum(map(len, filter(None, self._steps))) * 8

    def _between_walls(self, a: Array, out: Array, values: WallValues) -> Array | None:
        status = self._walls.run((values,), values, self._run_walled, self._source(a), self._target(out))
        if status and status != NOT_FINITE:
            Library.check(status)
        return out if status == OK else None

    def _run_walled(self, described: Any, source: Any, target: Any) -> int:
        if self._alone:
            return self._walled(self._job, described, source, target, 0, 1)
        return run_parts(self._walled, thread_count(self._threads, self._size), self._job, described, source, target)

    def _attend_to(self, status: int, a: Array, out: Array) -> None:
        if status == NOT_FINITE and self._afterwards:
            self._afterwards(a, out)
        else:
            Library.check(status)


class CompactLaunch(Launch):
    """Each pass is a stage."""

    def __init__(self, own: Library, a: Array, out: Array, call: Call, cval: float, passes: int, scratch: bool) -> None:
        super().__init__(own, _grid(own, a, out, call, cval, {}), a, out, call)
        self.stages, self._room = passes, (prod(call.shape) if scratch else 0, call.work)

    def __call__(self, a: Array, out: Array) -> None:
        # Other threads may be using this launch, so each call has a scratch array and a description of its own.
        job, scratch = self._library.new("fs_grid *", self._job[0]), np.empty(*self._room)
        job.scratch = self._library.address(scratch)
        self._run(job, a, out)


def layout_of(a: Array, out: Array, cval: float) -> tuple[Any, ...]:
    """Among the calls of one kind, the key of a launch."""
    return "launch", a.dtype, a.strides, out.dtype, out.strides, repr(cval)


def _grid(library: Library, a: Array, out: Array, call: Call, cval: float, more: dict[str, Any]) -> Any:
    return library.new("fs_grid *", grid_fields(a, out, call, cval) | more)


def grid_fields(a: Array, out: Array, call: Call, cval: float) -> dict[str, Any]:
    in_strides, out_strides, ndim = element_strides(a), element_strides(out), len(call.shape)
    return {
        "ndim": ndim,
        "type": INPUT_TYPES[a.dtype],
        "mode": len(NAMES),  # FS_EACH_END
        "ends": [[code_of(mode) for mode in ends] for ends in call.ends],
        "fresh": call.fresh,
        "axes": call.axes,
        "spacing": call.spacing,
        "cval": cval,
        "plane_stride": out_strides[-ndim - 1] if call.traits.stack else 0,
        "shape": a.shape[-ndim:],
        "in_stride": in_strides[-ndim:],
        "out_stride": out_strides[-ndim:],
        "component_stride": in_strides[0] if call.traits.components else 0,
        "rounded": ROUNDED_TYPES.get(out.dtype, 0),
    }
