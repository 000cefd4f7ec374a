"""One call of a formula on NumPy's arrays: fused in C where that can be, and otherwise in stages."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arguments import check_out
from ..core.arrays import Array
from ..core.call import Call
from ..core.modes import names_in
from ..core.overlap import apart_from, overlaps, spoils
from ..native.backends import Backends
from ..native.library import Library
from .launch import FormulaLaunch, allocator, planes_of
from .numbers import Formula, Input
from .setting import Setting
from .staged_launch import StagedLaunch

Launch = FormulaLaunch | StagedLaunch


def run(
    setting: Setting, arrays: Sequence[Any], parameters: Sequence[float], out: Array | None, backends: Backends
) -> tuple[Array, "Repeat | None"]:
    """The result, and a way to repeat the call if a launch was all there was to it."""
    formula, call, given = setting.formula, setting.call, arrays
    setting.tell_of_too_few_conditions()
    arrays = [Library.readable(a if isinstance(a, np.ndarray) else np.array(a, call.work), call.work) for a in arrays]
    if out is None:
        out = allocator(arrays, call)()
    check_out(out, call.traits.stacked(call.shape))
    if not out.size:
        return out, None
    is_direct = all(a is one or not isinstance(one, np.ndarray) for a, one in zip(arrays, given))
    arrays = [apart_from(out, a, _planes_for(field, call, out)) for a, field in zip(arrays, formula.input_fields)]
    target = out if _can_fill(out, call) else np.empty(out.shape, call.work)
    values = [one.wall_values for one in setting.calls]
    launch: Launch | None = _fused(setting, arrays, target, backends)
    if not (launch and launch.run(arrays, parameters, target, values)):
        staged = StagedLaunch(setting, arrays, backends)
        staged.run(arrays, parameters, target, values)
        launch = launch or staged
    if target is not out:
        out[...] = target
    is_direct &= all(a.strides == one.strides for a, one in zip(arrays, given) if isinstance(one, np.ndarray))
    return out, Repeat(launch, formula, given) if launch and is_direct and target is out else None


class Repeat:
    """The whole of a call that is like an earlier one."""

    def __init__(self, launch: Launch, formula: Formula, given: Sequence[Any]) -> None:
        self._launch, self._fields = launch, formula.input_fields
        self._takes_numbers = not all(isinstance(a, np.ndarray) for a in given)

    def run(self, arrays: Sequence[Any], parameters: Sequence[float], out: Array | None, values: Any) -> Array | None:
        """Returns None, having done nothing, if these arrays need more care."""
        launch = self._launch
        if self._takes_numbers:
            arrays = [a if type(a) is np.ndarray else np.array(a, launch.dtype) for a in arrays]
        for a in arrays:
            if not a.flags.aligned:
                return None
        if out is None:
            out = launch.allocate()
        elif not out.flags.behaved:
            return None
        else:
            for a, field in zip(arrays, self._fields):
                if overlaps(out, a) and spoils(out, a, _planes_for(field, launch.call, out)):
                    return None
        return out if launch.run(arrays, parameters, out, values) else None


def _planes_for(field: Input, call: Call, out: Array) -> Sequence[Array]:
    """The outputs that this input may be, which are none if its neighbours are read."""
    if any(map(any, field.margins)):
        return ()
    return planes_of(out, call)


def _can_fill(out: Array, call: Call) -> bool:
    """The engine takes outputs that are evenly spaced."""
    is_even = not call.traits.matrix_shape or out.strides[0] == out.shape[1] * out.strides[1]
    return is_even and Library.writable(out, call.work)


def can_fuse(setting: Setting) -> bool:
    def suits(call: Call) -> bool:
        closes_own_rows = setting.formula.stable and "one_sided" in names_in(call.ends)
        return not (call.omits or closes_own_rows) and type(call.cval) is complex

    return not (setting.formula.implicit or setting.call.grid) and all(map(suits, setting.calls))


def _fused(setting: Setting, arrays: list[Array], out: Array, backends: Backends) -> FormulaLaunch | None:
    if setting.formula.let_fields or not can_fuse(setting):
        return None
    engine, own = backends.libraries_for(setting.call, "formula", "fused")
    if engine is None or own is None:
        return None
    margins = [field.margins for field in setting.formula.input_fields]
    return FormulaLaunch(engine, own.function("_formula")(), arrays, out, setting.calls, margins, setting.origin)
