"""What the two back ends of a diffusion filter have in common."""

from typing import NamedTuple, Protocol

from ..core.arrays import Array, DType


class Problem(NamedTuple):
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    dirichlet: bool
    parameters: dict[str, float]
    tolerance: float
    max_iterations: int
    work: DType


class Schedule(NamedTuple):
    time: float
    step: float  # the longest, if adaptive
    kappas: tuple[float, ...] | None  # if adaptive


class Report(NamedTuple):
    """How one step of one image went."""

    outcome: str  # "converged", "not converged", "unstable" or "not finite"
    iterations: int = 0
    residual: float = 0  # relative to the image's root mean square
    history: tuple[float, ...] = ()  # the first few residuals
    bound: float = 0  # on an explicit step


class Stepper(Protocol):
    """Holds the states of a batch of images."""

    def step(self, image: int, length: float, diffusivity: Array | None) -> Report: ...

    def read(self, image: int, out: Array) -> None:
        """Copies a state to a contiguous array: the whole of it if that is complex, else the real part."""
