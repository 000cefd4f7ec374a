"""One call of a formula on NumPy's arrays: fused in C where that can be, and otherwise in stages."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arguments import check_out
from ..core.arrays import Array
from ..core.call import Call
from ..core.modes import names_in
from ..core.overlap import apart_from, overlaps, spoils, spoils_walls, walls_apart_from
from ..native.backends import Backends
from ..native.library import Library
from .launch import FormulaLaunch, allocator, planes_of
from .numbers import Formula, Input
from .setting import Setting
from .staged_launch import StagedLaunch

Launch = FormulaLaunch | StagedLaunch


def run(
    formula: Formula,
    setting: Setting,
    arrays: Sequence[Any],
    parameters: Sequence[float],
    out: Array | None,
    backends: Backends,
) -> tuple[Array, Launch | None]:
    """The result, and the launch if that was all there was to it."""
    call, given = setting.call, arrays
    setting.tell_of_too_few_conditions(formula)
    arrays = [Library.readable(a if isinstance(a, np.ndarray) else np.array(a, call.work), call.work) for a in arrays]
    if out is None:
        out = allocator(arrays, call)()
    check_out(out, call.traits.stacked(call.shape))
    if not out.size:
        return out, None
    is_direct = all(a is one or not isinstance(one, np.ndarray) for a, one in zip(arrays, given))
    arrays = [apart_from(out, a, _planes_for(field, call, out)) for a, field in zip(arrays, formula.input_fields)]
    calls = [one._replace(wall_values=walls_apart_from(out, one.wall_values)) for one in setting.calls]
    setting = setting._replace(calls=tuple(calls))
    target = out if _can_fill(out, call) else np.empty(out.shape, call.work)
    values = [one.wall_values for one in setting.calls]
    launch: Launch | None = _fused(formula, setting, arrays, target, backends)
    if not (launch and launch(arrays, parameters, target, values)):
        staged = StagedLaunch(formula, setting, arrays, backends)
        staged(arrays, parameters, target)
        launch = launch or (None if any(values) else staged)
    if target is not out:
        out[...] = target
    is_direct &= all(a.strides == one.strides for a, one in zip(arrays, given) if isinstance(one, np.ndarray))
    return out, launch if is_direct and target is out else None


def repeat(
    formula: Formula,
    launch: Launch,
    arrays: Sequence[Any],
    parameters: Sequence[float],
    out: Array | None,
    values: Any,
) -> Array | None:
    """The whole of a repeated call. Returns None, having done nothing, if these arrays need more care."""
    arrays = [a if type(a) is np.ndarray else np.array(a, launch.dtype) for a in arrays]
    if not all(a.flags.aligned for a in arrays):
        return None
    if out is None:
        out = launch.allocate()
    elif not out.flags.behaved or any(spoils_walls(out, own) for own in values):
        return None
    else:
        for a, field in zip(arrays, formula.input_fields):
            if overlaps(out, a) and spoils(out, a, _planes_for(field, launch.call, out)):
                return None
    return out if launch(arrays, parameters, out, values) else None


def _planes_for(field: Input, call: Call, out: Array) -> Sequence[Array]:
    """The outputs that this input may be, which are none if its neighbours are read."""
    if any(map(any, field.margins)):
        return ()
    return planes_of(out, call)


def _can_fill(out: Array, call: Call) -> bool:
    """The engine takes outputs that are evenly spaced."""
    is_even = not call.traits.matrix_shape or out.strides[0] == out.shape[1] * out.strides[1]
    return is_even and Library.writable(out, call.work)


def _fused(
    formula: Formula, setting: Setting, arrays: list[Array], out: Array, backends: Backends
) -> FormulaLaunch | None:
    def suits(call: Call) -> bool:
        return not (
            call.omits or type(call.cval) is not complex or (formula.stable and "one_sided" in names_in(call.ends))
        )

    if formula.implicit or setting.call.grid or not all(map(suits, setting.calls)):
        return None
    engine, own = backends.libraries_for(setting.call, "formula", "fused")
    if engine is None or own is None:
        return None
    margins = [field.margins for field in formula.input_fields]
    return FormulaLaunch(engine, own.function("_formula")(), arrays, out, setting.calls, margins, setting.origin)
