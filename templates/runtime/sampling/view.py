"""A piecewise kernel or a Hermite patch for another library's arrays.

The lengths of the carried axes and of the batch may be symbols, so they are taken from the arrays, not from a Call.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..adapters.dispatch import Given
from ..core import geometry
from ..core.arguments import finite, per_axis
from ..core.call import Call
from ..core.space import Space, Tensor, common_shape
from ..core.targets import Affine, Resize, Rotate
from ..core.times import is_time
from ..view import View, public
from .device import maps, points, preparing, resize
from .prepared import Prepared
from .preparing import prepare_by, without_wild_fill
from .resize.run import as_affine


class SamplerView(View):
    """The methods are those of the plain kernel. Points, matrices, offsets and angles may be the library's arrays."""

    @public
    def __call__(self, a: Any, coords: Any, *, origin: Any = None, batch_dims: int = 0, **options: Any) -> Any:
        space, a, call = self._checked(a, options)
        dims, xp, count = call.traits.dims, space.xp, geometry.batch_count(batch_dims, call.axes)
        if isinstance(coords, list | tuple) and len(coords) == dims:
            rows = [space.adopt(x, "coords") for x in coords]
        else:
            whole = maps.gathered(space, coords, "coords")
            rows = space.unstacked(geometry.coordinate_rows(whole, dims))
        shape = common_shape(*(x.shape for x in rows))
        geometry.check_batch(shape, a.shape[:count], "the points")
        rows = [maps.real(space, xp.broadcast_to(x, (*a.shape[:count], *shape[count:])), "coords") for x in rows]
        if call.firsts and origin is not None:
            raise ValueError("give grid or origin, not both: the grid says where the first sample lies")
        firsts = per_axis(list(call.firsts) or (0 if origin is None else origin), dims, "origin")

        def engine(space: Space, call: Call, a: Tensor, cval: Any, *rows: Tensor) -> Tensor:
            u = [_as_index(space, x, first, h) for x, first, h in zip(rows, firsts, call.spacing)]
            return self._at(space, self._prepared(space, call, a, cval), u, count, cval, in_place=False)

        def sample(kernel: Any, a: Any, *rows: Any, **options: Any) -> Any:
            return kernel(a, list(rows), origin=origin, **options)

        return self._run(space, call, options | {"batch_dims": count}, sample, engine, a, *rows)

    @public
    def affine(
        self, a: Any, matrix: Any, offset: Any = 0, shape: Any = None, *, batch_dims: int = 0, **options: Any
    ) -> Any:
        space, a, call = self._checked(a, options)
        batch = a.shape[: geometry.batch_count(batch_dims, call.axes)]
        return self._mapped(
            space, a, call, options, shape, *maps.affine(space, matrix, offset, call.traits.dims, batch)
        )

    @public
    def perspective(
        self, a: Any, matrix: Any, shape: Any = None, *, sign: int | None = None, batch_dims: int = 0, **options: Any
    ) -> Any:
        space, a, call = self._checked(a, options)
        batch = a.shape[: geometry.batch_count(batch_dims, call.axes)]
        whole = maps.homogeneous(space, matrix, call.traits.dims, batch)
        return self._mapped(space, a, call, options, shape, whole, sign=geometry.resolve_sign(sign))

    @public
    def shift(self, a: Any, offset: Any, *, batch_dims: int = 0, **options: Any) -> Any:
        space, a, call = self._checked(a, options)
        batch = a.shape[: geometry.batch_count(batch_dims, call.axes)]
        matrix, offset = maps.affine(space, 1, offset, call.traits.dims, batch)
        return self._mapped(space, a, call, options, None, matrix, -offset)

    @public
    def rotate(self, a: Any, degrees: Any, reshape: bool = False, *, batch_dims: int = 0, **options: Any) -> Any:
        space, a, call = self._checked(a, options)
        batch = a.shape[: geometry.batch_count(batch_dims, call.axes)]
        if call.traits.dims != 2:
            raise ValueError(f"rotate needs a 2-D filter, but {call.traits.name} is {call.traits.dims}-D; use affine")
        if maps.holds_arrays(space, degrees):
            if reshape:
                raise ValueError(
                    "degrees must be one number, and with reshape a plain one, since the shape depends on it"
                )
            return self._mapped(space, a, call, options, None, *maps.rotation(space, degrees, call, batch))
        angles = np.asarray(degrees, object) if batch else np.array(finite(degrees, "degrees"))
        turns = [Rotate(finite(one, "degrees"), bool(reshape)).resolved(call.shape, call.axes) for one in angles.flat]
        matrices, offsets = (
            np.reshape([turn[n] for turn in turns], (*angles.shape, *own)) for n, own in enumerate([(2, 2), (2,)])
        )
        if not angles.shape:
            matrices, offsets = (one.reshape((1,) * len(batch) + one.shape) for one in (matrices, offsets))
        shape = geometry.shared_shape([turn.shape for turn in turns], call.shape, call.axes)
        return self._mapped(space, a, call, options, shape, *maps.affine(space, matrices, offsets, 2, batch))

    @public
    def resize(self, a: Any, shape: Any, *, align: str = "centers", antialias: bool = False, **options: Any) -> Any:
        sampler, target = self._kernel.numbers, Resize.checked(shape, align, antialias)
        if sampler.stays_in_range and options.get("mode") is None:
            options["mode"] = "nearest"
        space, a, call = self._checked(a, options)
        target = target._replace(shape=geometry.resolve_shape(shape, tuple(a.shape), call.axes))
        placements = target.placements(call.shape, call.axes)
        smoothing = antialias and not call.traits.copies and any(p.scale > 1 and p.length for p in placements)

        def engine(space: Space, call: Call, a: Tensor, cval: Any) -> Tensor:
            host = self._kernel._host(call)
            if smoothing and not sampler.stretches:
                a = resize.blurred(space, a, placements, without_wild_fill(sampler, call), cval, host)
            source = self._prepared(space, call, a, cval)
            matrix, offset, lengths, *_ = as_affine(placements)
            if not sampler.term_kernels or 0 in (*lengths, *call.shape):
                u = maps.indices(space, lengths, *maps.affine(space, matrix, offset, len(lengths), ()))
                return self._at(space, source, u, 0, cval, in_place=True)
            planes = resize.resized(space, sampler, source, placements, smoothing and sampler.stretches, cval, host)
            return planes if call.traits.stack else space.xp.reshape(planes, planes.shape[1:])

        def sample(kernel: Any, a: Any, **options: Any) -> Any:
            return kernel.resize(a, target.shape, align=align, antialias=antialias, **options)

        return self._run(space, call, options, sample, engine, a)

    def _checked(self, a: Any, options: Given) -> tuple[Space, Tensor, Call]:
        if self._kernel.numbers.takes_slopes:
            raise TypeError(f"{self!r} does not support given slopes; use a Hermite filter that works its slopes out")
        space, a, call = super()._checked(a, options)
        if call.grid or any(map(is_time, call.firsts)):
            raise ValueError(f"{self!r} does not support an uneven grid or one of times; use the plain call")
        geometry.check_not_empty(call.shape, call.axes)
        return space, a, call

    def _mapped(
        self, space: Space, a: Tensor, call: Call, options: Given, shape: Any, *numbers: Tensor, sign: int = 0
    ) -> Tensor:
        """By a matrix and an offset, or by one homogeneous matrix and its sign. They have the batch's axes in front."""
        count, dims, is_affine = numbers[0].ndim - 2, call.traits.dims, len(numbers) == 2
        columns = int(numbers[0].shape[-1]) if is_affine else dims
        target = Affine(np.empty((dims, columns)), (), shape).resolved(tuple(a.shape), call.axes)

        def engine(space: Space, call: Call, a: Tensor, cval: Any, *numbers: Tensor) -> Tensor:
            u = (
                maps.indices(space, target.shape, *numbers)
                if is_affine
                else maps.projected(space, target.shape, numbers[0], sign)
            )
            return self._at(space, self._prepared(space, call, a, cval), u, count, cval, not target.is_slice)

        def sample(kernel: Any, *arrays: Any, **options: Any) -> Any:
            if is_affine:
                return kernel.affine(*arrays, target.shape, **options)
            return kernel.perspective(*arrays, target.shape, sign=sign or None, **options)

        return self._run(space, call, options | {"batch_dims": count}, sample, engine, a, *numbers)

    def _with_batch(
        self, arrays: list[Tensor], mapped: Sequence[bool], size: int, options: Given
    ) -> tuple[list[Tensor], Given]:
        a, *places = arrays
        if not (options.get("batch_dims") or any(mapped[1:])):
            return [a, *(one[0] for one in places)], options
        return [a.expand(size, *a.shape[1:]), *places], options | {"batch_dims": options["batch_dims"] + 1}

    def _prepared(self, space: Space, call: Call, a: Tensor, cval: Any) -> Prepared:
        return prepare_by(preparing.StepsOnDevice(space), self._kernel.numbers, a, call, cval)

    def _at(self, space: Space, source: Prepared, u: Sequence[Tensor], count: int, cval: Any, in_place: bool) -> Tensor:
        """The indices have the `count` axes of the batch in front.

        With `in_place` each other axis of the points stands where its filtered axis did; else all at the first.
        """
        kernel, call = self._kernel, source.call
        source = preparing.with_ghosts(space, kernel.numbers, source, cval)
        planes = points.at_indices(space, kernel.numbers, source, u, count, cval, kernel._backends)
        own = call.axes if in_place else range(min(call.axes), min(call.axes) + u[0].ndim - count)
        places = [*range(count), *own]
        others = [axis for axis in range(planes.ndim - 1) if axis not in places]
        planes = space.permuted(planes, [0, *(1 + np.argsort([*places, *others])).tolist()])
        return planes if call.traits.stack else space.xp.reshape(planes, planes.shape[1:])


def _as_index(space: Space, x: Tensor, first: float, spacing: float) -> Tensor:
    x = space.widened(x) - first if first else x
    return x if spacing == 1 else space.widened(x) / spacing
