"""Applying tables of weights in NumPy, one axis after another."""

from typing import Any

import numpy as np

from ...core.arrays import Array, along
from .table import Table


def run(a: Array, tables: dict[int, Table], cval: Any, work: np.dtype[np.generic]) -> Array:
    fill = np.array(cval, work, ndmin=a.ndim)  # what cval has become, which differs from one output to the next
    for axis, (index, weight) in sorted(tables.items()):
        total = np.zeros((*a.shape[:axis], len(index), *a.shape[axis + 1 :]), work)
        for places, weights in zip(index.T, weight.T.astype(work)):
            samples = a[(slice(None),) * axis + (places,)].astype(work, copy=False)
            if places.min() < 0:
                np.copyto(samples, fill, where=along(places < 0, axis, a.ndim))
            if not weights.all():  # a NaN of weight 0 must not count
                np.copyto(samples, 0, where=along(weights == 0, axis, a.ndim))
            samples *= along(weights, axis, a.ndim)
            total += samples
        a, fill = total, fill * along(weight.sum(axis=1).astype(work), axis, a.ndim)
    return a
