"""One call of a formula on NumPy's arrays: fused in C where that can be, and otherwise in stages."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arguments import check_out
from ..core.arrays import Array
from ..core.call import Call, Memo
from ..core.modes import names_in
from ..core.overlap import apart_from, overlaps, spoils, spoils_walls, walls_apart_from
from ..core.space import NUMPY
from ..native.backends import Backends
from ..native.library import Library
from .launch import FormulaLaunch, allocator
from .layout import Layout
from .numbers import Formula, Input
from .setting import Setting
from .staged import Stages


def run(
    formula: Formula,
    setting: Setting,
    arrays: Sequence[Any],
    parameters: Sequence[float],
    out: Array | None,
    backends: Backends,
) -> tuple[Array, FormulaLaunch | None]:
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
    target = out if Library.writable(out, call.work) else np.empty(out.shape, call.work)
    launch = _fused(formula, setting, arrays, target, backends)
    if not (launch and launch(arrays, parameters, target, [one.wall_values for one in setting.calls])):
        with np.errstate(all="ignore"):  # As in C, NaN and infinity pass in silence.
            _OnHost(Layout(formula, setting), arrays, parameters, backends).fill(
                target if call.traits.stack else target[None]
            )
    if target is not out:
        out[...] = target
    is_direct &= all(a.strides == one.strides for a, one in zip(arrays, given) if isinstance(one, np.ndarray))
    return out, launch if is_direct and target is out else None


def repeat(
    formula: Formula,
    launch: FormulaLaunch,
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
    return list(out) if call.traits.stack else [out]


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


class _OnHost(Stages):
    """Each pass runs in C if there is any."""

    def __init__(
        self, layout: Layout, arrays: Sequence[Array], parameters: Sequence[float], backends: Backends
    ) -> None:
        call = layout.call
        options = {"dtype": call.work, "threads": call.threads, "backend": call.backend}
        options["nan_policy"] = "omit" if layout.omits else None
        super().__init__(NUMPY, layout, lambda kernel, a, **own: kernel(a, **options, **own), arrays, parameters)
        self._libraries = backends.libraries_for(call, "formula", "passes")
        self._planes: Any = None

    def fill(self, planes: Array) -> None:
        self._planes = None if any(overlaps(planes, a) for a in self.inputs) else planes
        results = self.outputs()
        for plane, result in zip(planes, np.stack(results) if self._planes is None else results):
            if not overlaps(plane, result):
                plane[...] = result

    def run_pass(self, number: int, sources: list[Array]) -> list[Array]:
        (engine, own), targets = self._libraries, self.formula.passes[number].targets
        if engine is None or own is None or not (sources and self.formula.passes[number].steps):
            return super().run_pass(number, sources)
        shape, is_last = self.layout.shape(self.layout.of_passes[number]), number == len(self.formula.passes) - 1
        out = self._planes if is_last and self._planes is not None else np.empty((len(targets), *shape), self.call.work)
        # To the engine it is a formula along the last axis that has no filters.
        call = self.call._replace(
            traits=self.call.traits._replace(stack=len(targets)),
            shape=shape,
            axes=(len(shape) - 1,),
            spacing=(1.0,) * len(self.call.axes),
            ends=(("nearest", "nearest"),),
            cval=0j,
            fresh=True,
            memo=Memo(),
        )
        count = len(sources)
        launch = FormulaLaunch(engine, own.function("_pass")(number), sources, out, [call] * count, [((0, 0),)] * count)
        launch(sources, self.parameters, out)
        return list(out)
