"""Checking a diffusion filter's own arguments, into a problem and a schedule."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core import arguments
from ..core.arguments import finite
from ..core.arrays import Array
from ..core.call import Call
from .numbers import Diffusion
from .options import TOLERANCE, RunOptions
from .problem import Problem, Schedule

_NEWTON_ITERATIONS, _LINEAR_ITERATIONS = 1000, 20_000
# Bernardes's, for adaptive runs.
_THETA = math.pi / 30
_KAPPAS = (28.0, 2.0)  # at the darkest and at the brightest


def pose(numbers: Diffusion, call: Call, options: Mapping[str, Any]) -> tuple[Problem, Schedule]:
    """Any option that is not one of RunOptions sets a parameter of the diffusivity."""
    name, parameters = call.traits.name, dict(numbers.default_parameters)
    given = {key: value for key, value in options.items() if key not in RunOptions.__annotations__}
    if unknown := given.keys() - parameters.keys():
        raise TypeError(f"{name} has no argument {min(unknown)!r}; its parameters are {list(parameters)}")
    if options.get("callback") is not None and not callable(options["callback"]):
        raise TypeError(f"callback must be a function, not {options['callback']!r}")
    kappas = _adaptive_kappas(numbers, options.get("adaptive"), given)
    if kappas and "theta" in parameters:
        parameters["theta"] = _THETA
    parameters |= {key: finite(value, key) for key, value in given.items()}
    schedule = _schedule(numbers, name, options.get("time"), options.get("step"), kappas)

    tolerance, most = finite(options.get("tolerance", TOLERANCE), "tolerance"), options.get("max_iterations")
    if tolerance < 0:
        raise ValueError(f"tolerance must not be negative, but it is {tolerance}")
    if most is None:
        most = _NEWTON_ITERATIONS if numbers.nonlinear else _LINEAR_ITERATIONS
    problem = Problem(
        shape=tuple(call.shape[axis] for axis in call.axes),
        spacing=call.spacing,
        dirichlet=call.mode == "dirichlet",
        parameters=parameters,
        tolerance=tolerance,
        max_iterations=arguments.resolve_count(most, "max_iterations"),
        work=call.work,
    )
    return problem, schedule


def check_image(numbers: Diffusion, name: str, image: Array) -> None:
    if image.dtype.kind == "c" and numbers.parts == 1:
        raise TypeError(f"{name} has a real diffusivity, so it takes only real images")
    if image.dtype.kind in "fc" and not (is_finite := np.isfinite(image)).all():
        place = tuple(np.argwhere(~is_finite)[0].tolist())
        raise ValueError(f"the image has pixels that are not finite, such as {image[place]} at {place}; fill them")


def _schedule(numbers: Diffusion, name: str, time: Any, step: Any, kappas: tuple[float, ...] | None) -> Schedule:
    if time is None:
        time = numbers.default_time
    if step is None and not kappas:
        step = numbers.default_step
    if time is None or (step is None and not kappas):
        raise TypeError(f"{name} has no default {'time' if time is None else 'step'}; give one")
    schedule = Schedule(finite(time, "time"), math.inf if step is None else finite(step, "step"), kappas)
    if schedule.time < 0 or schedule.step <= 0:
        raise ValueError(f"time must not be negative and step must be positive, but they are {time} and {step}")
    return schedule


def _adaptive_kappas(numbers: Diffusion, adaptive: Any, given: Mapping[str, Any]) -> tuple[float, ...] | None:
    """The range of kappa, if the run is adaptive."""
    if adaptive is None or (np.ndim(adaptive) == 0 and not adaptive):
        return None
    if numbers.nonlinear or "kappa" not in dict(numbers.default_parameters):
        raise ValueError("adaptive needs an explicit or semi-implicit filter with a parameter named kappa")
    if "kappa" in given:
        raise ValueError(f"adaptive sets kappa itself; give its range instead, as in adaptive={_KAPPAS}")
    return arguments.per_axis(adaptive, 2, "adaptive") if np.ndim(adaptive) else _KAPPAS
