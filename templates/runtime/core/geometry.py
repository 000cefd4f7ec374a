"""Checking the coordinates, shapes and matrices that say where to sample."""

import operator
from typing import Any

import numpy as np

from .arguments import per_axis
from .arrays import DOUBLE, SINGLE, Array, as_array


def check_not_empty(shape: tuple[int, ...], axes: tuple[int, ...]) -> None:
    if any(shape[axis] == 0 for axis in axes):
        raise ValueError(f"there is nothing to sample in an array of shape {shape}")


def coordinate_rows(coords: Any, dims: int) -> Any:
    """A NumPy or dask array with a row for each filtered axis. A 1-D filter's points may come as a plain list."""
    if dims == 1 and coords.ndim <= 1 and coords.shape != (1,):
        coords = coords[None]
    if coords.shape[:1] != (dims,):
        raise ValueError(f"coords must have shape ({dims}, ...), one row for each filtered axis, not {coords.shape}")
    return coords


def resolve_coords(coords: Any, dims: int) -> tuple[list[Array], tuple[int, ...]]:
    """A flat array for each axis, and the points' shape. Separate arrays are not stacked, which would copy them."""
    if isinstance(coords, list | tuple) and len(coords) == dims:
        listed = np.broadcast_arrays(*(as_array(x, "coords") for x in coords))
    else:
        array = coordinate_rows(as_array(coords, "coords"), dims)
        listed = tuple(array[axis, ...] for axis in range(dims))
    if any(x.dtype.kind == "c" for x in listed):
        raise TypeError("coords must be real")
    precision = SINGLE if all(x.dtype == SINGLE for x in listed) else DOUBLE
    return [np.require(x, precision, ["C", "A"]).reshape(-1) for x in listed], listed[0].shape


def resolve_shape(shape: Any, old: tuple[int, ...], axes: tuple[int, ...]) -> tuple[int, ...]:
    """The new length of each filtered axis, from those or from the whole new shape."""
    try:
        lengths = tuple(operator.index(length) for length in (shape if np.iterable(shape) else [shape]))
    except TypeError:
        raise TypeError(f"shape must hold whole numbers, not {shape!r}") from None
    if len(lengths) == len(old) > len(axes) and all(lengths[a] == old[a] for a in range(len(old)) if a not in axes):
        lengths = tuple(lengths[axis] for axis in axes)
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
        "perspective, work out the points and call the filter itself, as in f(a, coords)"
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
