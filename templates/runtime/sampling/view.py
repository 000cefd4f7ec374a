"""A piecewise kernel or a Hermite patch for another library's arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..adapters.dispatch import Given
from ..core import geometry
from ..core.arguments import finite, per_axis
from ..core.arrays import DOUBLE, Shape
from ..core.call import Call, carried_shape
from ..core.space import Space, Tensor, host_type
from ..core.targets import Affine, Resize, Rotate
from ..core.times import is_time
from ..view import View, public
from .device import points, preparing, resize
from .prepared import Prepared
from .preparing import prepare_by, without_wild_fill
from .resize.run import as_affine


class SamplerView(View):
    """The methods are those of the plain kernel. Points, matrices, offsets and angles may be the library's arrays."""

    @public
    def __call__(self, a: Any, coords: Any, *, origin: Any = None, **options: Any) -> Any:
        space, a, call = self._checked(a, options)
        dims, xp = call.traits.dims, space.xp
        if isinstance(coords, list | tuple) and len(coords) == dims:
            rows = [space.adopt(x, "coords") for x in coords]
            shape = np.broadcast_shapes(*(tuple(map(int, x.shape)) for x in rows))
        else:
            whole = _gathered(space, coords, "coords")
            whole = xp.reshape(whole, geometry.coordinate_rows(np.broadcast_to(0, tuple(whole.shape)), dims).shape)
            rows, shape = space.unstacked(whole), tuple(map(int, whole.shape[1:]))
        rows = [_real(space, xp.broadcast_to(x, shape), "coords") for x in rows]
        if call.firsts and origin is not None:
            raise ValueError("give grid or origin, not both: the grid says where the first sample lies")
        firsts = per_axis(list(call.firsts) or (0 if origin is None else origin), dims, "origin")

        def engine(space: Space, call: Call, a: Tensor, cval: Any, *rows: Tensor) -> Tensor:
            u = [_as_index(space.widened(x), first, h) for x, first, h in zip(rows, firsts, call.spacing)]
            return self._at(space, self._prepared(space, call, a, cval), u, shape, cval, in_place=False)

        def plain(a: Any, *rows: Any, **options: Any) -> Any:
            return self._kernel(a, list(rows), origin=origin, **options)

        return self._run(space, call, options, plain, engine, a, *rows)

    @public
    def affine(self, a: Any, matrix: Any, offset: Any = 0, shape: Any = None, **options: Any) -> Any:
        space, a, call = self._checked(a, options)
        return self._mapped(space, a, call, options, *_affine_parts(space, matrix, offset, call.traits.dims), shape)

    @public
    def shift(self, a: Any, offset: Any, **options: Any) -> Any:
        space, a, call = self._checked(a, options)
        matrix, offset = _affine_parts(space, 1, offset, call.traits.dims)
        return self._mapped(space, a, call, options, matrix, -offset, None)

    @public
    def rotate(self, a: Any, degrees: Any, reshape: bool = False, **options: Any) -> Any:
        space, a, call = self._checked(a, options)
        if call.traits.dims != 2:
            raise ValueError(f"rotate needs a 2-D filter, but {call.traits.name} is {call.traits.dims}-D; use affine")
        if not space.owns(degrees):
            matrix, offset, shape, _ = Rotate(finite(degrees, "degrees"), bool(reshape)).resolved(call.shape, call.axes)
            return self._mapped(space, a, call, options, *_affine_parts(space, matrix, offset, 2), shape)
        if reshape or degrees.ndim:
            raise ValueError("degrees must be one number, and with reshape a plain one, since the shape depends on it")
        xp, angle = (
            space.xp,
            space.widened(degrees) * (math.pi / 180 if call.axes[0] < call.axes[1] else -math.pi / 180),
        )
        matrix = xp.reshape(xp.stack([xp.cos(angle), xp.sin(angle), -xp.sin(angle), xp.cos(angle)]), (2, 2))
        centre = space.constant([(call.shape[axis] - 1) / 2 for axis in call.axes], angle.dtype)
        return self._mapped(space, a, call, options, matrix, centre - xp.sum(matrix * centre, axis=1), None)

    @public
    def resize(self, a: Any, shape: Any, *, align: str = "centers", antialias: bool = False, **options: Any) -> Any:
        sampler, target = self._kernel.numbers, Resize.checked(shape, align, antialias)
        if sampler.stays_in_range and options.get("mode") is None:
            options["mode"] = "nearest"
        space, a, call = self._checked(a, options)
        placements = target.placements(call.shape, call.axes)
        smoothing = antialias and not call.traits.copies and any(p.scale > 1 and p.length for p in placements)

        def engine(space: Space, call: Call, a: Tensor, cval: Any) -> Tensor:
            host = self._kernel._host(call)
            if smoothing and not sampler.stretches:
                a = resize.blurred(space, a, placements, without_wild_fill(sampler, call), cval, host)
            source = self._prepared(space, call, a, cval)
            matrix, offset, lengths, _ = as_affine(placements)
            if not sampler.term_kernels or 0 in (*lengths, *call.shape):
                u = _mapped_indices(space, *_affine_parts(space, matrix, offset, len(lengths)), lengths)
                return self._at(space, source, u, lengths, cval, in_place=True)
            planes = resize.resized(space, sampler, source, placements, smoothing and sampler.stretches, cval, host)
            return space.xp.reshape(planes, call.traits.stacked(tuple(planes.shape[1:])))

        def plain(a: Any, **options: Any) -> Any:
            return self._kernel.resize(a, shape, align=align, antialias=antialias, **options)

        return self._run(space, call, options, plain, engine, a)

    def _checked(self, a: Any, options: Given) -> tuple[Space, Tensor, Call]:
        if self._kernel.numbers.takes_slopes:
            raise TypeError(f"{self!r} does not support given slopes; use a Hermite filter that works its slopes out")
        space, a, call = super()._checked(a, options)
        if call.grid or any(map(is_time, call.firsts)):
            raise ValueError(f"{self!r} does not support an uneven grid or one of times; use the plain call")
        geometry.check_not_empty(call.shape, call.axes)
        return space, a, call

    def _mapped(
        self, space: Space, a: Tensor, call: Call, options: Given, matrix: Tensor, offset: Tensor, shape: Any
    ) -> Tensor:
        target = Affine(np.empty(tuple(matrix.shape)), (), shape).resolved(call.shape, call.axes)

        def engine(space: Space, call: Call, a: Tensor, cval: Any, matrix: Tensor, offset: Tensor) -> Tensor:
            u = _mapped_indices(space, matrix, offset, target.shape)
            return self._at(space, self._prepared(space, call, a, cval), u, target.shape, cval, not target.is_slice)

        def plain(*arrays: Any, **options: Any) -> Any:
            return self._kernel.affine(*arrays, shape, **options)

        return self._run(space, call, options, plain, engine, a, matrix, offset)

    def _prepared(self, space: Space, call: Call, a: Tensor, cval: Any) -> Prepared:
        return prepare_by(preparing.StepsOnDevice(space), self._kernel.numbers, a, call, cval)

    def _at(
        self, space: Space, source: Prepared, u: Sequence[Tensor], shape: Shape, cval: Any, in_place: bool
    ) -> Tensor:
        """With `in_place` each axis of the points stands where its filtered axis did; else all at the first."""
        kernel, call, xp = self._kernel, source.call, space.xp
        source = preparing.with_ghosts(space, kernel.numbers, source, cval)
        flat = [xp.reshape(x, (math.prod(shape),)) for x in u]
        planes = points.at_indices(space, kernel.numbers, source, flat, cval, kernel._backends)
        carried = carried_shape(call.shape, call.axes)
        places = call.axes if in_place else range(min(call.axes), min(call.axes) + len(shape))
        others = [axis for axis in range(len(shape) + len(carried)) if axis not in places]
        planes = xp.reshape(planes, (planes.shape[0], *shape, *carried))
        planes = space.permuted(planes, [0, *(1 + np.argsort([*places, *others])).tolist()])
        return xp.reshape(planes, call.traits.stacked(tuple(planes.shape[1:])))


def _as_index(x: Tensor, first: float, spacing: float) -> Tensor:
    x = x - first if first else x
    return x if spacing == 1 else x / spacing


def _holds_arrays(space: Space, value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(_holds_arrays(space, item) for item in value)
    return space.owns(value) and not isinstance(value, np.ndarray | np.generic)


def _gathered(space: Space, value: Any, what: str) -> Tensor:
    """One array, also from nested lists that hold the library's."""
    if isinstance(value, list | tuple) and _holds_arrays(space, value):
        return space.xp.stack([space.widened(_gathered(space, item, what)) for item in value])
    return space.adopt(value, what)


def _real(space: Space, array: Tensor, what: str) -> Tensor:
    kind = host_type(array.dtype)
    if kind.kind == "c":
        raise TypeError(f"{what} must be real")
    return array if kind.kind == "f" and kind.itemsize > 2 else space.widened(array)


def _affine_parts(space: Space, matrix: Any, offset: Any, dims: int) -> tuple[Tensor, Tensor]:
    """As geometry.resolve_affine gives them, in the widest floats. The library's arrays may have no values yet."""
    xp, wide = space.xp, space.dtype(DOUBLE)
    own_matrix, own_offset = _holds_arrays(space, matrix), _holds_arrays(space, offset)
    if own_matrix:
        matrix = space.widened(_real(space, _gathered(space, matrix, "matrix"), "matrix"))
    if own_offset:
        offset = space.widened(_real(space, _gathered(space, offset, "offset"), "offset"))
    # Stand-ins of the same shapes get the same errors.
    like = (np.eye(*matrix.shape) if matrix.ndim == 2 else np.ones(tuple(matrix.shape))) if own_matrix else matrix
    linear, shift = geometry.resolve_affine(like, np.ones(tuple(offset.shape)) if own_offset else offset, dims)
    offset = xp.broadcast_to(offset, (dims,)) if own_offset else space.constant(shift, wide)
    if not own_matrix:
        return space.constant(linear, wide), offset
    if matrix.ndim < 2:
        return space.constant(np.eye(dims), wide) * matrix, offset
    if matrix.shape[1] <= dims:
        return matrix, offset
    projective = xp.any(matrix[dims:, :] != space.constant(np.eye(dims + 1)[dims], wide))
    if space.surely_holds(projective):
        raise geometry.not_affine(dims)
    # A traced matrix cannot raise that error, so it gives NaN.
    return matrix[:dims, :dims], xp.where(projective, np.nan, matrix[:dims, dims])


def _mapped_indices(space: Space, matrix: Tensor, offset: Tensor, shape: Shape) -> list[Tensor]:
    counted = [space.constant(index, matrix.dtype) for index in np.indices(shape, sparse=True)]
    return [
        sum((matrix[row, column] * index for column, index in enumerate(counted)), offset[row])
        for row in range(matrix.shape[0])
    ]
