"""Results that came out NaN, again from each sample's true weight, so that one of weight 0 does not count."""

from math import prod
from typing import Any

import numpy as np

from ...core.arrays import DOUBLE, Array
from ...core.space import NUMPY, ROUNDED_ZERO
from ..footprint import Footprint, fold_of, footprints_at, weight_table
from ..numbers import Sampler
from ..prepared import Prepared
from .on_arrays import gathered, spread, unsampled
from .on_numpy import groups
from .positions import Positions


def redo_cancelled(
    sampler: Sampler, image: Array, source: Prepared, points: Positions, out: Array, cval: Any, only_doubtful: bool
) -> None:
    """Mends out[output, batch, point, channel]. With `only_doubtful`, C has already left out the plain zeros."""
    values = np.moveaxis(image, 0, -2)
    lengths = [length // sampler.fields for length in values.shape[:-2]]
    which = np.flatnonzero(~np.isfinite(out).all(axis=(0, 1, 3)))
    u = points.indices(which, source.call)
    doubtful = _doubtful(sampler, u, lengths, source.pad)
    wanted = ~np.logical_or(*unsampled(u, source)) & (doubtful | (not only_doubtful))
    for group in groups(sampler, source, values, u, wanted):
        footprints = footprints_at(NUMPY, sampler, u[:, group], source)
        patch = gathered(NUMPY, values, footprints, DOUBLE, cval)
        patch = patch.reshape(len(patch), -1, *patch.shape[-2:])
        results = []
        for weights in _true_weights(sampler, footprints, source, doubtful[group]):
            weights = weights[:, :, None, None]
            results.append(np.where(weights != 0, weights * patch, 0).sum(axis=1).swapaxes(0, 1))
        new = np.sqrt(np.square(results).sum(axis=0, keepdims=True)) if sampler.magnitude else np.array(results)
        old = out[:, :, which[group]]
        out[:, :, which[group]] = np.where(np.isfinite(old), old, new)


def _doubtful(sampler: Sampler, u: Array, lengths: list[int], pad: int) -> Array:
    """The points at which a weight can be 0 without coming out as exactly that."""
    if not sampler.term_kernels:
        return np.ones(u.shape[1], bool)
    halves = (u % 0.5 == 0).any(axis=0)
    near_edge = ((u + pad < sampler.cells / 2) | (u + pad > np.c_[lengths] - 1 - sampler.cells / 2)).any(axis=0)
    # Only a derivative's weights add up to 0, as they do where every tap repeats the edge sample.
    return (halves & (near_edge | bool(sampler.cells % 2))) | (near_edge & any(map(any, sampler.terms)))


def _true_weights(sampler: Sampler, footprints: list[Footprint], source: Prepared, doubtful: Array) -> list[Array]:
    """For each output, (point, sample of the window)."""
    count, of_terms = len(doubtful), sampler.scales(source.call)
    folds = [fold_of(footprint, np.arange(count)) for footprint in footprints]
    results = []
    for terms in sampler.outputs:
        scales = [of_terms[term] for term in terms]
        weights = np.sum([scale * _of_taps(sampler, term, footprints) for scale, term in zip(scales, terms)], axis=0)
        for fold in folds:  # each step takes the first axis of the taps, and appends the folded one
            weights = np.einsum("pt...,ptw->p...w", weights, fold)
        weights = weights.reshape(count, -1)
        size = np.abs(weights).max(axis=1, keepdims=True) if source.call.grid else max(map(abs, scales))
        weights[doubtful[:, None] & (np.abs(weights) < ROUNDED_ZERO * size)] = 0
        results.append(weights)
    return results


def _of_taps(sampler: Sampler, term: int, footprints: list[Footprint]) -> Array:
    """(point, a tap along each axis...)"""
    dims, t = len(footprints), [footprint.t for footprint in footprints]
    if sampler.term_kernels:
        lines = [weight_table(sampler, k, along.t, along.h) for k, along in zip(sampler.term_kernels[term], footprints)]
        return np.asarray(prod(spread(NUMPY, line, axis, dims) for axis, line in enumerate(lines)))
    monomials = np.prod(np.transpose(t)[:, None, :] ** np.array(sampler.monomials), axis=-1)
    return (monomials @ np.array(sampler.tables[term])).reshape(-1, *[sampler.cells] * dims)
