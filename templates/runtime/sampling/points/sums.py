"""From the samples under the kernel to each partial derivative, in any array library."""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate, repeat
from math import prod
from operator import getitem, mul

from ...core.arrays import Array
from ...core.space import Space, Tensor
from ..footprint import weight_table
from ..numbers import Sampler


def terms_of(
    space: Space, sampler: Sampler, tables: Array, patch: Tensor, t: list[Tensor], h: Sequence[Array | None]
) -> list[Tensor]:
    """From patch[point, a tap along each axis..., batch, channel], and each point's position in its cell of width h.

    `tables` are the sampler's, as an array.
    """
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
