"""Where the results of a call lie. With the options, a target is all that a call asks of its array."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Shape
from .geometry import resolve_shape


class SameGrid(NamedTuple):
    """At the samples."""

    lazy: bool = True  # whether an array in chunks may stay so


class Points(NamedTuple):
    """At listed positions."""

    coords: Any
    origin: Any


class Affine(NamedTuple):
    """At the indices matrix @ output index + offset."""

    matrix: Array
    offset: tuple[float, ...]
    shape: Any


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

    def placements(self, old: Shape, axes: tuple[int, ...]) -> tuple[Placement, ...]:
        if self.placed:
            return self.placed
        lengths = resolve_shape(self.shape, old, axes)
        return tuple(Placement.of(old[axis], length, self.align) for axis, length in zip(axes, lengths))


Target = SameGrid | Points | Affine | Resize
SAME_GRID = SameGrid()
