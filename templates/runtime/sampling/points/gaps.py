"""`omit`: a point whose patch touches a gap takes the linear patch over its good corners."""

from typing import Any

import numpy as np

from ...core.arrays import DOUBLE, Array
from ...core.modes import MIXED
from ...core.space import NUMPY
from ...native.backends import Backends
from ..footprint import Footprint, footprints_at
from ..numbers import Orders, Sampler
from ..prepared import Prepared
from . import on_c
from .on_arrays import spread, taps_of, unsampled
from .on_numpy import groups, points_at_a_time
from .positions import Listed, Mapped

_CORNERS = Sampler(
    cells=2, fields=1, edge_degree=1, terms=(), outputs=(), magnitude=False, warps=False, stays_in_range=False
)


def fall_back(
    sampler: Sampler, image: Array, source: Prepared, points: Listed | Mapped, out: Array, cval: Any, backends: Backends
) -> None:
    """Mends out[output, batch, point, channel], from the plain samples (batch, filtered axes..., channel)."""
    call, values = source.call, np.moveaxis(image, 0, -2)
    plain = Prepared(image, image.dtype, call, MIXED if call.grid else call.mode, bounded=source.bounded)
    # A derivative can give the nearest sample no weight, and so not show that it is missing.
    shows = not all(map(any, sampler.terms))
    if library := backends.library_for(call, "gaps"):
        which = on_c.fall_back(library, _CORNERS, image, plain, points, out, cval, not shows)
    else:
        which = np.arange(points.size)
    if shows:
        which = which[np.isnan(out[:, :, which] if library else out).any(axis=(0, 1, 3))]
    step = points_at_a_time(values)
    for start in range(0, len(which), step):
        u = points.indices(which[start : start + step], call)
        for group in groups(_CORNERS, plain, values, u, ~np.logical_or(*unsampled(u, source))):
            some = which[start + group]
            old = out[:, :, some].swapaxes(1, 2)
            out[:, :, some] = _mended(sampler, values, plain, u[:, group], old, cval).swapaxes(1, 2)


def _mended(sampler: Sampler, values: Array, plain: Prepared, u: Array, old: Array, cval: Any) -> Array:
    results, missing = _from_corners(sampler, values, plain, u, cval)
    # With no good edge along an axis, a derivative is taken on the other side of the nearest sample.
    if (again := (np.isnan(results).any(axis=0) & ~missing).any(axis=(1, 2))).any():
        nearest = np.floor(u[:, again] + 0.5)
        other, _ = _from_corners(sampler, values, plain, nearest - np.where(u[:, again] < nearest, -0.25, 0.25), cval)
        results[:, again] = np.where(np.isnan(results[:, again]), other, results[:, again])
    return np.where(missing, np.nan, np.where(np.isnan(old).any(axis=0), results, old))


def _from_corners(sampler: Sampler, values: Array, plain: Prepared, u: Array, cval: Any) -> tuple[Array, Array]:
    """The results (output, point, batch, channel), and where the nearest sample is missing."""
    footprints = footprints_at(NUMPY, _CORNERS, u, plain)
    corners = taps_of(NUMPY, values, footprints, DOUBLE, cval)
    missing = np.isnan(corners[(np.arange(len(corners)), *((along.t >= 0.5).astype(int) for along in footprints))])
    terms = [
        _term(corners, footprints, orders) * scale for orders, scale in zip(sampler.terms, sampler.scales(plain.call))
    ]
    return np.array(sampler.combine(terms)), missing


def _term(corners: Array, footprints: list[Footprint], orders: Orders) -> Array:
    """The weighted mean of the good corners, or for a derivative of the differences along the good edges."""
    if max(orders) > 1:
        return np.zeros((len(corners), *corners.shape[-2:]))
    dims, weights = len(orders), np.ones(())
    for axis, (along, order) in enumerate(zip(footprints, orders)):
        if order:
            corners = np.diff(corners, axis=1 + axis) / (
                1 if along.h is None else spread(NUMPY, along.h[:, None], axis, dims, 2)
            )
        else:
            weights = weights * spread(NUMPY, np.stack([1 - along.t, along.t], axis=1), axis, dims, 2)
    weights, over = np.where(np.isnan(corners), 0, weights), tuple(range(1, 1 + dims))
    return np.asarray(np.where(weights != 0, weights * corners, 0).sum(axis=over) / weights.sum(axis=over))
