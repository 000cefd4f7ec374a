"""The error of a run that has stopped being finite, with its likely cause."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from ...core.call import Call
from ...core.modes import extrapolates, names_in
from ...core.schemes import SCHEMES, stepped
from .schedule import Schedule

_PROBE_LENGTHS = (1024, 128, 32)  # by the number of axes


class NotFiniteError(FloatingPointError, RuntimeError):
    """A run has blown up."""


def blow_up(calls: list[Call], schedule: Schedule, linear: Callable[..., Array] | None, made: int) -> NotFiniteError:
    """`linear` is the filter, if it is linear with constant coefficients."""
    call, causes = calls[0], []
    limit = None
    if linear and schedule.scheme != "map" and not call.grid:
        limit = max_step(linear, call.spacing, schedule.scheme)
    if limit == 0:
        causes.append(f"some waves grow under scheme {schedule.scheme} at any step, since max_step is 0")
    elif limit is not None and schedule.step > limit:
        causes.append(
            f"the step {schedule.step:g} is longer than max_step, which is {limit:.4g} for {schedule.scheme} at this "
            "spacing"
        )
    else:
        known = "" if limit is None else f", since the edges may need less than max_step, which is {limit:.4g}"
        if any(extrapolates(mode) and mode != "odd" for one in calls for mode in names_in(one.ends)):
            causes.append("the ghosts at the walls or the one_sided ends are unstable, which closure: stable mends")
        causes.append(f"the step is too long{known}")
        if limit is None:
            causes.append("the formula has left its domain, as a root of a negative number does")
    return NotFiniteError(
        f"{call.traits.name} was found to be no longer finite at step {made}, at the time "
        f"{schedule.time_after(made):g}. The likely cause is that {'; or that '.join(causes)}"
    )


def max_step(linear: Callable[..., Array], spacing: tuple[float, ...], scheme: str) -> float:
    """The longest at which no wave on a periodic grid grows. Their rates are the spectrum of the impulse response."""
    zeros = np.zeros((_PROBE_LENGTHS[len(spacing) - 1],) * len(spacing))
    impulse = zeros.copy()
    impulse.flat[0] = 1
    rates = np.fft.fftn(linear(impulse, mode="wrap", spacing=spacing) - linear(zeros, mode="wrap", spacing=spacing))
    fastest = float(np.abs(rates).max())
    if not 0 < fastest < np.inf:
        return np.inf
    stable, unstable = 0.0, 4.0  # times the fastest rate
    for _ in range(30):
        middle = (stable + unstable) / 2
        growth = stepped(SCHEMES[scheme], lambda wave, _: rates / fastest * wave, np.ones(rates.shape), middle)
        stable, unstable = (middle, unstable) if np.abs(growth).max() <= 1 + 1e-12 else (stable, middle)
    return stable / fastest if stable > 1e-2 else 0.0
