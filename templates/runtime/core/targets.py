"""Where the results of a call lie. With the options, a target is all that a call asks of its array."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Shape
from .geometry import coordinate_rows, resolve_shape, slice_shape
from .positions import from_first


class SameGrid(NamedTuple):
    """At the samples."""

    lazy: bool = True  # whether an array in chunks may stay so


class Points(NamedTuple):
    """At listed positions."""

    coords: Any
    origin: Any


def on_grid(points: Points, firsts: tuple[Any, ...]) -> Points:
    """As numbers from the origin 0, for a call that was given `grid`."""
    if points.origin is not None:
        raise ValueError("give grid or origin, not both: the grid says where the first sample lies")
    coords = points.coords
    if not (isinstance(coords, list | tuple) and len(coords) == len(firsts)):
        coords = coordinate_rows(coords if hasattr(coords, "ndim") else np.asarray(coords), len(firsts))
    return Points([from_first(coords[which], first) for which, first in enumerate(firsts)], None)


class Affine(NamedTuple):
    """At the indices matrix @ output index + offset."""

    matrix: Array
    offset: tuple[float, ...]
    shape: Any
    same_grid: bool = False  # whether the samples move over a grid that stays, so that its labels still hold

    @property
    def is_slice(self) -> bool:
        """Then the result's axes take the place of the filtered ones, as those of points do."""
        return self.matrix.shape[1] < len(self.matrix)

    def resolved(self, old: Shape, axes: tuple[int, ...]) -> "Affine":
        """With a length for each column."""
        if self.is_slice:
            return self._replace(shape=slice_shape(self.shape, self.matrix.shape[1]))
        shape = [old[axis] for axis in axes] if self.shape is None else self.shape
        return self._replace(shape=resolve_shape(shape, old, axes))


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


Sampled = Points | Affine | Rotate | Resize
Target = SameGrid | Sampled
SAME_GRID = SameGrid()
