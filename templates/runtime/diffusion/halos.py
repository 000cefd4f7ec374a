"""How far a pixel's influence gets in a diffusion run, which sizes the halos of a dask array's chunks."""

import math
from typing import Any

import numpy as np

from .numbers import Diffusion
from .problem import Problem, Schedule

_NEGLIGIBLE = 1e-9


def diffusion_halos(numbers: Diffusion, problem: Problem, schedule: Schedule, halo: Any) -> list[int]:
    """By default those that change nothing: for an implicit scheme, the whole axis."""
    if halo is not None and schedule.kappas:
        raise ValueError("an adaptive run looks at the whole image, so it cannot have a halo")
    steps = math.ceil(schedule.time / schedule.step)
    if halo is None or (halo == "auto" and not numbers.implicitness):
        # An explicit step reads its neighbours' diffusivities, and those read theirs.
        return list(problem.shape) if numbers.implicitness or schedule.kappas else [2 * steps] * len(problem.shape)
    if halo == "auto":
        return [_linear_reach(steps, min(schedule.step, schedule.time) / h**2) + 2 for h in problem.spacing]
    if not hasattr(halo, "__index__") or halo < 0:
        raise ValueError(f"halo must be 'auto' or a number of pixels, not {halo!r}")
    return [int(halo)] * len(problem.shape)


def _linear_reach(steps: int, rate: float) -> int:
    """Chernoff's bound on the random walk that implicit steps with a diffusivity of at most 1 amount to."""
    if not steps:
        return 0
    decay = np.linspace(0.01, 0.99, 99) * math.acosh(1 + 1 / (2 * rate))
    growth = -steps * np.log1p(-2 * rate * (np.cosh(decay) - 1))
    return math.ceil(((growth + math.log(2 / _NEGLIGIBLE)) / decay).min())
