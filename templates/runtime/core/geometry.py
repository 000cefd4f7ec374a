"""Checking the coordinates, shapes and matrices that say where to sample."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import combinations, permutations
from typing import Any

import numpy as np

from .arguments import per_axis
from .arrays import DOUBLE, SINGLE, Array, as_array

SINGULAR = "the matrix is singular or not finite, so it is no perspective"
ON_THE_HORIZON = (
    "the matrix puts the output's centre on the horizon, so it does not say which side is in front; give sign=1"
)


def check_not_empty(shape: tuple[int, ...], axes: tuple[int, ...]) -> None:
    if any(shape[axis] == 0 for axis in axes):
        raise ValueError(f"there is nothing to sample in an array of shape {shape}")


def coordinate_rows(coords: Any, dims: int) -> Any:
    """Any library's array with a row for each filtered axis. A 1-D filter's points may come as a plain list."""
    if dims == 1 and coords.ndim <= 1 and coords.shape != (1,):
        coords = coords[None, ...]
    if coords.shape[:1] != (dims,):
        raise ValueError(
            f"coords must have shape ({dims}, ...), one row for each filtered axis, not {tuple(coords.shape)}"
        )
    return coords


def listed_rows(coords: Any, dims: int, read: Callable[[Any], Array]) -> list[Array]:
    """The coordinates along each axis, in one shape."""
    if isinstance(coords, list | tuple) and len(coords) == dims:
        return list(np.broadcast_arrays(*map(read, coords)))
    array = coordinate_rows(read(coords), dims)
    return [array[axis, ...] for axis in range(dims)]


def resolve_coords(coords: Any, dims: int) -> tuple[list[Array], tuple[int, ...]]:
    """A flat array for each axis, and the points' shape. Separate arrays are not stacked, which would copy them."""
    listed = listed_rows(coords, dims, lambda x: as_array(x, "coords"))
    if any(x.dtype.kind == "c" for x in listed):
        raise TypeError("coords must be real")
    precision = SINGLE if all(x.dtype == SINGLE for x in listed) else DOUBLE
    return [np.require(x, precision, ["C", "A"]).reshape(-1) for x in listed], listed[0].shape


def resolve_shape(shape: Any, old: tuple[int, ...], axes: tuple[int, ...]) -> tuple[int, ...]:
    """The new length of each filtered axis, from those or from the whole new shape, whose others may be symbols."""
    given = tuple(shape) if np.iterable(shape) else (shape,)
    if len(given) == len(old) > len(axes) and all(given[a] == old[a] for a in range(len(old)) if a not in axes):
        given = tuple(given[axis] for axis in axes)
    try:
        lengths = tuple(map(operator.index, given))
    except TypeError:
        raise TypeError(f"shape must hold whole numbers, not {shape!r}") from None
    if len(lengths) != len(axes) or min(lengths) < 0:
        raise ValueError(f"shape must give a length for each of the {len(axes)} filtered axes, not {shape!r}")
    return lengths


def slice_shape(shape: Any, columns: int) -> tuple[int, ...]:
    """The shape of a slice, which has an axis for each column of its matrix."""
    if shape is None or np.size(shape) != columns:
        raise ValueError(f"a matrix with {columns} columns needs a shape of {columns} lengths, not {shape!r}")
    return resolve_shape(shape, (), tuple(range(columns)))


def with_lengths(old: tuple[int, ...], axes: tuple[int, ...], lengths: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(lengths[axes.index(axis)] if axis in axes else length for axis, length in enumerate(old))


def not_affine(dims: int) -> ValueError:
    return ValueError(
        f"the matrix is not affine: the last row of a homogeneous matrix must be {[0] * dims + [1]}. For a "
        "perspective, call f.perspective(a, matrix)"
    )


def resolve_affine(matrix: Any, offset: Any, dims: int) -> tuple[Array, tuple[float, ...]]:
    """A matrix and an offset, from any form that scipy.ndimage.affine_transform takes, or from fewer columns."""
    given = as_array(matrix, "matrix")
    if given.dtype.kind == "c" or not np.isfinite(given).all():
        raise ValueError("matrix must hold finite real numbers")
    given, shift = given.astype(DOUBLE), per_axis(offset, dims, "offset")
    if given.shape in ((), (dims,)):
        return np.eye(dims) * given, shift
    if given.ndim == 2 and len(given) == dims and 0 < given.shape[1] <= dims:
        return given, shift
    if given.shape not in ((dims, dims + 1), (dims + 1, dims + 1)):
        raise ValueError(
            f"matrix must have shape {(dims,)}, {(dims, dims)} or {(dims + 1, dims + 1)}, or fewer columns, "
            f"not {given.shape}"
        )
    if len(given) > dims and given[dims].tolist() != [0] * dims + [1]:
        raise not_affine(dims)
    if any(shift):
        raise ValueError("a homogeneous matrix holds its own offset; leave out offset")
    return given[:dims, :dims], tuple(given[:dims, dims].tolist())


def check_homogeneous(shape: tuple[int, ...], dims: int) -> None:
    if shape != (dims + 1, dims + 1):
        raise ValueError(f"a perspective's matrix must have shape {(dims + 1, dims + 1)}, not {shape}")


def is_singular(matrices: Any) -> Any:
    """Of any library's, on the last two axes. The determinant is held against its own terms, so scale is no matter."""
    terms = []
    with np.errstate(all="ignore"):
        for order in permutations(range(matrices.shape[-1])):
            sign = (-1) ** sum(a > b for a, b in combinations(order, 2))
            terms.append(sign * reduce(operator.mul, (matrices[..., row, column] for row, column in enumerate(order))))
        return ~(abs(sum(terms[1:], terms[0])) > 1e-14 * sum(map(abs, terms[1:]), abs(terms[0])))


def resolve_perspective(matrix: Any, dims: int) -> Array:
    given = as_array(matrix, "matrix")
    if given.dtype.kind == "c":
        raise ValueError("matrix must hold finite real numbers")
    check_homogeneous(given.shape, dims)
    # A power of 2 keeps the determinant in range, and changes no point.
    scaled = np.ldexp(given.astype(DOUBLE), -np.frexp(float(np.abs(given).max()))[1])
    if is_singular(scaled):
        raise ValueError(SINGULAR)
    return np.asarray(scaled)


def resolve_sign(sign: Any) -> int:
    """That of a perspective's divisor in front, or 0 if the output's centre is to decide."""
    if sign is not None and (np.ndim(sign) or sign not in (1, -1)):
        raise ValueError(f"sign must be 1, -1 or None, not {sign!r}")
    return 0 if sign is None else int(sign)


def batch_count(batch_dims: Any, axes: Sequence[int] = ()) -> int:
    if not hasattr(batch_dims, "__index__") or batch_dims < 0:
        raise ValueError(f"batch_dims must be a whole number of at least 0, not {batch_dims!r}")
    if axes and batch_dims > min(axes):
        raise ValueError(
            f"the array's first {batch_dims} axes are a batch, so they cannot be filtered, but axis {min(axes)} is"
        )
    return operator.index(batch_dims)


def check_batch(shape: Sequence[int], batch: Sequence[int], what: str) -> None:
    """A length of 1 serves every item."""
    if len(shape) < len(batch) or not all(own == length or own == 1 for own, length in zip(shape, batch)):
        raise ValueError(
            f"with batch_dims={len(batch)}, {what} must have the array's batch axes {tuple(batch)} in front, but the "
            f"shape is {tuple(shape)}"
        )


def shared_shape(shapes: Sequence[tuple[int, ...]], old: tuple[int, ...], axes: tuple[int, ...]) -> tuple[int, ...]:
    if len(set(shapes)) > 1:
        raise ValueError(
            f"the items of a batch must come out in one shape, not {sorted(set(shapes))}; leave out reshape"
        )
    return shapes[0] if shapes else tuple(old[axis] for axis in axes)
