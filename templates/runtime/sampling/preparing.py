"""The work on a whole array before it is sampled: its prefilter, or its slopes."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from ..core.arrays import Array, DType, as_array, cut
from ..core.call import Call
from ..core.edges import extended, period
from ..core.geometry import check_not_empty
from .numbers import Orders, Sampler
from .prepared import Prepared


def prepare(sampler: Sampler, a: Array, call: Call, slopes: Any) -> Prepared:
    if slopes is not None and not sampler.takes_slopes:
        raise TypeError(f"{call.traits.name} takes no slopes; a Hermite filter with 'slopes: given' does")
    check_not_empty(a.shape, call.axes)
    if sampler.fields == 1 and not sampler.helpers:
        return Prepared(a, a.dtype, call, call.mode)
    inside = without_wild_fill(sampler, call)
    with np.errstate(all="ignore"):
        made = _with_slopes(sampler, a, inside, slopes) if sampler.fields > 1 else _prefiltered(sampler, a, inside)
    return Prepared(made.values, a.dtype, call, made.mode, made.pad, bounded=inside is not call)


def without_wild_fill(sampler: Sampler, call: Call) -> Call:
    """An implicit filter would spread a fill that is not finite over everything, so it sees a mirror instead."""
    if not sampler.helpers or call.mode != "constant" or np.isfinite(call.cval).all():
        return call
    if np.isfinite(call.cval).any():
        raise ValueError(f"{call.traits.name} takes a cval that is finite in every channel or none; call it for each")
    return call._replace(mode="mirror")


def _working_type(a: Array, call: Call) -> DType:
    return np.result_type(call.work, np.complex64) if a.dtype.kind == "c" else call.work


def _helped(helper: Any, a: Array, axis: int, mode: str, call: Call) -> Array:
    dtype = _working_type(a, call)
    return helper(a, axis=axis, mode=mode, dtype=dtype, threads=call.threads, backend=call.backend)


def _padded(a: Array, axis: int, width: int, mode: str, cval: Any, call: Call, degree: int = 0) -> Array:
    stop, cval = a.shape[axis] + width, call.spread(cval)
    if a.dtype.kind != "c":
        return extended(a, axis, -width, stop, mode, cval.real, degree)
    result = extended(a.real, axis, -width, stop, mode, cval.real, degree).astype(_working_type(a, call))
    result.imag = extended(a.imag, axis, -width, stop, mode, cval.imag, degree)
    return result


def _prefiltered(sampler: Sampler, a: Array, call: Call) -> Prepared:
    """A periodic extension carries over to the coefficients; any other is made first, as far as it is felt."""
    (prefilter,), values = sampler.helpers, a
    if period(2, call.mode):
        for axis in call.axes:
            values = _helped(prefilter, values, axis, call.mode, call)
        return Prepared(values, a.dtype, call, call.mode)

    pad = width = sampler.helper_halo(call.work)
    if call.mode == "one_sided":  # a polynomial grows while its influence dies out
        pad = sampler.cells
        width += pad + 4 * sampler.edge_degree
    for axis in call.axes:
        values = _padded(values, axis, width, call.mode, call.cval, call, sampler.edge_degree)
        values = _helped(prefilter, values, axis, "nearest", call)
        values = cut(values, axis, width - pad, width + a.shape[axis] + pad)
    return Prepared(values, a.dtype, call, "nearest" if call.mode == "constant" else call.mode, pad)


def _with_slopes(sampler: Sampler, a: Array, call: Call, slopes: Any) -> Prepared:
    fields, mode, pad = sampler.fields, call.mode, 0
    every = sorted(product(range(fields), repeat=len(call.axes)), key=lambda orders: (sum(orders), orders[::-1]))
    known = {every[0]: a}
    if sampler.takes_slopes:
        known |= _given(slopes, every[1:], a, call)
    if mode in ("nearest", "constant"):
        # Far enough out every slope is 0, and the outermost cell can stand for the rest.
        mode, pad = "nearest", max(sampler.helper_halo(call.work), 1)
        known = {orders: _flat_outside(values, orders, pad, call) for orders, values in known.items()}

    shape = [length * (fields if axis in call.axes else 1) for axis, length in enumerate(known[every[0]].shape)]
    result = np.empty(shape, _working_type(a, call))
    for orders in every:
        if orders not in known:
            last = max(which for which, order in enumerate(orders) if order)
            source = known[(*orders[:last], 0, *orders[last + 1 :])]
            known[orders] = _helped(sampler.helpers[orders[last] - 1], source, call.axes[last], mode, call)
        steps = {axis: slice(order, None, fields) for axis, order in zip(call.axes, orders)}
        place = result[tuple(steps.get(axis, slice(None)) for axis in range(a.ndim))]
        place[...] = known[orders]
        known[orders] = place
    return Prepared(result, a.dtype, call, mode, pad)


def _flat_outside(values: Array, orders: Orders, pad: int, call: Call) -> Array:
    """One derivative of the samples, extended as `nearest` or `constant` extend the samples themselves."""
    cval = 0j if any(orders) else call.cval
    for axis, order in zip(call.axes, orders):
        values = _padded(values, axis, pad, "constant" if order else call.mode, cval, call)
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
