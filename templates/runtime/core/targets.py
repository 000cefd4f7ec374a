"""Where the results of a call lie. With the options, a target is all that a call asks of its array."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Shape, as_array
from .geometry import (
    ON_THE_HORIZON,
    batch_count,
    check_batch,
    coordinate_rows,
    resolve_shape,
    shared_shape,
    slice_shape,
    with_lengths,
)
from .positions import from_first


class SameGrid(NamedTuple):
    """At the samples."""

    lazy: bool = True  # whether an array in chunks may stay so


class Points(NamedTuple):
    """At listed positions."""

    coords: Any
    origin: Any
    batch_dims: int = 0


def on_grid(points: Points, firsts: tuple[Any, ...]) -> Points:
    """As numbers from the origin 0, for a call that was given `grid`."""
    if points.origin is not None:
        raise ValueError("give grid or origin, not both: the grid says where the first sample lies")
    coords = points.coords
    if not (isinstance(coords, list | tuple) and len(coords) == len(firsts)):
        coords = coordinate_rows(coords if hasattr(coords, "ndim") else np.asarray(coords), len(firsts))
    return Points([from_first(coords[which], first) for which, first in enumerate(firsts)], None, points.batch_dims)


class Affine(NamedTuple):
    """At the indices matrix @ output index + offset."""

    matrix: Array
    offset: tuple[float, ...]
    shape: Any
    same_grid: bool = False  # whether the samples move over a grid that stays, so that its labels still hold
    divisor: tuple[float, ...] = ()  # In perspective the indices are divided by divisor @ (output index, 1).
    is_signed: bool = False  # whether a positive divisor is known to be in front

    @property
    def is_slice(self) -> bool:
        """Then the result's axes take the place of the filtered ones, as those of points do."""
        return self.matrix.shape[1] < len(self.matrix)

    def resolved(self, old: Shape, axes: tuple[int, ...]) -> "Affine":
        """With a length for each column, and a divisor that is positive in front, which by default the centre is."""
        if self.is_slice:
            return self._replace(shape=slice_shape(self.shape, self.matrix.shape[1]))
        shape = [old[axis] for axis in axes] if self.shape is None else self.shape
        shape = resolve_shape(shape, old, axes)
        if self.is_signed:
            return self._replace(shape=shape)
        at_centre = sum(weight * place for weight, place in zip(self.divisor, (*((n - 1) / 2 for n in shape), 1)))
        if self.divisor and not at_centre:
            raise ValueError(ON_THE_HORIZON)
        if at_centre >= 0:
            return self._replace(shape=shape)
        offset, divisor = (tuple(-number for number in numbers) for numbers in (self.offset, self.divisor))
        return Affine(-self.matrix, offset, shape, self.same_grid, divisor)


class Rotate(NamedTuple):
    """The picture turned about its centre, as by scipy.ndimage.rotate."""

    degrees: float
    reshape: bool

    def resolved(self, old: Shape, axes: tuple[int, ...]) -> Affine:
        quarters, rest = divmod(self.degrees, 90)
        cosine, sine = math.cos(math.radians(rest)), math.sin(math.radians(rest))
        for _ in range(int(quarters % 4)):  # so that right angles are exact
            cosine, sine = -sine, cosine
        sine = sine if axes[0] < axes[1] else -sine
        rows, lengths = ((cosine, sine), (-sine, cosine)), (old[axes[0]], old[axes[1]])
        new = [int(abs(y) * lengths[0] + abs(x) * lengths[1] + 0.5) for y, x in rows] if self.reshape else lengths
        offset = [(n - 1 - (y * (new[0] - 1) + x * (new[1] - 1))) / 2 for n, (y, x) in zip(lengths, rows)]
        return Affine(np.array(rows), tuple(offset), tuple(new), same_grid=not self.reshape)


class Each(NamedTuple):
    """A target for each item of the array's first axes."""

    lengths: Shape  # of those axes. With 1, a target serves all the items along that axis.
    targets: tuple[Any, ...]  # in row-major order
    like: Any  # one that gives the same shape, since there may be none
    what: str  # that the caller gave for each
    arrays: tuple[Array, ...] = ()  # that the targets read

    @staticmethod
    def of(batch_dims: Any, make: Callable[..., Affine | Rotate], **numbers: Any) -> "Affine | Rotate | Each":
        """make(**numbers), where each is one number or has the batch's axes in front."""
        count = batch_count(batch_dims)
        if not count:
            return make(**numbers)
        arrays = {name: as_array(value, name) for name, value in numbers.items()}
        fronts = [array.shape[:count] for array in arrays.values() if array.ndim]
        lengths = (
            tuple(next((n for n in own if n != 1), 1) for own in zip(*fronts, (1,) * count))
            if all(len(front) == count for front in fronts)
            else (1,) * count
        )
        for name, array in arrays.items():
            check_batch(array.shape if array.ndim else lengths, lengths, name)
        arrays = {name: np.broadcast_to(array, lengths + array.shape[count:]) for name, array in arrays.items()}
        targets = tuple(make(**{name: array[index] for name, array in arrays.items()}) for index in np.ndindex(lengths))
        plain = {
            name: np.eye(*array.shape[count:]) if array.ndim == count + 2 else np.zeros(array.shape[count:])
            for name, array in arrays.items()
        }
        return Each(lengths, targets, targets[0] if targets else make(**plain), " and ".join(numbers))

    @staticmethod
    def of_points(points: Points, rows: list[Any], batch: Shape) -> "Each":
        """`rows` are the coordinates along each axis, in one shape."""
        check_batch(rows[0].shape, batch, "the points")
        lengths = rows[0].shape[: len(batch)]
        targets = tuple(Points([row[(*index, ...)] for row in rows], points.origin) for index in np.ndindex(lengths))
        return Each(lengths, targets, Points(rows, None, len(batch)), "the points", tuple(rows))

    def resolved(self, old: Shape, axes: tuple[int, ...]) -> "Each":
        """For maps."""
        check_batch(self.lengths, old[: batch_count(len(self.lengths), axes)], self.what)
        like, targets = self.like.resolved(old, axes), tuple(target.resolved(old, axes) for target in self.targets)
        shared_shape([target.shape for target in targets], old, axes)
        return self._replace(targets=targets, like=like)

    def result_shape(self, old: Shape, axes: tuple[int, ...]) -> Shape:
        if isinstance(self.like, Affine) and not self.like.is_slice:
            return with_lengths(old, axes, self.like.shape)
        own = self.like.shape if isinstance(self.like, Affine) else self.like.coords[0].shape[len(self.lengths) :]
        return in_place_of_filtered(own, old, axes)

    def items(self, old: Shape) -> Iterator[tuple[Shape, Any]]:
        """Each index of the batch, and its target."""
        numbers = np.broadcast_to(np.arange(len(self.targets)).reshape(self.lengths), old[: len(self.lengths)])
        return ((index, self.targets[number]) for index, number in np.ndenumerate(numbers))


def in_place_of_filtered(shape: Shape, old: Shape, axes: tuple[int, ...]) -> Shape:
    """The points' axes take the place of the filtered ones, at the first of them."""
    carried = [length for axis, length in enumerate(old) if axis not in axes]
    return (*carried[: min(axes)], *shape, *carried[min(axes) :])


class Placement(NamedTuple):
    """New sample i lies at the old index (start + i * step) / divisor. Whole numbers put the ends exactly."""

    start: int
    step: int
    divisor: int
    length: int

    @staticmethod
    def of(old: int, new: int, align: str) -> "Placement":
        if align == "centers":
            return Placement(old - new, 2 * old, max(2 * new, 1), new)
        return Placement(0, old - 1, max(new - 1, 1), new)

    @property
    def scale(self) -> float:
        return self.step / self.divisor

    def positions(self, start: int, stop: int) -> Array:
        return (self.start + np.arange(start, stop, dtype=np.float64) * self.step) / self.divisor


class Resize(NamedTuple):
    """On a new, even grid."""

    shape: Any
    align: str
    antialias: bool
    placed: tuple[Placement, ...] = ()  # in place of shape and align, if the array is a window of a larger one

    @staticmethod
    def checked(shape: Any, align: str, antialias: bool) -> "Resize":
        if align not in ("centers", "corners"):
            raise ValueError(f"align must be 'centers' or 'corners', not {align!r}")
        return Resize(shape, align, antialias)

    def placements(self, old: Shape, axes: tuple[int, ...]) -> tuple[Placement, ...]:
        if self.placed:
            return self.placed
        return _placements(resolve_shape(self.shape, old, axes), old, axes, self.align)


@functools.lru_cache(64)
def _placements(lengths: Shape, old: Shape, axes: tuple[int, ...], align: str) -> tuple[Placement, ...]:
    return tuple(Placement.of(old[axis], length, align) for axis, length in zip(axes, lengths))


Sampled = Points | Affine | Rotate | Each | Resize
Target = SameGrid | Sampled
SAME_GRID = SameGrid()
