"""The loop of a run: it has the steps made, watches that the state stays finite, and calls back."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from ...core.arrays import Array
from ...core.schemes import SCHEMES, stepped
from ...core.space import Space, Tensor
from .schedule import Schedule


class Run:
    """The outcome of a run, or a run so far. Its state is an array of its own."""

    def __init__(self, state: Any, time: float, end: float, steps_made: int) -> None:
        self.state, self.time, self.end, self.steps_made = state, time, end, steps_made

    def __repr__(self) -> str:
        return f"<Run to time {self.time:g} in {self.steps_made} steps>"


class Stepper(Protocol):
    between_checks: int  # steps

    def advance(self, start: float, steps: range, length: float) -> None:
        """Step n begins at the time start + n * length."""

    def state(self) -> Tensor:
        """Later steps do not change it."""

    def pieces(self) -> Sequence[Tensor]:
        """Views that make up the state."""


class PlainSteps:
    """Steps by plain calls, in any array library. This is what the fused form must agree with."""

    between_checks = 8

    def __init__(self, scheme: str, rate: Callable[[Tensor, float], Tensor], state: Tensor) -> None:
        """`rate` takes a state and the time."""
        self._scheme, self._rate, self._state = SCHEMES[scheme], rate, state

    def advance(self, start: float, steps: range, length: float) -> None:
        for n in steps:

            def rate(state: Tensor, at: float, n: int = n) -> Tensor:
                return self._rate(state, start + (n + at) * length)

            with np.errstate(all="ignore"):
                self._state = stepped(self._scheme, rate, self._state, length)

    def state(self) -> Tensor:
        return self._state.copy() if isinstance(self._state, np.ndarray) else self._state

    def pieces(self) -> Sequence[Tensor]:
        return [self._state]


class Watch:
    """Tells a state that has blown up from one that holds the NaN of its inputs."""

    def __init__(self, space: Space, given: Sequence[Any], has_gaps: bool) -> None:
        self._space, self._has_gaps = space, has_gaps
        arrays = [space.adopt(a, "an input") for a in given]
        self._expects_nan = any(self._finds(space.xp.isnan, a) for a in arrays)
        self._expects_infinity = any(self._finds(space.xp.isinf, a) for a in arrays)
        self._gaps: int | None = None  # at the last look
        self._gaps_are_settled = False

    @property
    def is_lenient(self) -> bool:
        """If so it must look often, since an infinity soon turns into a NaN, which it would let pass."""
        return self._expects_nan or self._expects_infinity

    def has_blown_up(self, pieces: Sequence[Tensor]) -> bool:
        xp = self._space.xp
        if not any(self._space.surely_holds(~xp.all(xp.isfinite(piece))) for piece in pieces):
            self._expects_nan = self._expects_infinity = False  # What the inputs hold does not reach the state.
            return False
        if self._expects_infinity:
            return False
        if not self._expects_nan or any(self._finds(xp.isinf, piece) for piece in pieces):
            return True
        return self._has_gaps and self._gaps_grow_again(pieces)

    def _gaps_grow_again(self, pieces: Sequence[Array]) -> bool:
        """Gaps grow at first where too few samples lie between them, and then stay as they are."""
        before, self._gaps = self._gaps, sum(int(np.isnan(piece).sum()) for piece in pieces)
        if self._gaps_are_settled:
            return self._gaps != before
        self._gaps_are_settled = self._gaps == before
        return False

    def _finds(self, test: Callable[[Tensor], Tensor], a: Tensor) -> bool:
        return self._space.surely_holds(self._space.xp.any(test(a)))


def run_through(
    stepper: Stepper, schedule: Schedule, watch: Watch, wrap: Callable[[Tensor], Any], fault: Callable[[int], Exception]
) -> Run:
    """`wrap` makes the caller's kind of array of a state, and `fault` the error for a blow-up found after some step."""
    made = 0
    while made < schedule.steps:
        if made == schedule.whole_steps:
            stepper.advance(schedule.time_after(made), range(1), schedule.last_step)
            made += 1
        else:
            stop = min(made + (1 if watch.is_lenient else stepper.between_checks), schedule.whole_steps)
            if schedule.callback:
                stop = min(stop, (made // schedule.every + 1) * schedule.every)
            stepper.advance(schedule.start, range(made, stop), schedule.step)
            made = stop
        if watch.has_blown_up(stepper.pieces()):
            raise fault(made)
        if schedule.callback and (made % schedule.every == 0 or made == schedule.steps):
            schedule.callback(Run(wrap(stepper.state()), schedule.time_after(made), schedule.end, made))
    return Run(wrap(stepper.state()), schedule.end, schedule.end, made)
