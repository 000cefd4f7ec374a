"""The arguments that `evolve` has beside those of a plain call."""

import math
import operator
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core.arguments import finite, resolve_choice, resolve_count
from ...core.call import StepOptions
from ...core.schemes import SCHEMES

_WHOLE = 1e-9  # how near to a whole number of steps a time may be, and count as that


class Schedule(NamedTuple):
    scheme: str
    start: float
    step: float
    whole_steps: int
    last_step: float  # a shorter one after those, or 0
    end: float
    callback: Callable[..., Any] | None
    every: int

    @property
    def steps(self) -> int:
        return self.whole_steps + bool(self.last_step)

    def time_after(self, steps: int) -> float:
        return self.end if steps == self.steps else self.start + steps * self.step


def read_schedule(name: str, options: dict[str, Any], start: Any, hidden: Collection[str] = ()) -> Schedule:
    """Takes its arguments out of the options, but for those that the formula's own names hide."""
    given = {key: options.pop(key, None) for key in StepOptions.__annotations__ if key not in hidden}
    for key in {"scheme", "callback"}.intersection(hidden):
        if isinstance(options.get(key), str) or callable(options.get(key)):
            raise _hidden_error(name, key)
    scheme = resolve_choice(given.get("scheme"), "rk4", tuple(SCHEMES), "scheme")
    if given.get("step") is None and scheme != "map":
        raise _hidden_error(name, "step") if "step" in hidden else TypeError(f"scheme {scheme} needs a step; give one")
    step, start = 1.0 if given.get("step") is None else finite(given["step"], "step"), finite(start, "t")
    if step <= 0:
        raise ValueError(f"step must be positive, not {given['step']!r}")
    if given.get("callback") is not None and not callable(given["callback"]):
        raise TypeError(f"callback must be a function, not {given['callback']!r}")
    steps, time = given.get("steps"), given.get("time")
    if steps is not None and time is not None:
        raise TypeError("give steps or time, not both")
    if steps is None and time is None:
        for key in {"steps", "time"}.intersection(hidden):
            raise _hidden_error(name, key)
        raise TypeError("evolve needs to know how long to run; give steps or time")
    whole, last, length = _by_count(steps, step) if time is None else _by_time(finite(time, "time"), step)
    if last and scheme == "map":
        raise ValueError(f"a map cannot make a shorter step, so the step {step:g} must divide the time {time:g}")
    every = 1 if given.get("every") is None else resolve_count(given["every"], "every")
    return Schedule(scheme, start, step, whole, last, start + length, given.get("callback"), every)


def _by_count(steps: Any, step: float) -> tuple[int, float, float]:
    if not hasattr(steps, "__index__") or steps < 0:
        raise ValueError(f"steps must be a whole number that is not negative, not {steps!r}")
    return operator.index(steps), 0.0, operator.index(steps) * step


def _by_time(time: float, step: float) -> tuple[int, float, float]:
    if time < 0:
        raise ValueError(f"time must not be negative, but it is {time:g}")
    count = finite(time / step, "time / step")
    if round(count) and abs(count - round(count)) <= _WHOLE * max(count / 1e6, 1):
        return round(count), 0.0, time
    return math.floor(count), time - math.floor(count) * step, time


def _hidden_error(name: str, key: str) -> TypeError:
    return TypeError(
        f"{name} has an input or a parameter named {key}, which hides that argument of evolve; rename it in the spec"
    )


def at_time(mode: Any, time: float) -> Any:
    """The same mode, in which each wall's function of the time has given its value."""
    if isinstance(mode, Mapping):
        return {key: at_time(entry, time) for key, entry in mode.items()}
    if type(mode) in (list, tuple):
        return type(mode)(at_time(entry, time) for entry in mode)
    if not _is_function(mode):
        return mode
    value = mode(time)
    # Such a NaN would pass for one of the inputs', or be blamed on the step. An array's may mark a gap.
    if isinstance(value, float | np.floating) and not math.isfinite(value):
        raise ValueError(f"a wall's function of the time gave {value} at the time {time:g}")
    return value


def depends_on_time(mode: Any) -> bool:
    if isinstance(mode, Mapping):
        return any(map(depends_on_time, mode.values()))
    return any(map(depends_on_time, mode)) if type(mode) in (list, tuple) else _is_function(mode)


def _is_function(value: Any) -> bool:
    return callable(value) and not hasattr(value, "shape")
