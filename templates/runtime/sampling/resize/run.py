"""One resize by a separable filter, on either back end."""

from functools import partial
from typing import Any

import numpy as np

from ...core import geometry
from ...core.arrays import Array, cut
from ...core.call import Call
from ...core.rounding import store
from ...core.targets import Placement
from ...native.library import Library
from ..numbers import Sampler
from ..prepared import Prepared
from ..result import deliver
from . import weights
from .blocks import Recipes, apply_tables
from .table import Recipe


def resized(
    sampler: Sampler,
    source: Prepared,
    placements: tuple[Placement, ...],
    stretch: bool,
    out: Array | None,
    library: Library | None,
) -> Array:
    """With `stretch`, the kernel is widened along each axis that shrinks."""
    call = source.call

    def recipe(term: int, which: int) -> Recipe:
        placement, length = placements[which], source.values.shape[call.axes[which]] // sampler.fields
        if stretch and placement.scale > 1:
            return weights.stretched_recipe(sampler, placement, length, source.mode)
        line, factor = sampler.term_kernels[term][which], call.spacing[which] ** -sampler.terms[term][which]
        return weights.kernel_recipe(sampler, line, placement, length, source.pad, source.mode, factor)

    def recipes(term: int) -> dict[int, Recipe]:
        return {axis: recipe(term, which) for which, axis in enumerate(call.axes)}

    def engine(values: Array, planes: Array, cval: Any) -> None:
        summed = sampler.magnitude or len(sampler.terms) > len(planes)
        terms = np.empty((len(sampler.terms), *planes.shape[1:]), planes.dtype) if summed else planes
        for number, term in enumerate(terms):
            key = placements, stretch, number, source.mode
            apply_tables(values, Recipes(key, partial(recipes, number)), term, cval, call, library)
        if summed:
            planes[0] = sampler.combine(list(terms))[0]
        for axis, placement in zip(call.axes, placements) if source.bounded else ():
            u = placement.positions(0, placement.length)
            for start, stop in (0, int((u < 0).sum())), (int((u <= source.shape[axis] - 1).sum()), None):
                store(cut(planes, axis + 1, start, stop), call.spread(cval))

    lengths = tuple(placement.length for placement in placements)
    return deliver(engine, source, geometry.with_lengths(source.shape, call.axes, lengths), out)


def blurred(a: Array, placements: tuple[Placement, ...], call: Call, library: Library | None) -> Array:
    """The samples, smoothed along each axis that shrinks."""
    recipes = {
        axis: weights.blur_recipe(placement.scale, a.shape[axis], call.mode)
        for axis, placement in zip(call.axes, placements)
        if placement.scale > 1
    }
    pieces = [(a.real, call.cval.real), (a.imag, call.cval.imag)] if a.dtype.kind == "c" else [(a, call.cval.real)]
    results = np.empty((len(pieces), *a.shape), call.work)
    for (piece, cval), target in zip(pieces, results) if a.size else ():
        apply_tables(piece, Recipes((placements, call.mode), lambda: recipes), target, cval, call, library)
    return results[0] + 1j * results[1] if len(pieces) > 1 else results[0]
