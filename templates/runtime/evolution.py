"""A diffusion run: its steps in order, and what came of them."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .arguments import Array, DType
from .stepping import Problem, Report, Stepper

if TYPE_CHECKING:
    from .diffusion import DiffusionKernel


class Schedule(NamedTuple):
    time: float
    step: float  # the longest, if adaptive
    kappas: tuple[float, ...] | None  # if adaptive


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


class Run:
    """A batch of images under way."""

    def __init__(self, kernel: "DiffusionKernel", problem: Problem, images: Array, stepper: Stepper) -> None:
        self.kernel, self.problem, self.images, self.stepper = kernel, problem, images, stepper
        self.batch = list(np.ndindex(images.shape[: -kernel.dims]))

    def read(self, whole: bool) -> Array:
        """The states, with the filtered axes last."""
        dtype: DType = (
            np.result_type(self.problem.work, np.complex64) if whole and self.kernel.parts > 1 else self.problem.work
        )
        result = np.empty(self.images.shape, dtype)
        for number, index in enumerate(self.batch):
            self.stepper.read(number, result[index])
        return result

    def advance(self, schedule: Schedule, evolution: Evolution, callback: Callable[[Evolution], Any] | None) -> None:
        while schedule.time - evolution.time > 1e-12 * schedule.time and self.batch:
            count = len(evolution.steps) + 1
            length, given = self._adapted(schedule) if schedule.kappas else (schedule.step, [None] * len(self.batch))
            reached = evolution.time + length if schedule.kappas else count * length
            if reached > schedule.time * (1 - 1e-12):
                length, reached = min(length, schedule.time - evolution.time), schedule.time
            reports = [self.stepper.step(number, length, field) for number, field in enumerate(given)]
            self._check(reports, count, length, warn=evolution.converged)
            evolution.following(length, reached, max(reports, key=lambda r: (r.outcome != "converged", r.iterations)))
            if callback is not None:
                callback(evolution)

    def _adapted(self, schedule: Schedule) -> tuple[float, list[Any]]:
        from .adaptive import adapt
        from .diffusion_operator import Operator
        from .stepping_numpy import as_parts

        kernel, problem, states = self.kernel, self.problem, self.read(whole=True)
        adapted = [
            adapt(
                Operator(kernel, problem, as_parts(self.images[index], kernel.parts, problem)),
                as_parts(states[index], kernel.parts, problem),
                schedule.kappas or (),
            )
            for index in self.batch
        ]
        return min(schedule.step, *(length for _, length in adapted)), [field for field, _ in adapted]

    def _check(self, reports: list[Report], count: int, length: float, warn: bool) -> None:
        name, outcomes = self.kernel.name, {report.outcome for report in reports}
        if "not finite" in outcomes:
            settings = ", ".join(f"{key}={value:g}" for key, value in self.problem.parameters.items())
            raise ValueError(f"{name}: the diffusivity or its flux is not finite in step {count}; {settings}")
        if "unstable" in outcomes:
            bound = min(report.bound for report in reports if report.outcome == "unstable")
            advice = (
                "take a shorter step, or an implicit scheme" if bound else "the diffusivity's real part is not positive"
            )
            raise ValueError(
                f"{name}: the explicit step {length:g} is past the stability bound {bound:.6g} "
                f"in step {count}; {advice}"
            )
        if warn and "not converged" in outcomes:
            worst = max(
                (report for report in reports if report.outcome != "converged"), key=lambda report: report.residual
            )
            warnings.warn(
                f"{name} did not converge in step {count}, of length {length:g}: the relative residual is "
                f"{worst.residual:.3g} after {worst.iterations} iterations; shorten the step, or raise max_iterations",
                RuntimeWarning,
                stacklevel=5,
            )
