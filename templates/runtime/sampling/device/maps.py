"""Matrices, offsets and angles that may be another library's arrays, and the indices that they give.

Each comes out in the widest floats, with the lengths of the batch in front. A traced array has no values to check, so a
fault in one gives NaN where it would have raised.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core import geometry
from ...core.arrays import DOUBLE, Shape, as_array
from ...core.call import Call
from ...core.space import Space, Tensor, host_type


def holds_arrays(space: Space, value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(holds_arrays(space, item) for item in value)
    return space.owns(value) and not isinstance(value, np.ndarray | np.generic)


def gathered(space: Space, value: Any, what: str) -> Tensor:
    """One array, also from nested lists that hold the library's."""
    if isinstance(value, list | tuple) and holds_arrays(space, value):
        return space.xp.stack([space.widened(gathered(space, item, what)) for item in value])
    return space.adopt(value, what)


def real(space: Space, array: Tensor, what: str) -> Tensor:
    kind = host_type(array.dtype)
    if kind.kind == "c":
        raise TypeError(f"{what} must be real")
    return array if kind.kind == "f" and kind.itemsize > 2 else space.widened(array)


def _for_each(space: Space, value: Any, what: str, batch: Sequence[int]) -> Tensor:
    """One number serves every item."""
    array = space.widened(real(space, gathered(space, value, what), what))
    if array.ndim:
        geometry.check_batch(array.shape, batch, what)
    return space.xp.broadcast_to(array, (*batch, *array.shape[len(batch) :]))


def affine(space: Space, matrix: Any, offset: Any, dims: int, batch: Sequence[int]) -> tuple[Tensor, Tensor]:
    """As geometry.resolve_affine gives them."""
    xp, wide, count, given = space.xp, space.dtype(DOUBLE), len(batch), (matrix, offset)
    if not (count or holds_arrays(space, given)):
        linear, shift = geometry.resolve_affine(matrix, offset, dims)
        return space.constant(linear, wide), space.constant(shift, wide)
    for value, what in zip(given, ("matrix", "offset")):
        if not holds_arrays(space, value) and not np.isfinite(as_array(value, what)).all():
            raise ValueError(f"{what} must hold finite real numbers")
    matrix, offset = _for_each(space, matrix, "matrix", batch), _for_each(space, offset, "offset", batch)
    # Stand-ins of the same shapes get the same errors.
    own, is_shifted = tuple(map(int, matrix.shape[count:])), holds_arrays(space, given[1]) or np.any(given[1])
    geometry.resolve_affine(
        np.eye(*own) if len(own) == 2 else np.ones(own),
        np.full(tuple(map(int, offset.shape[count:])), 1.0 * is_shifted),
        dims,
    )
    offset = xp.broadcast_to(xp.reshape(offset, (*batch, math.prod(offset.shape[count:]))), (*batch, dims))
    if len(own) < 2:
        return space.constant(np.eye(dims), wide) * xp.reshape(matrix, (*batch, 1, math.prod(own))), offset
    if own[1] <= dims:
        return matrix, offset
    projective = xp.any(matrix[..., dims:, :] != space.constant(np.eye(dims + 1)[dims], wide))
    if space.surely_holds(projective) or not (
        holds_arrays(space, given[0]) or (np.asarray(given[0])[..., dims:, :] == np.eye(dims + 1)[dims]).all()
    ):
        raise geometry.not_affine(dims)
    return matrix[..., :dims, :dims], xp.where(projective, np.nan, matrix[..., :dims, dims])


def homogeneous(space: Space, matrix: Any, dims: int, batch: Sequence[int]) -> Tensor:
    whole = _for_each(space, matrix, "matrix", batch)
    geometry.check_homogeneous(tuple(whole.shape[len(batch) :]), dims)
    if holds_arrays(space, matrix):
        is_faulty = space.surely_holds(space.xp.any(geometry.is_singular(space.detached(whole))))
    else:
        is_faulty = bool(geometry.is_singular(np.asarray(matrix, DOUBLE)).any())
    if is_faulty:
        raise ValueError(geometry.SINGULAR)
    return whole


def rotation(space: Space, degrees: Any, call: Call, batch: Sequence[int]) -> tuple[Tensor, Tensor]:
    xp, degrees = space.xp, _for_each(space, degrees, "degrees", batch)
    if degrees.ndim > len(batch):
        raise ValueError("degrees must be one number, or with batch_dims one for each item")
    angle = degrees * (math.pi / 180 if call.axes[0] < call.axes[1] else -math.pi / 180)
    matrix = xp.reshape(
        xp.stack([xp.cos(angle), xp.sin(angle), -xp.sin(angle), xp.cos(angle)], axis=-1), (*batch, 2, 2)
    )
    centre = space.constant([(call.shape[axis] - 1) / 2 for axis in call.axes], angle.dtype)
    return matrix, centre - xp.sum(matrix * centre, axis=-1)


def indices(space: Space, shape: Shape, matrix: Tensor, offset: Tensor) -> list[Tensor]:
    """Along each of the matrix's rows, for every index of `shape`."""
    counted = [space.constant(index, matrix.dtype) for index in np.indices(shape, sparse=True)]
    spread = (None,) * len(shape)
    return [
        sum(
            (matrix[(..., row, column, *spread)] * index for column, index in enumerate(counted)),
            offset[(..., row, *spread)],
        )
        for row in range(matrix.shape[-2])
    ]


def projected(space: Space, shape: Shape, matrix: Tensor, sign: int) -> list[Tensor]:
    """The same by a homogeneous matrix. A point whose divisor is not positive lies infinitely far outside."""
    xp, fixed, spread = space.xp, space.detached(matrix), (..., *(None,) * len(shape))
    at_centre = xp.sum(fixed[..., -1, :] * space.constant([*((n - 1) / 2 for n in shape), 1], matrix.dtype), axis=-1)
    if sign:
        at_centre = xp.full_like(at_centre, sign)
    if space.surely_holds(xp.any(at_centre == 0)):
        raise ValueError(geometry.ON_THE_HORIZON)
    faulty = (geometry.is_singular(fixed) | (at_centre == 0))[spread]
    matrix = matrix * xp.sign(at_centre)[..., None, None]
    *rows, divisor = indices(space, shape, matrix[..., :-1], matrix[..., -1])
    safe = xp.where(divisor > 0, divisor, 1.0)
    return [xp.where(faulty, np.nan, xp.where(divisor > 0, row / safe, -np.inf)) for row in rows]
