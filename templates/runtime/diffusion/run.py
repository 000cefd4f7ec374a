"""A diffusion run: its steps in order, on either back end."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Array, DType
from ..core.call import Call
from ..core.threads import thread_count
from ..core.warning import warn_caller
from ..native.library import Library
from .adaptive import adapt
from .evolution import Evolution
from .numbers import Diffusion
from .on_c import CStepper
from .on_numpy import NumPyStepper
from .operator import Operator, as_parts
from .problem import Problem, Report, Schedule, Stepper


class Run:
    """A batch of images under way."""

    def __init__(self, numbers: Diffusion, image: Array, call: Call, problem: Problem, library: Library | None) -> None:
        dims = len(call.axes)
        images = np.moveaxis(image, call.axes, range(-dims, 0))
        if not image.size:
            images = images.reshape(0, *[1] * dims)
            problem = problem._replace(shape=images.shape[1:])
        self.numbers, self.call, self.problem, self.images = numbers, call, problem, images
        self.batch = list(np.ndindex(images.shape[:-dims]))
        each = (images[index] for index in self.batch)
        self.stepper: Stepper
        if library is None:
            self.stepper = NumPyStepper(numbers, problem, each)
        else:
            self.stepper = CStepper(library, problem, each, thread_count(call.threads, 8 * math.prod(problem.shape)))

    def read(self, whole: bool = True) -> Array:
        """The states, laid out like the input. Unless they are wanted `whole`, only their real parts."""
        states = self._states(whole)
        if not states.size:
            return states.reshape(self.call.shape)
        return np.moveaxis(states, range(-len(self.call.axes), 0), self.call.axes)

    def advance(self, schedule: Schedule, callback: Callable[[Evolution], Any] | None) -> Evolution:
        evolution = Evolution(self.read, schedule.time)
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
        return evolution

    def _states(self, whole: bool) -> Array:
        """With the filtered axes last."""
        dtype: DType = self.problem.work
        if whole and self.numbers.parts > 1:
            dtype = np.result_type(dtype, np.complex64)
        result = np.empty(self.images.shape, dtype)
        for number, index in enumerate(self.batch):
            self.stepper.read(number, result[index])
        return result

    def _adapted(self, schedule: Schedule) -> tuple[float, list[Any]]:
        """The length of the next step, and each image's diffusivity for it."""
        numbers, problem, states = self.numbers, self.problem, self._states(whole=True)
        longest, fields = schedule.step, []
        for index in self.batch:
            operator = Operator(numbers, problem, as_parts(self.images[index], numbers.parts, problem))
            field, length = adapt(operator, as_parts(states[index], numbers.parts, problem), schedule.kappas or ())
            longest = min(longest, length)
            fields.append(field)
        return longest, fields

    def _check(self, reports: list[Report], count: int, length: float, warn: bool) -> None:
        name, outcomes = self.call.traits.name, {report.outcome for report in reports}
        if "not finite" in outcomes:
            settings = ", ".join(f"{key}={value:g}" for key, value in self.problem.parameters.items())
            raise ValueError(f"{name}: the diffusivity or its flux is not finite in step {count}; {settings}")
        if "unstable" in outcomes:
            bound = min(report.bound for report in reports if report.outcome == "unstable")
            advice = (
                "take a shorter step, or an implicit scheme" if bound else "the diffusivity's real part is not positive"
            )
            step = "step" if self.numbers.implicitness else "explicit step"
            raise ValueError(
                f"{name}: the {step} {length:g} is past the stability bound {_rounded_down(bound)} "
                f"in step {count}; {advice}"
            )
        if warn and "not converged" in outcomes:
            worst = max(
                (report for report in reports if report.outcome != "converged"), key=lambda report: report.residual
            )
            warn_caller(
                f"{name} did not converge in step {count}, of length {length:g}: the relative residual is "
                f"{worst.residual:.3g} after {worst.iterations} iterations; shorten the step, or raise max_iterations"
            )


def _rounded_down(bound: float) -> str:
    """So that a step of the printed length is taken."""
    text = f"{bound:.6g}"
    return (
        text if float(text) <= bound * (1 + 1e-15) else f"{bound - 10 ** (math.floor(math.log10(bound)) - 5) / 2:.6g}"
    )
