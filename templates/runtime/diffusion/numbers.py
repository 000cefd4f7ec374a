"""The numbers and formulas of a diffusion filter."""

from collections.abc import Callable
from typing import Any, NamedTuple

BOUNDARIES = ("neumann", "dirichlet")

Formula = Callable[..., list[Any]]


class Diffusion(NamedTuple):
    parts: int  # 2 in complex arithmetic
    implicitness: float  # how far into the step the operator is applied
    nonlinear: bool  # whether the diffusivity is taken there too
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
