"""One resize by a separable filter, on either back end."""

from functools import partial
from typing import Any

import numpy as np

from ...core import geometry
from ...core.arrays import Array, cut
from ...core.call import Call
from ...core.rounding import store
from ...core.targets import Affine, Placement
from ...native.backends import Backends
from ...native.library import Library
from ..numbers import Sampler
from ..points.gaps import fall_back
from ..points.positions import Mapped
from ..points.run import as_image, for_each_channel
from ..prepared import Prepared
from ..result import deliver
from . import gaps, on_c, weights
from .blocks import Recipes, apply_tables
from .table import Recipe


def resized(
    sampler: Sampler,
    source: Prepared,
    placements: tuple[Placement, ...],
    smoothing: bool,
    out: Array | None,
    backends: Backends,
) -> Array:
    """With `smoothing`, the kernel is widened along each axis that shrinks, or else the samples have been blurred."""
    stretch = smoothing and sampler.stretches
    call, library = source.call, backends.library_for(source.call, "resize")

    def engine(values: Array, planes: Array, cval: Any) -> None:
        summed = sampler.magnitude or len(sampler.terms) > len(planes)
        terms = np.empty((len(sampler.terms), *planes.shape[1:]), planes.dtype) if summed else planes
        for number, term in enumerate(terms):
            key = placements, stretch, number, call.ends
            apply_tables(
                values,
                Recipes(key, partial(term_recipes, sampler, source, placements, stretch, number, library)),
                term,
                cval,
                call,
                library,
            )
        if summed:
            planes[0] = sampler.combine(list(terms))[0]
        for axis, placement, ends in zip(call.axes, placements, call.ends) if source.bounded else ():
            u = placement.positions(0, placement.length)
            spans = (0, int((u < 0).sum())), (int((u <= source.shape[axis] - 1).sum()), None)
            for (start, stop), mode in zip(spans, ends):
                if mode == "constant":
                    store(cut(planes, axis + 1, start, stop), call.spread(cval))
        if call.omits and smoothing and call.traits.keeps_units:
            spoilt = np.isnan(planes)
            _fall_back(sampler, source, placements, planes, cval, backends)  # which finds the missing results
            if spoilt.any():
                means = gaps.widened_linear(source.samples, placements, planes.shape[1:], cval, call, library)
                np.copyto(planes, means, where=spoilt & ~np.isnan(planes))
        elif call.omits:
            _fall_back(sampler, source, placements, planes, cval, backends)

    def in_floats(values: Array, planes: Array, cval: Any) -> None:
        """Missing results are found by their NaN, which whole numbers cannot hold."""
        floats = planes if planes.dtype.kind == "f" else np.empty(planes.shape, call.work)
        engine(values, floats, cval)
        if floats is not planes:
            store(planes, floats)

    shape = geometry.with_lengths(source.shape, call.axes, tuple(placement.length for placement in placements))
    return deliver(in_floats if call.omits else engine, source, shape, out)


def term_recipes(
    sampler: Sampler,
    source: Prepared,
    placements: tuple[Placement, ...],
    stretch: bool,
    term: int,
    library: Library | None = None,
) -> dict[int, Recipe]:
    def recipe(which: int) -> Recipe:
        placement, axis, line = placements[which], source.axis(which), sampler.term_kernels[term][which]
        if stretch and placement.scale > 1:
            return weights.stretched_recipe(sampler, line, placement, axis.length, axis.ends)
        factor = source.call.spacing[which] ** -sampler.terms[term][which] * (1 if which else sampler.coefficient(term))
        if library:
            return on_c.kernel_recipe(library, sampler, line, placement, axis, factor)
        return weights.kernel_recipe(sampler, line, placement, axis, factor)

    return {axis: recipe(which) for which, axis in enumerate(source.call.axes)}


def blur_recipes(placements: tuple[Placement, ...], call: Call) -> dict[int, Recipe]:
    return {
        axis: weights.blur_recipe(placement.scale, call.shape[axis], ends)
        for axis, placement, ends in zip(call.axes, placements, call.ends)
        if placement.scale > 1
    }


def as_affine(placements: tuple[Placement, ...]) -> Affine:
    matrix = np.diag([placement.scale for placement in placements])
    offset = tuple(placement.start / placement.divisor for placement in placements)
    return Affine(matrix, offset, tuple(placement.length for placement in placements))


def _fall_back(
    sampler: Sampler, source: Prepared, placements: tuple[Placement, ...], planes: Array, cval: Any, backends: Backends
) -> None:
    call, points = source.call, Mapped(*as_affine(placements)[:3])
    moved = np.moveaxis(planes, np.add(call.axes, 1), min(call.axes) + 1 + np.arange(len(call.axes)))
    image, dense = as_image(source.samples, call), np.ascontiguousarray(moved)
    out = dense.reshape(len(planes), len(image), points.size, -1)
    fall_back(sampler, image, source, points, out, for_each_channel(cval, call), backends)
    moved[...] = dense


def blurred(a: Array, placements: tuple[Placement, ...], call: Call, library: Library | None) -> Array:
    """The samples, smoothed along each axis that shrinks."""
    recipes = blur_recipes(placements, call)
    pieces = [(a.real, call.cval.real), (a.imag, call.cval.imag)] if a.dtype.kind == "c" else [(a, call.cval.real)]
    results = np.empty((len(pieces), *a.shape), call.work)
    for (piece, cval), target in zip(pieces, results) if a.size else ():
        apply_tables(piece, Recipes((placements, call.ends), lambda: recipes), target, cval, call, library)
    return results[0] + 1j * results[1] if len(pieces) > 1 else results[0]
