"""The work on a whole array before it is sampled, in any array library: its prefilter, or its slopes."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from ..core.arrays import Array, DType, along, as_array, cut
from ..core.call import Call
from ..core.edges import extended, past_an_end, period, repeats
from ..core.geometry import check_not_empty
from ..core.modes import MIXED, Ends, names_in, replaced
from ..core.space import NUMPY, Space, Tensor, host_type
from ..core.uneven import Uneven
from .numbers import Orders, Sampler
from .prepared import Prepared


class Steps:
    """What depends on the library. These are NumPy's, which run the helpers on either back end."""

    space: Space = NUMPY

    def helped(self, helper: Any, a: Tensor, axis: int, mode: str | Ends, call: Call, uneven: Uneven | None) -> Tensor:
        options = {"dtype": _working_type(a, call), "threads": call.threads, "backend": call.backend}
        policy = "omit" if call.omits else None
        return helper(a, axis=axis, mode=mode, grid=uneven and uneven.as_option(), nan_policy=policy, **options)

    def interleaved(self, fields: Iterator[tuple[Orders, Tensor]], count: int, call: Call) -> Tensor:
        """Along each filtered axis, `count` orders of each sample follow each other. One field is held at a time."""
        result = None
        for orders, values in fields:
            if result is None:
                shape = [length * (count if axis in call.axes else 1) for axis, length in enumerate(values.shape)]
                result = np.empty(shape, _working_type(values, call))
            place = [slice(None)] * values.ndim
            for axis, order in zip(call.axes, orders):
                place[axis] = slice(order, None, count)
            result[tuple(place)] = values
        return result


def prepare(sampler: Sampler, a: Array, call: Call, slopes: Any) -> Prepared:
    if slopes is not None and not sampler.takes_slopes:
        raise TypeError(f"{call.traits.name} takes no slopes; a Hermite filter with 'slopes: given' does")
    check_not_empty(a.shape, call.axes)
    prepared = prepare_by(Steps(), sampler, a, call, call.cval, slopes)
    if call.omits:
        prepared.samples = a
    return prepared


def prepare_by(steps: Steps, sampler: Sampler, a: Tensor, call: Call, cval: Any, slopes: Any = None) -> Prepared:
    dtype = a.dtype if steps.space is NUMPY else call.work
    if sampler.fields == 1 and not sampler.helpers:
        return Prepared(a, dtype, call, _mode_of(call))
    inside = without_wild_fill(sampler, call)
    with np.errstate(all="ignore"):
        if sampler.fields > 1:
            mode = _mode_of(inside)
            pad, width = _slope_padding(sampler, mode, inside)
            values = steps.interleaved(
                _fields(steps, sampler, a, inside, cval, slopes, pad, width), sampler.fields, call
            )
        else:
            mode, (values, pad) = inside.mode, _prefiltered(steps, sampler, a, inside, cval)
    return Prepared(values, dtype, call, "nearest" if mode == "constant" else mode, pad, bounded=inside is not call)


def without_wild_fill(sampler: Sampler, call: Call) -> Call:
    """An implicit filter would spread a fill that is not finite over everything, so it sees a mirror instead."""
    if not sampler.helpers or "constant" not in names_in(call.ends) or np.isfinite(call.cval).all():
        return call
    if np.isfinite(call.cval).any():
        raise ValueError(f"{call.traits.name} takes a cval that is finite in every channel or none; call it for each")
    return call.with_mode(replaced(call.ends, {"constant": "mirror"}))._replace(
        mode=MIXED if call.mode == MIXED else "mirror"
    )


def _mode_of(call: Call) -> str:
    """On an uneven grid the engines know only how the edge cells go on."""
    return MIXED if call.grid and call.mode != "one_sided" else call.mode


def _working_type(a: Array, call: Call) -> DType:
    return np.result_type(call.work, np.complex64) if a.dtype.kind == "c" else call.work


def padded(
    space: Space, a: Tensor, axis: int, span: tuple[int, int], ends: Ends, cval: Any, call: Call, degree: int = 0
) -> Tensor:
    """With so many samples more before and after."""

    def part(values: Tensor, fill: Any) -> Tensor:
        work = None if space is NUMPY else call.work
        return extended(values, axis, -span[0], a.shape[axis] + span[1], ends, call.spread(fill), degree, space, work)

    if host_type(a.dtype).kind != "c":
        return part(a, cval.real)
    result = part(a.real, cval.real).astype(_working_type(a, call))
    result.imag = part(a.imag, cval.imag)
    return result


def _prefiltered(steps: Steps, sampler: Sampler, values: Tensor, call: Call, cval: Any) -> tuple[Tensor, int]:
    """And their padding. A periodic extension carries over to the coefficients; any other is made first."""
    (prefilter,) = sampler.helpers
    if period(2, call.mode):
        for axis in call.axes:
            values = steps.helped(prefilter, values, axis, call.mode, call, None)
        return values, 0

    pad, width = _prefilter_padding(sampler, call)
    for axis, ends in zip(call.axes, call.ends):
        values = padded(steps.space, values, axis, (width, width), ends, cval, call, sampler.edge_degree)
        values = steps.helped(prefilter, values, axis, "nearest", call, None)
        values = cut(values, axis, width - pad, width + call.shape[axis] + pad)
    return values, pad


def _fields(
    steps: Steps, sampler: Sampler, a: Tensor, call: Call, cval: Any, slopes: Any, pad: int, width: int
) -> Iterator[tuple[Orders, Tensor]]:
    """Each derivative that a Hermite patch needs, with `pad` of its extension."""
    dims = len(call.axes)
    spans = [(width * (low != "one_sided"), width * (high != "one_sided")) for low, high in call.ends]

    def kept(values: Tensor) -> Tensor:
        """Past a one_sided end that is NaN, which tells C to leave a point to the array engine."""
        for axis, (before, _) in zip(call.axes, spans) if width else ():
            stop = before + call.shape[axis] + pad
            values = extended(values, axis, before - pad, stop, "constant", np.nan, space=steps.space)
        return values

    def derived(orders: Orders, values: Tensor) -> Iterator[tuple[Orders, Tensor]]:
        """From a field that has these orders along the first axes, and none along the others."""
        which = len(orders)
        if which == dims:
            yield orders, kept(values)
            return
        low, high = ("nearest" if more else end for more, end in zip(spans[which], call.ends[which]))
        uneven = call.uneven(which)
        uneven = uneven and Uneven(uneven.extended_steps(*spans[which], call.ends[which]))
        yield from derived((*orders, 0), values)
        for order, helper in enumerate(sampler.helpers, 1):
            yield from derived(
                (*orders, order), steps.helped(helper, values, call.axes[which], (low, high), call, uneven)
            )

    if not sampler.takes_slopes:
        yield from derived((), _extended_field(steps.space, a, (0,) * dims, spans, call, cval))
        return
    every = sorted(product(range(sampler.fields), repeat=dims), key=lambda orders: (sum(orders), orders[::-1]))
    for orders, values in ({every[0]: a} | _given(slopes, every[1:], a, call)).items():
        yield orders, kept(_extended_field(steps.space, values, orders, spans, call, cval))


def _prefilter_padding(sampler: Sampler, call: Call) -> tuple[int, int]:
    """How much extension is kept, and how much the prefilter needs for that."""
    halo = sampler.helper_halo(call.work)
    pad = halo if names_in(call.ends) & {"nearest", "constant"} else sampler.cells
    # A polynomial grows while its influence dies out.
    return pad, halo if call.mode in ("nearest", "constant") else halo + pad + 4 * sampler.edge_degree


def _slope_padding(sampler: Sampler, mode: str, call: Call) -> tuple[int, int]:
    """How much extension is kept, and how much the slopes need for that."""
    halo = max(sampler.helper_halo(call.work), 1)
    if mode != MIXED:
        # Far enough out every slope is 0, and the outermost cell can stand for the rest.
        return (halo, halo) if mode in ("nearest", "constant") else (0, 0)
    pad = halo + 1 if names_in(call.ends) & {"nearest", "constant"} else 1
    return pad, pad + halo


def _extended_field(
    space: Space, values: Tensor, orders: Orders, spans: list[tuple[int, int]], call: Call, cval: Any
) -> Tensor:
    """One derivative of the samples, as the modes extend the samples themselves."""
    for axis, order, span, ends in zip(call.axes, orders, spans, call.ends):
        if not order:
            values = padded(space, values, axis, span, ends, 0j if any(orders) else cval, call)
        elif any(span):  # of given slopes, which are NumPy's
            length = values.shape[axis]
            places = np.arange(-span[0], length + span[1])
            copies = repeats(places, length, ends)
            flat = past_an_end(places, length, ends, "nearest") | past_an_end(places, length, ends, "constant")
            sign = along(copies.sign * np.where(copies.turned, (-1) ** order, 1), axis, values.ndim)
            values = np.where(along(flat, axis, values.ndim), 0, sign * values.take(copies.source, axis))
    return values


def _given(slopes: Any, wanted: list[Orders], a: Array, call: Call) -> dict[Orders, Array]:
    """The caller's true derivatives, as derivatives by index."""
    listing = ", ".join(map(str, wanted))
    usage = f"{call.traits.name} needs slopes=, the derivatives of orders {listing}, as a list or a dict"
    if slopes is None:
        raise TypeError(usage)
    if not isinstance(slopes, Mapping):
        single = len(wanted) == 1 and np.ndim(slopes) == a.ndim
        listed = [slopes] if single or not np.iterable(slopes) else list(slopes)
        slopes = dict(zip(wanted, listed)) if len(listed) == len(wanted) else {}
    if set(slopes) != set(wanted):
        raise ValueError(usage)
    arrays = {orders: as_array(slopes[orders], "slopes") for orders in wanted}
    for orders, array in arrays.items():
        if array.shape != a.shape or (array.dtype.kind == "c" and a.dtype.kind != "c"):
            raise ValueError(
                f"the slopes {orders} must have the array's shape {a.shape}, and be real unless it is complex"
            )
    return {orders: array * np.float64(1 / call.per_spacing(orders)) for orders, array in arrays.items()}
