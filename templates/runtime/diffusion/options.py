"""The arguments of a diffusion run, beside the parameters of its diffusivity."""

from collections.abc import Callable
from typing import Any

from ..core.call import EvenOptions

TOLERANCE = 1e-9


class RunOptions(EvenOptions, total=False):
    backend: str | None
    time: float | None
    step: float | None
    tolerance: float
    max_iterations: int | None
    adaptive: bool | tuple[float, float]
    callback: Callable[..., Any] | None
    dtype: Any
    threads: int | None
