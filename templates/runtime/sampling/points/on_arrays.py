"""Sampling at points in any array library. `values` have the axes (filtered axes..., batch, channel)."""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate, repeat
from math import prod
from operator import getitem, mul, or_
from typing import Any

from ...core.arrays import Array, DType, cut
from ...core.space import Space, Tensor
from ..footprint import Footprint, footprints_at, weight_table
from ..numbers import Sampler
from ..prepared import Prepared


def unsampled(u: Tensor, source: Prepared) -> tuple[Tensor, Tensor]:
    """From the indices along each axis: the points that give NaN, and those that give cval."""
    wild, filled = zip(*(source.beyond(which, x) for which, x in enumerate(u)))
    return reduce(or_, wild), reduce(or_, filled)


def outputs(
    space: Space, sampler: Sampler, tables: Array, source: Prepared, values: Tensor, u: Tensor, cval: Any
) -> list[Tensor]:
    """Each (point, batch, channel), at none of those. `tables` are the sampler's, as an array."""
    footprints = footprints_at(space, sampler, u, source)
    patch = taps_of(space, values, footprints, source.call.work, cval)
    t = [space.astype(footprint.t, patch.dtype) for footprint in footprints]
    terms = _terms_of(space, sampler, tables, patch, t, [footprint.h for footprint in footprints])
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


def _terms_of(
    space: Space, sampler: Sampler, tables: Array, patch: Tensor, t: list[Tensor], h: Sequence[Array | None]
) -> list[Tensor]:
    """Each partial derivative, from the taps and each point's position in its cell of width h."""
    if not sampler.term_kernels:
        return _tabulated(space, sampler, tables, patch, t)
    sums: dict[tuple[int, ...], Tensor] = {(): patch}
    for axis, local in enumerate(t):
        wanted = sorted({kernels[: axis + 1] for kernels in sampler.term_kernels})
        weights = {k: weight_table(sampler, k, local, h[axis], space) for k in {kernels[-1] for kernels in wanted}}
        sums = {kernels: space.weighted_sum(weights[kernels[-1]], sums[kernels[:-1]]) for kernels in wanted}
    return [sums[kernels] for kernels in sampler.term_kernels]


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
