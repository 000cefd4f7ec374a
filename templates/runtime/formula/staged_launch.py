"""The staged form on NumPy's arrays. It is laid out once for these options and this layout of the arrays, and kept."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.call import Memo
from ..core.overlap import overlaps
from ..core.space import NUMPY
from ..native.backends import Backends
from .launch import FormulaLaunch, allocator, planes_of
from .layout import Layout
from .numbers import Formula
from .setting import Setting
from .staged import StagedEvaluation


class StagedLaunch:
    def __init__(self, formula: Formula, setting: Setting, arrays: Sequence[Array], backends: Backends) -> None:
        self.layout, self.call = Layout(formula, setting), setting.call
        self.allocate, self.dtype = allocator(arrays, self.call), self.call.work
        self._libraries = backends.libraries_for(self.call, "formula", "staged")
        self._launches: dict[Any, FormulaLaunch] = {}  # by the stage, and the layout of its arrays
        options = {"threads": self.call.threads, "backend": self.call.backend}
        options["nan_policy"] = "omit" if self.layout.omits else None
        self._options = {key: value for key, value in options.items() if value is not None} | {"dtype": self.dtype}

    def __call__(self, arrays: Sequence[Array], parameters: Sequence[float], out: Array, values: Any = ()) -> bool:
        is_apart = not any(overlaps(out, a) for a in arrays)
        evaluation = _OnHost(self, arrays, parameters, out if is_apart else None)
        with np.errstate(all="ignore"):  # As in C, NaN and infinity pass in silence.
            results = evaluation.outputs()
        if self.layout.omits or not evaluation.has_filled_out:
            for plane, result in zip(planes_of(out, self.call), results if is_apart else np.stack(results)):
                plane[...] = result
        return True

    def run_filter(self, kernel: Any, a: Array, **options: Any) -> Any:
        return kernel(a, **self._options, **options)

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
            description, count = own.function("_pass")(number), len(sources)
            self._launches[key] = FormulaLaunch(engine, description, sources, out, [call] * count, [((0, 0),)] * count)
        return self._launches[key]

    @property
    def has_c(self) -> bool:
        return None not in self._libraries


class _OnHost(StagedEvaluation):
    """Each stage runs in C if there is any. The last then writes straight to `out`, if that is given."""

    def __init__(
        self, launch: StagedLaunch, arrays: Sequence[Array], parameters: Sequence[float], out: Array | None
    ) -> None:
        super().__init__(NUMPY, launch.layout, launch.run_filter, arrays, parameters)
        self._launch, self._out = launch, out
        self.has_filled_out = False

    def run_stage(self, number: int, sources: list[Array]) -> list[Array]:
        stage = self.formula.stages[number]
        if not (self._launch.has_c and sources and stage.steps):
            return super().run_stage(number, sources)
        if self._out is not None and number == len(self.formula.stages) - 1:
            out, planes, self.has_filled_out = self._out, planes_of(self._out, self.call), True
        else:
            out = np.empty((len(stage.targets), *self.layout.shape(self.layout.of_stages[number])), self.call.work)
            planes = list(out)
        self._launch.in_c(number, sources, out)(sources, self.parameters, out)
        return planes
