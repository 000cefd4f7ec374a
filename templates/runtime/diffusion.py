"""Diffusion filters: checking a call, and handing it to a back end."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from . import arguments
from .arguments import Array, Axes, DType, Spacing, as_array, finite, is_chunked, is_labelled
from .evolution import Evolution, Run, Schedule
from .influence import diffusion_halos
from .kernel import Kernel
from .stepping import Problem, Stepper
from .threads import thread_count

BOUNDARIES = ("neumann", "dirichlet")
_TOLERANCE = 1e-9
_NEWTON_ITERATIONS, _LINEAR_ITERATIONS = 1000, 20_000

Formula = Callable[..., list[Any]]


class DiffusionKernel(Kernel):
    parts: int  # 2 in complex arithmetic
    implicitness: float  # how far into the step the operator is applied
    nonlinear: bool  # whether the diffusivity is taken there too
    default_mode: str
    default_parameters: tuple[tuple[str, float], ...]
    default_time: float | None
    default_step: float | None
    # The generated formulas, which mirror those in C.
    constants: Formula
    features: Formula
    diffusivity: Formula
    linearised: Formula
    flux: Formula
    flux_change: Formula

    def __call__(self, image: Any, *, dtype: Any = None, out: Array | None = None, **options: Any) -> Any:
        """The real part of the diffused image. The options are those of `evolve`, and for a dask array `halo`."""
        if is_labelled(image):
            from . import labelled

            return labelled.on_grid(self, image, options | {"dtype": dtype, "out": out})
        halo = options.pop("halo", None)
        if is_chunked(image):
            return self._lazily(image, dtype, out, halo, options)
        image = as_array(image, "the image")
        result, work = arguments.resolve_types(image.real.dtype, dtype, arguments.out_type(out))
        if out is not None:
            arguments.check_out(out, image.shape)
        _, read = self._run(image, work, **options)
        if out is None:
            return read(False).astype(result, copy=False)
        out[...] = read(False)
        return out

    def evolve(
        self,
        image: Any,
        *,
        time: float | None = None,
        step: float | None = None,
        spacing: Spacing = None,
        axis: Hashable = -1,
        axes: Axes = None,
        mode: str | None = None,
        tolerance: float = _TOLERANCE,
        max_iterations: int | None = None,
        adaptive: bool | tuple[float, float] = False,
        callback: Callable[[Evolution], Any] | None = None,
        dtype: Any = None,
        threads: int | None = None,
        backend: str | None = None,
        **parameters: float,
    ) -> Evolution:
        """Diffuses the image, and returns its whole state with the solver's record."""
        options = {"time": time, "step": step, "spacing": spacing, "axis": axis, "axes": axes, "mode": mode}
        options |= {
            "tolerance": tolerance,
            "max_iterations": max_iterations,
            "adaptive": adaptive,
            "callback": callback,
        }
        options |= {"threads": threads, "backend": backend, **parameters}
        if is_labelled(image):
            from . import labelled

            return labelled.evolve(self, image, options | {"dtype": dtype})
        image = as_array(image, "the image")
        evolution, _ = self._run(image, arguments.resolve_types(image.real.dtype, dtype, None)[1], **options)
        evolution.finish(evolution.state)
        return evolution

    def _lazily(self, image: Any, dtype: Any, out: Any, halo: Any, options: dict[str, Any]) -> Any:
        from . import chunked

        chunked.check(image, out)
        if options.get("callback") is not None:
            raise TypeError("the chunks of a dask array step separately, so there can be no callback")
        axes = arguments.resolve_axes(self.name, self.dims, image.ndim, options.get("axis", -1), options.get("axes"))
        result, work = arguments.resolve_types(image.real.dtype, dtype, None)
        physics = {
            key: value
            for key, value in options.items()
            if key not in ("axis", "axes", "callback", "threads", "backend")
        }
        problem, schedule = self._pose(tuple(image.shape[axis] for axis in axes), work, **physics)
        halos = dict(zip(axes, diffusion_halos(self, problem, schedule, halo)))
        if schedule.kappas:  # the images of a batch share their steps
            halos = dict(enumerate(image.shape))
        return chunked.map_with_halos(self, image, halos, False, result, self._for_tasks(options | {"dtype": dtype}))

    def _run(
        self, image: Array, work: DType, /, *, axis: Any = -1, axes: Any = None, callback: Any = None,
        threads: Any = None, backend: Any = None, **options: Any,
    ) -> tuple[Evolution, Callable[[bool], Array]]:  # fmt: skip
        filtered = arguments.resolve_axes(self.name, self.dims, image.ndim, axis, axes)
        images = np.moveaxis(image, filtered, range(-self.dims, 0))
        problem, schedule = self._pose(images.shape[-self.dims :], work, **options)
        if image.dtype.kind == "c" and self.parts == 1:
            raise TypeError(f"{self.name} has a real diffusivity, so it takes only real images")
        if image.dtype.kind in "fc" and not (is_finite := np.isfinite(image)).all():
            place = tuple(np.argwhere(~is_finite)[0].tolist())
            raise ValueError(f"the image has pixels that are not finite, such as {image[place]} at {place}; fill them")
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, not {callback!r}")
        library, parts = self._library(work, backend), thread_count(threads, 8 * math.prod(problem.shape))
        if not image.size:
            images = images.reshape(0, *[1] * self.dims)
            problem = problem._replace(shape=images.shape[1:])
        each = (images[index] for index in np.ndindex(images.shape[: -self.dims]))
        stepper: Stepper
        if library is None:
            from .stepping_numpy import NumPyStepper

            stepper = NumPyStepper(self, problem, each)
        else:
            from .stepping_c import CStepper

            stepper = CStepper(library, problem, each, parts)
        run = Run(self, problem, images, stepper)

        def read(whole: bool = True) -> Array:
            states = run.read(whole)
            return np.moveaxis(states, range(-self.dims, 0), filtered) if image.size else states.reshape(image.shape)

        evolution = Evolution(read, schedule.time)
        run.advance(schedule, evolution, callback)
        return evolution, read

    def _pose(
        self, shape: tuple[int, ...], work: DType, /, *, time: Any = None, step: Any = None, spacing: Any = None,
        mode: Any = None, boundary: Any = None, tolerance: Any = _TOLERANCE, max_iterations: Any = None,
        adaptive: Any = False, **given: Any,
    ) -> tuple[Problem, Schedule]:  # fmt: skip
        parameters = dict(self.default_parameters)
        if unknown := given.keys() - parameters.keys():
            raise TypeError(f"{self.name} has no argument {min(unknown)!r}; its parameters are {list(parameters)}")
        kappas = self._adaptive_kappas(adaptive, parameters, given)
        parameters |= {name: finite(value, name) for name, value in given.items()}
        time, step = (
            (self.default_time if time is None else time),
            (self.default_step if step is None and not kappas else step),
        )
        if time is None or (step is None and not kappas):
            raise TypeError(f"{self.name} has no default {'time' if time is None else 'step'}; give one")
        schedule = Schedule(finite(time, "time"), math.inf if step is None else finite(step, "step"), kappas)
        if schedule.time < 0 or schedule.step <= 0:
            raise ValueError(f"time must not be negative and step must be positive, but they are {time} and {step}")
        if finite(tolerance, "tolerance") < 0:
            raise ValueError(f"tolerance must not be negative, but it is {tolerance}")
        if max_iterations is None:
            max_iterations = _NEWTON_ITERATIONS if self.nonlinear else _LINEAR_ITERATIONS
        max_iterations = arguments.resolve_count(max_iterations, "max_iterations")
        dirichlet = arguments.resolve_choice(mode or boundary, self.default_mode, BOUNDARIES, "mode") == "dirichlet"
        steps = arguments.resolve_spacing(spacing, self.dims)
        return Problem(shape, steps, dirichlet, parameters, float(tolerance), max_iterations, work), schedule

    def _adaptive_kappas(
        self, adaptive: Any, parameters: dict[str, float], given: dict[str, Any]
    ) -> tuple[float, ...] | None:
        """The range of kappa, if the run is adaptive. Bernardes's theta then becomes the default."""
        if adaptive is None or (np.ndim(adaptive) == 0 and not adaptive):
            return None
        from .adaptive import KAPPAS, THETA

        if self.nonlinear or "kappa" not in parameters:
            raise ValueError("adaptive needs an explicit or semi-implicit filter with a parameter named kappa")
        if "kappa" in given:
            raise ValueError(f"adaptive sets kappa itself; give its range instead, as in adaptive={KAPPAS}")
        if "theta" in parameters:
            parameters["theta"] = THETA
        return arguments.per_axis(adaptive, 2, "adaptive") if np.ndim(adaptive) else KAPPAS
