"""The public calls of a diffusion filter."""

from inspect import Parameter, signature
from keyword import iskeyword
from typing import TYPE_CHECKING, Any

import numpy as np

from ..adapters.dispatch import Filter, Given
from ..core.arguments import check_out
from ..core.arrays import Array, as_array
from ..core.call import Call, Options
from ..core.checking import checked_call
from ..core.hints import spelled_out
from ..core.lazy import no_fork
from ..core.rounding import store
from ..core.targets import SAME_GRID, SameGrid
from ..kernel import Kernel
from .numbers import Diffusion
from .options import TOLERANCE, RunOptions

if TYPE_CHECKING:
    from .evolution import Evolution
    from .problem import Problem, Schedule
    from .run import Run

_COMMON = {"out", *(Options.__annotations__.keys() & RunOptions.__annotations__.keys())}


class DiffusionKernel(Kernel):
    numbers: Diffusion
    default_parameters: tuple[tuple[str, float], ...]

    def __call__(self, image: Any, *, dtype: Any = None, out: Array | None = None, **options: Any) -> Any:
        """The real part of the diffused image. The options are those of `evolve`, and for a dask array `halo`."""
        return self._dispatch(image, SAME_GRID, options | {"dtype": dtype, "out": out})

    @classmethod
    def _arguments(cls) -> list[Parameter]:
        image, *common, others = list(signature(cls.evolve).parameters.values())[1:]
        own = {name: value for name, value in cls.numbers.default_parameters if not iskeyword(name) and name != "image"}
        defaults = own | {one.name: one.default for one in common} | dict.fromkeys(("grid", "halo", "out")) | own
        keywords = [Parameter(name, Parameter.KEYWORD_ONLY, default=value) for name, value in defaults.items()]
        return [image, *keywords, *([] if others.name in defaults else [others])]

    @spelled_out(RunOptions, more=True, tolerance=TOLERANCE, adaptive=False)
    def evolve(self, image: Any, **parameters: Any) -> "Evolution":
        """Diffuses the image, and returns its whole state with the solver's record."""
        for key in parameters.keys() & {"out", "halo"}:
            raise TypeError(f"evolve has no argument {key!r}; the plain call has")
        if parameters.get("dtype") is not None and np.dtype(parameters["dtype"]).kind in "iu":
            raise TypeError("evolve keeps the state unrounded, so dtype must have a floating-point type")
        evolving = _Evolving(self)
        state = evolving._dispatch(image, SameGrid(lazy=False), parameters)
        evolving.evolution.finish(state)
        return evolving.evolution

    def _compute(self, a: Any, target: SameGrid, options: Given) -> Array:
        run, _ = self._diffuse(a, options)
        out, result = options.get("out"), run.read(whole=False)
        if out is None and result.dtype == run.call.result:
            return result
        out = np.empty_like(result, run.call.result) if out is None else out
        store(out, result)
        return out

    def _chunking(self, a: Any, target: SameGrid, options: Given) -> tuple[Call, dict[int, int]]:
        with no_fork:
            from .halos import diffusion_halos

        if options.get("callback") is not None:
            raise TypeError("the chunks of a dask array step separately, so there can be no callback")
        call, problem, schedule = self._check(a, options)
        halos = dict(zip(call.axes, diffusion_halos(self.numbers, problem, schedule, options.get("halo"))))
        # In an adaptive run the images of a batch share their steps.
        return call, dict(enumerate(a.shape)) if schedule.kappas else halos

    def _check(self, a: Any, options: Given) -> "tuple[Call, Problem, Schedule]":
        with no_fork:
            from .posing import pose

        common = {key: value for key, value in options.items() if key in _COMMON}
        common["mode"] = options.get("mode") or options.get("boundary")  # the spec's name for it
        own = {key: value for key, value in options.items() if key not in ("out", "halo", "boundary")}
        # A spec may have given a parameter one of these names.
        parameters = dict(self.numbers.default_parameters)
        if "grid" not in parameters:
            common["grid"] = own.pop("grid", None)
        if "nan_policy" not in parameters and own.pop("nan_policy", None) not in (None, "propagate"):
            policy = options["nan_policy"]
            raise ValueError(f"{self.traits.name} cannot leave gaps out, so nan_policy cannot be {policy!r}; fill them")
        call = checked_call(self.traits, a.shape, np.empty(0, a.dtype).real.dtype, common)
        return call, *pose(self.numbers, call, own)

    def _diffuse(self, a: Any, options: Given) -> "tuple[Run, Evolution]":
        with no_fork:
            from .posing import check_image
            from .run import Run

        image = as_array(a, "the image", has_views=False)
        call, problem, schedule = self._check(image, options)
        if options.get("out") is not None:
            check_out(options["out"], image.shape)
        check_image(self.numbers, self.traits.name, image)
        run = Run(self.numbers, image, call, problem, self._backends.library_for(call))
        return run, run.advance(schedule, options.get("callback"))


class _Evolving(Filter):
    """One call of `evolve`. The adapters see its state as the result."""

    evolution: "Evolution"

    def __init__(self, kernel: DiffusionKernel) -> None:
        self.kernel, self.traits = kernel, kernel.traits

    def _compute(self, a: Any, target: SameGrid, options: Given) -> Array:
        _, self.evolution = self.kernel._diffuse(a, options)
        return self.evolution.state
