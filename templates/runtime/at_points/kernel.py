"""The public calls of a formula at points."""

from collections.abc import Hashable, Sequence
from inspect import Parameter
from typing import Any, Unpack

import numpy as np

from ..adapters.dispatch import Given, adapter_for, adapter_named, with_mask
from ..core import geometry
from ..core.arguments import check_names, finite
from ..core.call import Call, Options, Spacing
from ..core.checking import checked_call
from ..core.hints import spelled_out
from ..core.lazy import no_fork
from ..core.targets import Points
from ..formula.binding import as_parameter, given_parameters, inputs_in_order, output_axes
from ..kernel import Kernel
from ..sampling.kernel import SamplingOptions
from ..sampling.prepared import Prepared
from .numbers import Motion, PointFormula

_OTHERS = "other inputs"  # An adapter takes the first input, and these travel among the options.


class PointOptions(Options, total=False):
    origin: Spacing
    batch_dims: int
    steps: int | None
    step: float
    path: bool
    slopes: Any


class PointFormulaKernel(Kernel):
    numbers: PointFormula
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    default_parameters: tuple[tuple[str, float], ...]

    @spelled_out(PointOptions, more=True, batch_dims=0, step=1.0, path=False)
    def __call__(self, *inputs: Any, **options: Any) -> Any:
        """Evaluates the formula at `coords`, which follow the inputs, and have the shape (dims, ...).

        The parameters and the state go by name. A point makes at most `steps` steps, each of length `step` in time.
        """
        arrays, coords, own = self._bound(inputs, options)
        target = Points(coords, options.pop("origin", None), geometry.batch_count(options.pop("batch_dims", 0)))
        adapters = [adapter for adapter in map(adapter_for, arrays) if adapter]
        if any(getattr(adapter, "LABELLED", False) for adapter in adapters):
            return adapter_named("xarray").at_points_of_all(self, arrays, target, options | own, _OTHERS)
        options |= own | {_OTHERS: arrays[1:]}
        if isinstance(arrays[0], Prepared):  # It is in memory, whatever its points are.
            return self._on_plain(arrays[0], target, options)
        return self._dispatch(arrays[0], target, options)

    @classmethod
    def _arguments(cls) -> list[Parameter]:
        names = list(dict.fromkeys((*cls.numbers.inputs, "coords")))
        named = dict(cls.numbers.default_parameters)
        *common, others = [one for one in super()._arguments()[1:] if one.name not in (*names, *named)]
        own = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=value) for name, value in named.items() if name not in names
        ]
        rest = others.replace(name="state" if "state" not in (*names, *named) else "_state")
        return [*(Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in names), *own, *common, rest]

    @spelled_out(SamplingOptions)
    def prepare(self, a: Any, **options: Unpack[SamplingOptions]) -> Prepared:
        """Prefilters one input, or works out its slopes, once. Pass the result in place of that input."""
        prepared: Prepared = self.numbers.sampler.prepare(a, **options)
        return prepared

    def _bound(self, inputs: Sequence[Any], options: Given) -> tuple[Sequence[Any], Any, Given]:
        """The inputs, the points, and the parameters and the state by name. All are taken out of the options."""
        numbers, name = self.numbers, self.traits.name
        defaults = dict(numbers.default_parameters) | dict.fromkeys(numbers.states, 0.0)
        if "coords" in options and "coords" not in (*numbers.inputs, *defaults):
            coords = options.pop("coords")
        elif len(inputs) > len([own for own in numbers.inputs if own not in options]):
            *inputs, coords = inputs
        else:
            raise TypeError(f"{name} is evaluated at points; call it as {name}({', '.join(numbers.inputs)}, coords)")
        arrays, own = inputs_in_order(name, numbers.inputs, inputs, options), given_parameters(defaults, options)
        check_names(name, options, [*PointOptions.__annotations__, *own])
        return arrays, coords, own

    def _motion(self, options: Given, keeps: Any = None) -> Motion:
        """Takes its arguments out of the options. keeps(value) says whether a parameter may stay another library's."""
        numbers, name = self.numbers, self.traits.name
        given = given_parameters(dict(numbers.default_parameters), options)
        parameters = [value if keeps and keeps(value) else as_parameter(key, value) for key, value in given.items()]
        state = [options.pop(key) for key in numbers.states]
        steps, step, path = options.pop("steps", None), options.pop("step", 1.0), options.pop("path", False)
        if steps is None and numbers.moves:
            if "steps" in (*numbers.inputs, *given, *numbers.states):
                raise TypeError(f"{name} has a name steps of its own, which hides that argument; rename it in the spec")
            raise TypeError(f"{name} has move, so it needs steps, the most that a point makes")
        if steps is not None and not (numbers.moves or numbers.states):
            raise TypeError(f"{name} has no move and no state, so it takes no steps")
        if steps is not None and not (hasattr(steps, "__index__") and 0 <= steps < 2**62):
            raise ValueError(f"steps must be a whole number that is not negative, not {steps!r}")
        return Motion(parameters, state, int(steps or 0), finite(step, "step"), bool(path))

    def _dispatch(self, a: Any, target: Any, options: Given) -> Any:
        """Any of the inputs may be masked, so that is seen to with the others."""
        if getattr(adapter_for(a), "MASKED", False):
            return self._on_plain(a, target, options)
        return super()._dispatch(a, target, options)

    def _compute(self, a: Any, target: Points, options: Given) -> Any:
        with no_fork:
            from . import inputs, run

        options = dict(options)
        arrays, motion, out = [a, *options.pop(_OTHERS)], self._motion(options), options.pop("out", None)
        masked = any(map(inputs.is_masked, arrays))
        if masked:
            arrays = adapter_named("numpy_ma").with_nan_in_gaps(arrays)
            options["nan_policy"] = options.get("nan_policy") or "omit"
        sampler, sources = inputs.prepared(self.traits, self.numbers, arrays, options, out)
        result = run.run(self, sampler, sources, target, motion, out)
        return with_mask(result, np.isnan(result)) if masked else result

    def _chunking(self, a: Any, target: Points, options: Given) -> tuple[Call, dict[int, int]]:
        options = dict(options)
        others, motion = options.pop(_OTHERS), self._motion(options)
        if others or motion.path or any(map(np.ndim, motion.state)):
            raise TypeError(
                "with dask, a formula at points takes one input, one number for each state, and no path; compute the "
                "arrays first, or call it in dask.array.map_blocks"
            )
        return checked_call(self.traits, a.shape, a.dtype, options), {}

    def _new_axes(self, filtered: Sequence[Hashable]) -> dict[str, list[Any]]:
        return output_axes(self.traits, self.numbers.outputs)

    def _view(self, library: str) -> Any:
        from .view import PointFormulaView

        return PointFormulaView(self, library)
