"""Sampling at points in any array library."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import SINGLE
from ...core.call import carried_shape
from ...core.edges import period
from ...core.modes import Ends
from ...core.space import Space, Step, Tensor, cut, host_type, norm
from ...native.backends import Backends
from ..numbers import Sampler
from ..points.sums import terms_of
from ..prepared import Prepared
from . import pull_back

_PERIODIC = ("wrap", "mirror", "reflect", "odd")


class _Window(NamedTuple):
    """What each point reads along one axis."""

    t: Tensor
    index: Tensor  # (point, tap), in floats. Under odd the first sample and the last follow the taps
    sign: Tensor | None
    ends: tuple[Tensor, Tensor] | None  # the weights of those two in each tap


def at_indices(
    space: Space, sampler: Sampler, source: Prepared, u: Sequence[Tensor], cval: Any, backends: Backends
) -> Tensor:
    """(output, point, the carried axes as one). `u` has the flat indices along each axis, in the widest floats."""
    call, values = source.call, source.values
    carried = [axis for axis in range(values.ndim) if axis not in call.axes]
    lengths, channels = [int(values.shape[axis]) for axis in call.axes], prod(carried_shape(call.shape, call.axes))
    if host_type(u[0].dtype) == SINGLE and (max(lengths) >= 2**23 or prod(lengths) >= 2**31):
        raise ValueError(
            f"32 bits cannot hold the positions in {lengths} samples; enable 64-bit types, or sample a part"
        )
    image = space.xp.reshape(space.permuted(values, [*call.axes, *carried]), (*lengths, channels))
    fill = np.broadcast_to(cval, carried_shape(call.shape, call.axes)).reshape(channels)
    on_arrays = partial(_sampled, space, sampler, source, fill)
    library = partial(backends.library_for, call, "adjoint")
    if not (space.pulls_back and pull_back.suits(sampler, source) and library()):
        return on_arrays(image, *u)
    shape = len(sampler.outputs), int(u[0].shape[0]), channels
    return space.step(Step(on_arrays, shape, partial(pull_back.run, library, sampler, source)), image, *u)


def _sampled(space: Space, sampler: Sampler, source: Prepared, fill: Any, image: Tensor, *u: Tensor) -> Tensor:
    xp, dims, (*lengths, channels) = space.xp, len(u), image.shape
    flags = [source.beyond(which, x) for which, x in enumerate(u)]
    wild, filled = (_any(each) for each in zip(*flags))
    windows = [_window(space, sampler, xp.where(wild | filled, 0.0, x), source, which) for which, x in enumerate(u)]
    flat: Tensor = sum(
        _spread(space, space.indices(window.index), axis, dims) * prod(map(int, lengths[axis + 1 :]))
        for axis, window in enumerate(windows)
    )
    samples = xp.reshape(image, (prod(lengths), channels))
    patch = xp.reshape(space.take(samples, xp.reshape(flat, (-1,)), 0), (*flat.shape, channels, 1))
    for axis, window in enumerate(windows):
        patch = _with_ghosts(space, patch, window, axis, dims)
    t = [space.astype(window.t, image.dtype) for window in windows]
    terms = terms_of(space, sampler, np.array(sampler.tables), patch, t, [None] * dims)
    scaled = [term[..., 0] * scale for term, scale in zip(terms, sampler.scales(source.call))]
    planes = xp.stack([norm(space, scaled)] if sampler.magnitude else sampler.combine(scaled))
    planes = xp.where(filled[:, None], space.constant(fill, image.dtype), planes)
    return xp.where(wild[:, None], np.nan, planes)


def _any(flags: Sequence[Tensor]) -> Tensor:
    return flags[0] | _any(flags[1:]) if len(flags) > 1 else flags[0]


def _spread(space: Space, array: Tensor, axis: int, dims: int, extra: int = 0) -> Tensor:
    """(point, tap) as one axis of a patch."""
    return space.xp.reshape(array, (array.shape[0], *[1] * axis, array.shape[1], *[1] * (dims - 1 - axis + extra)))


def _window(space: Space, sampler: Sampler, u: Tensor, source: Prepared, which: int) -> _Window:
    """Past its padding an end repeats the samples, or else the outermost stored one stands for the rest."""
    xp, cells, fields, pad = space.xp, sampler.cells, sampler.fields, source.pad
    length, ends = source.call.shape[source.call.axes[which]], pull_back.ends_of(source, which)
    far = [
        None if mode in _PERIODIC else float(bound) for mode, bound in zip(ends, (-pad - cells, length + pad + cells))
    ]
    u = (u if far == [None, None] else xp.clip(u, min=far[0], max=far[1])) + cells % 2 / 2
    cell = xp.clip(xp.floor(u), *pull_back.cell_range(sampler, length, ends))
    field = np.tile(np.arange(fields), cells)
    positions = cell[:, None] + space.constant(np.arange(cells).repeat(fields) - (cells - 1) // 2, u.dtype)
    index, sign, first, last = xp.clip(positions, float(-pad), float(length + pad - 1)), None, None, None
    for mode, outside in _periodic_sides(ends, positions < -pad, positions >= length + pad):
        repeat = period(length, "mirror" if mode == "odd" else mode)
        rest = positions % repeat
        turned = outside & (rest >= length)
        index = xp.where(turned, repeat - (mode == "reflect") - rest, xp.where(outside, rest, index))
        negated = (field % 2 == 1) != (mode == "odd")
        if negated.any() and mode != "wrap":
            sign = xp.where(
                turned, space.constant(1 - 2.0 * negated, u.dtype), xp.ones_like(rest) if sign is None else sign
            )
        if mode == "odd" and length > 1:
            twice = xp.where(outside, space.constant(2.0 * (field == 0), u.dtype), 0.0)
            turns = (positions - rest) / repeat
            first = -twice * turns + (0 if first is None else first)
            last = twice * xp.where(turned, turns + 1, turns) + (0 if last is None else last)
    index = (index + pad) * fields + space.constant(field, u.dtype)
    if first is None:
        return _Window(u - cell, index, sign, None)
    at_ends = xp.zeros_like(index[:, :1]) + space.constant([pad * fields, (pad + length - 1) * fields], u.dtype)
    return _Window(u - cell, xp.concat([index, at_ends], axis=1), sign, (first, last))


def _periodic_sides(ends: Ends, before: Tensor, after: Tensor) -> list[tuple[str, Tensor]]:
    sides = [(ends[0], before | after)] if ends[0] == ends[1] else list(zip(ends, (before, after)))
    return [(mode, outside) for mode, outside in sides if mode in _PERIODIC]


def _with_ghosts(space: Space, patch: Tensor, window: _Window, axis: int, dims: int) -> Tensor:
    def spread(weights: Tensor) -> Tensor:
        return _spread(space, space.astype(weights, patch.dtype), axis, dims, 2)

    count = int(patch.shape[axis + 1]) - 2 * bool(window.ends)
    taps = cut(patch, axis + 1, 0, count) if window.ends else patch
    if window.sign is not None:
        taps = taps * spread(window.sign)
    for place, weights in enumerate(map(spread, window.ends or ()), count):
        taps = taps + weights * space.xp.where(weights != 0, cut(patch, axis + 1, place, place + 1), 0.0)
    return taps
