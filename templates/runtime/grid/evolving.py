"""`evolve`: this checks the arguments, takes labels and masks off the arrays, and chooses who makes the steps."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..adapters.dispatch import Filter, Given, adapter_for, adapter_named
from ..core.arrays import Array, as_array
from ..core.call import Call
from ..core.modes import all_values, names_in
from ..core.space import NUMPY, Space, Tensor, host_type
from ..view import for_host
from .conditions import Conditions, check_for_evolving
from .stepping.instability import blow_up
from .stepping.loop import PlainSteps, Run, Stepper, Watch, run_through
from .stepping.schedule import Schedule, at_time, depends_on_time


class Posed(NamedTuple):
    """What a kernel says of a run, once it has checked the plain call's arguments."""

    state: list[Conditions]  # on each of its fields
    given: list[Any]  # the numbers and arrays among the options that reach the result
    linear: Callable[..., Array] | None  # the filter, if it is linear with constant coefficients
    has_time: bool = False  # whether the plain call takes t
    fused: Callable[[Sequence[Array], Schedule, Any], Stepper | None] | None = None  # from the inputs and the mode


def evolve(kernel: Any, arrays: Sequence[Any], schedule: Schedule, options: Given) -> Run:
    """For NumPy's arrays, which may be labelled or masked."""
    _check_options(options)
    arrays, options, wrap = _bare(kernel, arrays, options)
    posed: Posed = kernel._posed(arrays, _options_at(options, schedule.start))
    call = posed.state[0].call
    stepper = posed.fused(arrays, schedule, options.get("mode")) if posed.fused and 0 not in call.shape else None
    return _run(NUMPY, kernel, posed, stepper, arrays, schedule, options, wrap)


def evolve_in(space: Space, view: Any, kernel: Any, arrays: Sequence[Any], schedule: Schedule, options: Given) -> Run:
    """For another library's arrays."""
    _check_options(options)
    like = [np.broadcast_to(np.zeros((), host_type(a.dtype)), a.shape) if hasattr(a, "shape") else a for a in arrays]
    posed = kernel._posed(like, for_host(_options_at(options, schedule.start)))
    return _run(space, view, posed, None, arrays, schedule, options, lambda state: state)


def _run(
    space: Space,
    plain_call: Callable[..., Tensor],
    posed: Posed,
    stepper: Stepper | None,
    arrays: Sequence[Any],
    schedule: Schedule,
    options: Given,
    wrap: Callable[[Tensor], Any],
) -> Run:
    calls = [field.call for field in posed.state]
    if 0 not in calls[0].shape:
        check_for_evolving(posed.state)
    stepper = stepper or _plain_steps(space, plain_call, posed, arrays, schedule, options)
    watch = Watch(space, [*arrays, *posed.given], calls[0].omits)

    def result_of(state: Tensor) -> Any:
        return wrap(space.astype(state, space.dtype(calls[0].result)))

    return run_through(stepper, schedule, watch, result_of, partial(blow_up, calls, schedule, posed.linear))


def _plain_steps(
    space: Space,
    plain_call: Callable[..., Tensor],
    posed: Posed,
    arrays: Sequence[Any],
    schedule: Schedule,
    options: Given,
) -> Stepper:
    call, count, xp = posed.state[0].call, len(posed.state), space.xp
    work = np.result_type(call.work, np.complex64) if call.result.kind == "c" else call.work
    is_stacked = bool(call.traits.stack) and not call.traits.components
    shape = call.traits.taking(call.shape)
    fields = [
        xp.broadcast_to(space.astype(space.adopt(a, "the state"), space.dtype(work)), shape) for a in arrays[:count]
    ]
    state = xp.reshape(xp.stack(fields), call.traits.stacked(call.shape))
    options, has_timed_walls = options | {"dtype": work}, depends_on_time(options.get("mode"))

    def rate(state: Tensor, time: float) -> Tensor:
        fields = space.unstacked(xp.reshape(state, (count, *shape))) if is_stacked else [state]
        now = _options_at(options, time) if has_timed_walls else options
        return plain_call(*fields, *arrays[count:], **(now | {"t": time} if posed.has_time else now))

    return PlainSteps(schedule.scheme, rate, state)


def given_in(call: Call) -> list[Any]:
    """The values of a call's walls, and its cval if an end uses that."""
    return [*all_values(call.wall_values), *([call.cval] if "constant" in names_in(call.ends) else [])]


def _options_at(options: Given, time: float) -> Given:
    return options | {"mode": at_time(options.get("mode"), time)}


def _check_options(options: Given) -> None:
    if options.get("out") is not None:
        raise TypeError("evolve returns a new state, so it takes no out")
    if options.get("dtype") is not None and host_type(options["dtype"]).kind not in "fc":
        raise TypeError("evolve keeps the state unrounded, so dtype must have a floating-point type")


def _bare(kernel: Filter, arrays: Sequence[Any], options: Given) -> tuple[Sequence[Any], Given, Callable[[Array], Any]]:
    """The plain arrays and their options, and what makes the caller's kind of array of a state."""
    adapters = [adapter for adapter in map(adapter_for, arrays) if adapter]
    if any(getattr(adapter, "LAZY", False) for adapter in adapters):
        raise TypeError(
            "evolve needs the whole state in memory, but an input is a dask array; compute it first, as in "
            "a.compute(), or run evolve in dask.array.map_blocks on slices that are independent"
        )
    if any(getattr(adapter, "LABELLED", False) for adapter in adapters):
        return _without_labels(kernel, arrays, options)
    if not adapters:
        return [a if type(a) in (float, int, bool) else as_array(a) for a in arrays], options, lambda state: state
    if any(map(np.ma.is_masked, arrays)):
        options = options | {"nan_policy": options.get("nan_policy") or "omit"}
    filled = adapter_named("numpy_ma").with_nan_in_gaps(arrays)
    return _bare(kernel, filled, options)[0], options, lambda state: np.ma.MaskedArray(state, np.isnan(state))


def _without_labels(
    kernel: Filter, arrays: Sequence[Any], options: Given
) -> tuple[Sequence[Any], Given, Callable[[Array], Any]]:
    found: list[Any] = []

    def stand_in_for_state(bare: Sequence[Any], options: Given) -> Array:
        found.extend(_bare(kernel, bare, options))
        return np.broadcast_to(0.0, kernel.traits.stacked(np.broadcast_shapes(*map(np.shape, found[0]))))

    if kernel.traits.components:
        raise TypeError("evolve takes a vector field as a plain array; or write its components as a formula's inputs")
    labelled = adapter_named("xarray").on_labelled(kernel, arrays, options, stand_in_for_state)
    if not kernel.traits.stack and hasattr(arrays[0], "attrs"):  # The state is still the same quantity.
        labelled = labelled.rename(arrays[0].name).assign_attrs(arrays[0].attrs)
    return found[0], found[1], lambda state: labelled.copy(data=state)
