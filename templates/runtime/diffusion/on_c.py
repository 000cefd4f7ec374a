"""Diffusion steps in C."""

import threading
from collections.abc import Callable, Iterable
from math import prod
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..native import library as native
from .problem import Problem, Report

_OUTCOMES = {
    native.OK: "converged",
    native.NOT_CONVERGED: "not converged",
    native.UNSTABLE: "unstable",
    native.NOT_FINITE: "not finite",
}
# A step on fewer pixels ends soon enough for Ctrl-C, and is not worth a thread.
_FEW_PIXELS = 1 << 16


class CStepper:
    def __init__(self, library: native.Library, problem: Problem, images: Iterable[Array], threads: int) -> None:
        self._library = library
        self._threads = min(threads, prod(problem.shape[:-1]))
        self._interruptible = prod(problem.shape) > _FEW_PIXELS
        self._parameters = library.new("double[]", list(problem.parameters.values()))
        fields = problem.shape, problem.spacing, problem.dirichlet, self._parameters, problem.tolerance
        self._problem = library.new("fs_diffusion *", [*fields, min(problem.max_iterations, 2**31 - 1)])
        self._scratch = self._memory(scratch=True)
        self._states = []
        for image in images:
            parts = [
                np.require(part, problem.work, ["C", "A"])
                for part in ([image.real, image.imag] if image.dtype.kind == "c" else [image])
            ]
            self._states.append(self._memory(scratch=False))
            pointers = [*map(library.reals, parts), library.null][:2]
            library.check(library.function("_load")(self._problem, self._states[-1], *pointers))

    def _memory(self, scratch: bool) -> Any:
        return self._library.address(np.zeros(self._library.function("_bytes")(self._problem, scratch), np.uint8))

    def step(self, image: int, length: float, diffusivity: Array | None) -> Report:
        library = self._library
        step = library.new("fs_step *", [length])
        given = library.null if diffusivity is None else library.reals(diffusivity)

        def run(part: int, parts: int) -> int:
            return library.function("_step")(
                self._problem, self._states[image], self._scratch, given, step, part, parts
            )

        status = _run_team(run, self._threads, step) if self._threads > 1 or self._interruptible else run(0, 1)
        if status not in _OUTCOMES:
            raise ValueError("the step is too large or too small for this spacing, or the image too large")
        return Report(
            _OUTCOMES[status], step.iterations, step.residual, tuple(step.history[0 : step.recorded]), step.bound
        )

    def read(self, image: int, out: Array) -> None:
        library, both = self._library, out.dtype.kind == "c"
        values = library.reals(out.reshape(-1).view(out.real.dtype))
        imaginary = values + 1 if both else library.null
        library.check(library.function("_store")(self._problem, self._states[image], values, imaginary, 1 + both))


def _run_team(run: Callable[[int, int], int], parts: int, step: Any) -> int:
    """The parts wait for each other, so they cannot share a pool. This thread stays free to take Ctrl-C."""
    statuses = [native.CANCELLED] * parts
    # Either every part enters C or none does.
    gate = threading.Barrier(parts)
    finished = threading.Semaphore(0)

    def member(part: int) -> None:
        try:
            gate.wait()
            statuses[part] = run(part, parts)
        except threading.BrokenBarrierError:
            pass
        finally:
            finished.release()

    team = [threading.Thread(target=member, args=(part,), name="filtersmith", daemon=True) for part in range(parts)]
    try:
        for thread in team:
            thread.start()
        for _ in team:
            finished.acquire()
    except BaseException as error:
        step.cancel = 1
        started = [thread for thread in team if thread.ident]
        if len(started) < parts:
            gate.abort()
        for thread in started:
            thread.join()
        if len(started) == parts or not isinstance(error, RuntimeError):
            raise
        step.cancel = 0  # no more threads can be started, so this one does it all
        return run(0, 1)
    return statuses[0]
