"""The staged form on NumPy's arrays. It is laid out once for these options and this layout of the arrays, and kept."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape
from ..core.call import Memo
from ..core.modes import WallValues
from ..core.overlap import overlaps
from ..core.space import NUMPY
from ..native.backends import Backends
from .launch import FormulaLaunch, allocator, planes_of
from .layout import Layout
from .setting import Setting
from .staged import StagedEvaluation
from .tape import Tape

_MOST_RECORDED = 1 << 16  # samples. A tape keeps every temporary until its end.


class StagedLaunch:
    def __init__(self, setting: Setting, arrays: Sequence[Array], backends: Backends) -> None:
        calls = tuple(call._replace(wall_values=()) for call in setting.calls)  # Each call brings its own.
        self.layout, self.call = Layout(setting._replace(calls=calls)), calls[0]
        self.allocate, self.dtype = allocator(arrays, self.call), self.call.work
        self._libraries = backends.libraries_for(self.call, "formula", "staged")
        self._tape: Tape | None = None
        self._may_record = self.has_c and not self.layout.omits and prod(self.call.shape) <= _MOST_RECORDED
        self.stages_in_c = setting.formula.stages_in_c or range(len(setting.formula.stages))
        self._launches: dict[Any, FormulaLaunch] = {}  # by the stage, and the layout of its arrays
        options = {"threads": self.call.threads, "backend": self.call.backend}
        options["nan_policy"] = "omit" if self.layout.omits else None
        self.options = {key: value for key, value in options.items() if value is not None} | {"dtype": self.dtype}

    def run(
        self, arrays: Sequence[Array], parameters: Sequence[float], out: Array, values: Sequence[WallValues]
    ) -> bool:
        # The walls' values need no such care, since all the ghosts are made before the last stage writes.
        is_apart = not any(overlaps(out, a) for a in arrays)
        if self._tape and is_apart:
            self._tape.play(arrays, parameters, out)
            return True
        tape = Tape(arrays) if self._may_record and is_apart else None
        evaluation = _OnHost(self, arrays, parameters, out if is_apart else None, tape)
        evaluation.wall_values = values
        with np.errstate(all="ignore"):  # As in C, NaN and infinity pass in silence.
            results = evaluation.outputs()
        if self.layout.omits or not evaluation.has_filled_out:
            for plane, result in zip(planes_of(out, self.call), results if is_apart else np.stack(results)):
                plane[...] = result
        elif tape:
            self._tape = tape.finished()
        self._may_record = False
        return True

    def in_c(self, number: int, sources: list[Array], out: Array) -> FormulaLaunch:
        """To the engine a stage is a formula along the last axis that has no filters."""
        key = number, out.strides, *[(a.shape, a.strides) for a in sources]
        if key not in self._launches:
            (engine, own), layout = self._libraries, self.layout
            assert engine is not None and own is not None
            shape = layout.shape(layout.of_stages[number])
            call = self.call._replace(
                traits=self.call.traits._replace(stack=int(out.ndim > len(shape)), matrix_shape=()),
                shape=shape,
                axes=(len(shape) - 1,),
                spacing=(1.0,) * len(self.call.axes),
                ends=(("nearest", "nearest"),),
                cval=0j,
                fresh=True,
                memo=Memo(),
            )
            description, count = own.function("_pass")(self.stages_in_c[number]), len(sources)
            self._launches[key] = FormulaLaunch(engine, description, sources, out, [call] * count, [((0, 0),)] * count)
        return self._launches[key]

    @property
    def has_c(self) -> bool:
        return None not in self._libraries


class _OnHost(StagedEvaluation):
    """Each stage runs in C if there is any. The last then writes straight to `out`, if that is given."""

    def __init__(
        self,
        launch: StagedLaunch,
        arrays: Sequence[Array],
        parameters: Sequence[float],
        out: Array | None,
        tape: Tape | None,
    ) -> None:
        # A bound method would make a cycle, which keeps the temporaries alive.
        super().__init__(NUMPY, launch.layout, partial(_filtered, launch.options, tape), arrays, parameters)
        self._launch, self._out, self._tape = launch, out, tape
        self.has_filled_out = False

    def run_stage(self, number: int, sources: list[Array]) -> list[Array]:
        stage, work = self.formula.stages[number], self.call.work
        if not (self._launch.has_c and sources and stage.steps) or self._launch.stages_in_c[number] is None:
            return super().run_stage(number, sources)
        if self._out is not None and number == len(self.formula.stages) - 1:
            launch, self.has_filled_out = self._launch.in_c(number, sources, self._out), True
            launch.run(sources, self.parameters, self._out)
            if self._tape:
                self._tape.record(partial(_into_result, launch), sources, [])
            return planes_of(self._out, self.call)
        out = np.empty((len(stage.targets), *self.layout.shape(self.layout.of_stages[number])), work)
        launch, planes = self._launch.in_c(number, sources, out), list(out)
        launch.run(sources, self.parameters, out)
        if self._tape:
            self._tape.record(partial(_into_temporary, launch, out.shape), sources, planes)
        return planes


def _into_result(launch: FormulaLaunch, sources: list[Array], parameters: Sequence[float], out: Array) -> list[Array]:
    launch.run(sources, parameters, out)
    return []


def _into_temporary(
    launch: FormulaLaunch, shape: Shape, sources: list[Array], parameters: Sequence[float], _: Array
) -> list[Array]:
    temporary = np.empty(shape, launch.dtype)
    launch.run(sources, parameters, temporary)
    return list(temporary)


def _filtered(common: dict[str, Any], tape: Tape | None, kernel: Any, a: Array, **options: Any) -> Array:
    result: Array = kernel(a, **common, **options)
    if tape and (launch := kernel._whole_launch(a, result, kernel._call_for(a, common | options))):
        tape.record(lambda sources, *_: [launch.directly(sources[0], None)], [a], [result])
    return result
