"""Sampling at points in NumPy. The image has the axes (batch, filtered axes..., channel)."""

from math import prod
from typing import Any

import numpy as np

from ...core.arrays import Array, DType
from ...core.rounding import store
from ...core.space import NUMPY
from ..footprint import Footprint, footprints_at
from ..numbers import Sampler
from ..prepared import Prepared
from .positions import Positions
from .sums import terms_of

PATCH_ELEMENTS = 1 << 17  # gathered at a time


def run(sampler: Sampler, image: Array, source: Prepared, points: Positions, out: Array, cval: Any) -> bool:
    """Fills out[output, batch, point, channel]. Returns whether a point met a NaN or an infinity."""
    call, values, spoilt = source.call, np.moveaxis(image, 0, -2), False
    tables = np.array(sampler.tables, call.work)
    taps = (sampler.cells * sampler.fields) ** len(call.axes)
    step = max(PATCH_ELEMENTS // (max(taps, len(sampler.monomials)) * prod(values.shape[-2:])), 1)
    for start in range(0, points.size, step):
        u = points.indices(np.arange(start, min(start + step, points.size)), call)
        wild, outside = unsampled(u, source)
        u[:, wild | outside] = 0
        footprints = footprints_at(sampler, u, source)
        patch = taps_of(values, footprints, call.work, cval)
        t = [footprint.t.astype(call.work) for footprint in footprints]
        terms = terms_of(NUMPY, sampler, tables, patch, t, [footprint.h for footprint in footprints])
        scaled = [term * scale for term, scale in zip(terms, sampler.scales(call))]
        for plane, result in zip(out, sampler.combine(scaled)):
            spoilt = spoilt or not np.isfinite(result).all()
            result[outside], result[wild] = cval, np.nan
            store(plane[:, start : start + step], result.swapaxes(0, 1))
    return spoilt


def unsampled(u: Array, source: Prepared) -> tuple[Any, Any]:
    """The points that give NaN, and those that give cval."""
    wild, filled = np.any([source.beyond(which, x) for which, x in enumerate(u)], axis=0)
    return wild, filled


def spread(array: Array, axis: int, dims: int, extra: int = 0) -> Array:
    """(point, tap) as one axis of a patch."""
    return array.reshape(len(array), *[1] * axis, -1, *[1] * (dims - 1 - axis + extra))


def gathered(values: Array, footprints: list[Footprint], work: DType, cval: Any) -> Array:
    """(point, the window along each axis..., batch, channel)"""
    dims = len(footprints)
    windows = tuple(spread(along.source, axis, dims) for axis, along in enumerate(footprints))
    patch = values[windows].astype(work, copy=False)
    for axis, along in enumerate(footprints):
        if along.made_up is not None:
            np.copyto(patch, cval, where=spread(along.made_up, axis, dims, 2))
    return patch


def taps_of(values: Array, footprints: list[Footprint], work: DType, cval: Any, careful: bool = False) -> Array:
    """The same with the taps, ghosts and all. If `careful`, a NaN spoils only the taps that are made of it."""
    patch = gathered(values, footprints, work, cval)
    for axis, along in enumerate(footprints):
        if along.sign is not None:
            patch *= spread(along.sign, axis, len(footprints), 2)
        if len(along.edge):
            window = np.moveaxis(patch, axis + 1, 1)
            samples = window[along.edge]
            gaps = np.isnan(samples) & careful
            folded = np.einsum("ptw,pw...->pt...", along.fold, np.where(gaps, 0, samples) if careful else samples)
            if careful:
                folded[np.einsum("ptw,pw...->pt...", along.fold != 0, gaps)] = np.nan
            window = window[:, : folded.shape[1]]
            window[along.edge] = folded
            patch = np.moveaxis(window, 1, axis + 1)
    return patch
