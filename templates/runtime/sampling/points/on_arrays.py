"""Sampling at points in any array library. `values` have the axes (filtered axes..., batch, channel)."""

from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate, repeat
from math import prod
from operator import getitem, mul, or_
from typing import Any, NamedTuple

from ...core.arrays import Array, DType, cut
from ...core.space import Space, Tensor
from ..footprint import Footprint, footprints_at, weight_columns, weight_table
from ..numbers import Sampler
from ..prepared import Prepared

_MOST_READS = 64  # in one traced call. More would take long to compile.


def unsampled(u: Tensor, source: Prepared) -> tuple[Tensor, Tensor]:
    """From the indices along each axis: the points that give NaN, and those that give cval."""
    wild, filled = zip(*(source.beyond(which, x) for which, x in enumerate(u)))
    return reduce(or_, wild), reduce(or_, filled)


def outputs(
    space: Space,
    sampler: Sampler,
    tables: Array,
    source: Prepared,
    values: Tensor,
    u: Tensor,
    cval: Any,
    starts: Tensor = None,
) -> list[Tensor]:
    """Each (point, batch, channel), at none of those. `tables` are the sampler's, as an array.

    `starts` are (point, 1): where each point's own array starts along the first axis.
    """
    footprints, work = footprints_at(space, sampler, u, source), source.call.work
    if starts is not None:
        footprints[0] = footprints[0]._replace(source=footprints[0].source + starts)
    t = [space.astype(footprint.t, space.dtype(work)) for footprint in footprints]
    read = partial(taps_of, space, values, work=work, cval=cval)
    if sampler.term_kernels:
        terms = _separable(space, sampler, read, footprints, t)
    else:
        terms = _tabulated(space, sampler, tables, read(footprints), t)
    return sampler.combine([term * scale for term, scale in zip(terms, sampler.scales(source.call))], space)


def spread(space: Space, array: Tensor, axis: int, dims: int, extra: int = 0) -> Tensor:
    """(point, tap) as one axis of a patch."""
    return space.xp.reshape(array, (array.shape[0], *[1] * axis, array.shape[1], *[1] * (dims - 1 - axis + extra)))


def gathered(space: Space, values: Tensor, footprints: list[Footprint], work: DType, cval: Any) -> Tensor:
    """(point, the window along each axis..., batch, channel)"""
    dims = len(footprints)
    windows = [spread(space, along.source, axis, dims) for axis, along in enumerate(footprints)]
    patch = space.astype(space.gather(values, windows), space.dtype(work))
    for axis, along in enumerate(footprints):
        if along.made_up is not None:
            patch = space.xp.where(
                spread(space, along.made_up, axis, dims, 2), space.constant(cval, patch.dtype), patch
            )
    return patch


def taps_of(space: Space, values: Tensor, footprints: list[Footprint], work: DType, cval: Any) -> Tensor:
    """The same with the taps, ghosts and all. A NaN spoils only the taps that are made of it."""
    patch, dims = gathered(space, values, footprints, work, cval), len(footprints)
    for axis, along in enumerate(footprints):
        if along.sign is None:
            continue
        # A ghost's weights are large, so it is summed in the positions' own precision.
        window, count = space.astype(patch, along.sign.dtype if along.shares else patch.dtype), along.sign.shape[1]
        taps = cut(window, axis + 1, 0, count) * space.astype(spread(space, along.sign, axis, dims, 2), window.dtype)
        for place, share in enumerate(along.shares, count):
            weights = spread(space, share, axis, dims, 2)
            taps = taps + weights * space.xp.where(weights != 0, cut(window, axis + 1, place, place + 1), 0.0)
        patch = space.astype(taps, patch.dtype)
    return patch


def _separable(
    space: Space,
    sampler: Sampler,
    read: Callable[[list[Footprint]], Tensor],
    footprints: list[Footprint],
    t: list[Tensor],
) -> list[Tensor]:
    """Each partial derivative. Along the first axes the taps are read and added one at a time, which a compiler can
    fuse into one loop over the points, and which never holds every sample under every point.
    """
    taps, looped = sampler.cells * sampler.fields, 0
    while space.fuses and looped < len(t) and not footprints[looped].shares and taps ** (looped + 1) <= _MOST_READS:
        looped += 1
    weights: list[dict[int, Any]] = [
        {
            kernel: weight_columns(sampler, kernel, local, space)
            if axis < looped
            else weight_table(sampler, kernel, local, along.h, space)
            for kernel in set(kernels)
        }
        for axis, (kernels, local, along) in enumerate(zip(zip(*sampler.term_kernels), t, footprints))
    ]

    sums = _Sums(space, sampler, read, footprints, weights, looped).after([])
    return [sums[kernels] for kernels in sampler.term_kernels]


class _Sums(NamedTuple):
    """A recursive closure would do, but it is a cycle, which keeps its arrays until the garbage is collected."""

    space: Space
    sampler: Sampler
    read: Callable[[list[Footprint]], Tensor]
    footprints: list[Footprint]
    weights: list[dict[int, Any]]  # by axis, and then by kernel
    looped: int  # the number of axes whose taps are read one at a time

    def after(self, chosen: list[Footprint]) -> dict[tuple[int, ...], Tensor]:
        """The sums over the axes that have no tap chosen yet, by the kernels along those."""
        space, sampler, read, footprints, weights, looped = self
        first = len(chosen)
        wanted = sorted({kernels[first:] for kernels in sampler.term_kernels})
        if first < looped:
            totals: dict[tuple[int, ...], Tensor] = {}
            for tap in range(sampler.cells * sampler.fields):
                inner = self.after([*chosen, footprints[first].at_tap(tap)])
                for kernels in wanted:
                    weight = weights[first][kernels[0]][tap]
                    share = space.weighted_sum(weight[:, None], inner[kernels[1:]][:, None, ...])
                    totals[kernels] = totals[kernels] + share if tap else share
            return totals
        patch = read([*chosen, *footprints[first:]])
        sums: dict[tuple[int, ...], Tensor] = {(): patch[(slice(None), *[0] * first, ...)]}
        for count, own in enumerate(weights[first:], 1):
            keys = sorted({kernels[:count] for kernels in wanted})
            sums = {key: space.weighted_sum(own[key[-1]], sums[key[:-1]]) for key in keys}
        return sums


def _tabulated(space: Space, sampler: Sampler, tables: Array, patch: Tensor, t: list[Tensor]) -> list[Tensor]:
    xp, (count, *taps, batch, channels) = space.xp, patch.shape
    # Products, since the slope of a power at 0 is NaN in some libraries.
    powers = [
        list(accumulate(repeat(x, max(own)), mul, initial=xp.ones_like(x)))
        for x, own in zip(t, zip(*sampler.monomials))
    ]
    monomials = xp.stack([reduce(mul, map(getitem, powers, monomial)) for monomial in sampler.monomials], axis=1)
    samples = xp.reshape(patch, (count, prod(taps), batch, channels))
    return [space.weighted_sum(monomials @ space.constant(table, patch.dtype), samples) for table in tables]
