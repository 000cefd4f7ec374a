"""What came of a diffusion run."""

from collections.abc import Callable
from typing import Any

from ..core.arrays import Array
from .problem import Report


class Evolution:
    """The outcome of a run, or a run so far."""

    def __init__(self, read: Callable[[], Array], end: float) -> None:
        self.time = 0.0  # reached so far
        self.end = end
        self.steps: list[float] = []
        self.iterations: list[int] = []  # for each step: Newton's if there are any, else the linear solver's
        self.residuals: list[tuple[float, ...]] = []  # for each step, as the iterations go; relative to the image
        self.converged = True
        self._read: Callable[[], Array] | None = read
        self._state: Array | None = None

    @property
    def state(self) -> Array:
        """The image now, complex if the diffusivity is. Each step's is an array of its own."""
        if self._state is None:
            assert self._read is not None
            self._state = self._read()
        return self._state

    def following(self, length: float, time: float, report: Report) -> None:
        self.time, self._state = time, None
        self.steps.append(length)
        self.iterations.append(report.iterations)
        self.residuals.append(report.history)
        self.converged &= report.outcome == "converged"

    def finish(self, state: Any) -> None:
        """Keeps the final state, and lets go of the solver's memory."""
        self._state, self._read = state, None

    def __repr__(self) -> str:
        return f"<Evolution to time {self.time:g} in {len(self.steps)} steps, converged={self.converged}>"
