"""The work on a whole array before it is sampled: its prefilter, or its slopes."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from ..core.arrays import Array, DType, along, as_array, cut
from ..core.call import Call
from ..core.edges import extended, past_an_end, period, repeats
from ..core.geometry import check_not_empty
from ..core.modes import MIXED, Ends, names_in, replaced
from ..core.uneven import Uneven
from .numbers import Orders, Sampler
from .prepared import Prepared


def prepare(sampler: Sampler, a: Array, call: Call, slopes: Any) -> Prepared:
    if slopes is not None and not sampler.takes_slopes:
        raise TypeError(f"{call.traits.name} takes no slopes; a Hermite filter with 'slopes: given' does")
    check_not_empty(a.shape, call.axes)
    if sampler.fields == 1 and not sampler.helpers:
        return Prepared(a, a.dtype, call, _mode_of(call))
    inside = without_wild_fill(sampler, call)
    with np.errstate(all="ignore"):
        made = _with_slopes(sampler, a, inside, slopes) if sampler.fields > 1 else _prefiltered(sampler, a, inside)
    prepared = Prepared(made.values, a.dtype, call, made.mode, made.pad, bounded=inside is not call)
    if call.omits:
        prepared.samples = a
    return prepared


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


def _helped(helper: Any, a: Array, axis: int, mode: str | Ends, call: Call, uneven: Uneven | None = None) -> Array:
    options = {"dtype": _working_type(a, call), "threads": call.threads, "backend": call.backend}
    policy = "omit" if call.omits else None
    return helper(a, axis=axis, mode=mode, grid=uneven and uneven.as_option(), nan_policy=policy, **options)


def _padded(a: Array, axis: int, span: tuple[int, int], ends: Ends, cval: Any, call: Call, degree: int = 0) -> Array:
    """With so many samples more before and after."""
    start, stop, cval = -span[0], a.shape[axis] + span[1], call.spread(cval)
    if a.dtype.kind != "c":
        return extended(a, axis, start, stop, ends, cval.real, degree)
    result = extended(a.real, axis, start, stop, ends, cval.real, degree).astype(_working_type(a, call))
    result.imag = extended(a.imag, axis, start, stop, ends, cval.imag, degree)
    return result


def _prefiltered(sampler: Sampler, a: Array, call: Call) -> Prepared:
    """A periodic extension carries over to the coefficients; any other is made first, as far as it is felt."""
    (prefilter,), values = sampler.helpers, a
    if period(2, call.mode):
        for axis in call.axes:
            values = _helped(prefilter, values, axis, call.mode, call)
        return Prepared(values, a.dtype, call, call.mode)

    pad, width = prefilter_padding(sampler, call)
    for axis, ends in zip(call.axes, call.ends):
        values = _padded(values, axis, (width, width), ends, call.cval, call, sampler.edge_degree)
        values = _helped(prefilter, values, axis, "nearest", call)
        values = cut(values, axis, width - pad, width + a.shape[axis] + pad)
    return Prepared(values, a.dtype, call, "nearest" if call.mode == "constant" else call.mode, pad)


def _with_slopes(sampler: Sampler, a: Array, call: Call, slopes: Any) -> Prepared:
    fields, mode = sampler.fields, _mode_of(call)
    every = sorted(product(range(fields), repeat=len(call.axes)), key=lambda orders: (sum(orders), orders[::-1]))
    known = {every[0]: a}
    if sampler.takes_slopes:
        known |= _given(slopes, every[1:], a, call)
    pad, width = slope_padding(sampler, mode, call)
    spans = [(width * (low != "one_sided"), width * (high != "one_sided")) for low, high in call.ends]
    known = {orders: _extended_field(values, orders, spans, call) for orders, values in known.items()}

    # Of the extension only `pad` is kept. Past a one_sided end that is NaN, and is not read.
    shape, kept, start = list(a.shape), [slice(None)] * a.ndim, {}
    for axis, (before, after) in zip(call.axes, spans):
        shape[axis], start[axis] = (a.shape[axis] + 2 * pad) * fields, 0 if before else pad
        kept[axis] = slice(before and before - pad, before + a.shape[axis] + (after and pad))
    result = (
        np.full(shape, np.nan, _working_type(a, call)) if mode == MIXED else np.empty(shape, _working_type(a, call))
    )
    for orders in every:
        if orders not in known:
            last = max(which for which, order in enumerate(orders) if order)
            source, uneven = known[(*orders[:last], 0, *orders[last + 1 :])], call.uneven(last)
            ends = tuple("nearest" if more else end for more, end in zip(spans[last], call.ends[last]))
            uneven = uneven and Uneven(uneven.extended_steps(*spans[last], call.ends[last]))
            known[orders] = _helped(
                sampler.helpers[orders[last] - 1], source, call.axes[last], (ends[0], ends[1]), call, uneven
            )
        values, place = known[orders][tuple(kept)], [slice(None)] * a.ndim
        for axis, order in zip(call.axes, orders):
            place[axis] = slice(start[axis] * fields + order, (start[axis] + values.shape[axis]) * fields, fields)
        result[tuple(place)] = values
        if width == pad:  # so that it is held only once
            known[orders] = result[tuple(place)]
    return Prepared(result, a.dtype, call, "nearest" if mode == "constant" else mode, pad)


def prefilter_padding(sampler: Sampler, call: Call) -> tuple[int, int]:
    """How much extension is kept, and how much the prefilter needs for that."""
    if period(2, call.mode):
        return 0, 0
    halo = sampler.helper_halo(call.work)
    pad = halo if names_in(call.ends) & {"nearest", "constant"} else sampler.cells
    # A polynomial grows while its influence dies out.
    return pad, halo if call.mode in ("nearest", "constant") else halo + pad + 4 * sampler.edge_degree


def slope_padding(sampler: Sampler, mode: str, call: Call) -> tuple[int, int]:
    """How much extension is kept, and how much the slopes need for that."""
    halo = max(sampler.helper_halo(call.work), 1)
    if mode != MIXED:
        # Far enough out every slope is 0, and the outermost cell can stand for the rest.
        return (halo, halo) if mode in ("nearest", "constant") else (0, 0)
    pad = halo + 1 if names_in(call.ends) & {"nearest", "constant"} else 1
    return pad, pad + halo


def _extended_field(values: Array, orders: Orders, spans: list[tuple[int, int]], call: Call) -> Array:
    """One derivative of the samples, as the modes extend the samples themselves."""
    for axis, order, span, ends in zip(call.axes, orders, spans, call.ends):
        if not order:
            values = _padded(values, axis, span, ends, 0j if any(orders) else call.cval, call)
        elif any(span):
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
