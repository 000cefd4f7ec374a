"""The points at which to sample."""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.call import Call


class Listed(NamedTuple):
    """Points given by their coordinates: one contiguous array for each axis."""

    coords: list[Array]
    origin: tuple[float, ...]
    shape: tuple[int, ...] = ()
    sets: int = 1  # If above 1, each item of the batch has so great a share of the points. Only C takes that.

    @property
    def are_in_rows(self) -> bool:
        """Whether they look like the pixels of a picture."""
        return len(self.shape) > 1 and self.shape[-1] >= 16 and self.size >= 4 * self.shape[-1]

    @property
    def size(self) -> int:
        return len(self.coords[0])

    def indices(self, which: Array, call: Call) -> Array:
        u = np.array([(x[which].astype(np.float64) - o) / h for x, o, h in zip(self.coords, self.origin, call.spacing)])
        for axis, uneven in enumerate(call.grid):
            if uneven:
                u[axis] = uneven.indices(u[axis], call.ends[axis])
        return u


class Mapped(NamedTuple):
    """The points matrix @ index + offset, for every index of a shape."""

    matrix: Array
    offset: tuple[float, ...]
    shape: tuple[int, ...]
    divisor: tuple[float, ...] = ()  # of a perspective

    @property
    def size(self) -> int:
        return prod(self.shape)

    def indices(self, which: Array, call: Call) -> Array:
        index = np.unravel_index(which, self.shape)

        def mapped(row: Any, offset: float) -> Any:
            return sum((m * i for m, i in zip(row, index)), offset)

        u = np.array(list(map(mapped, self.matrix, self.offset)))
        if not self.divisor:
            return u
        divisor = mapped(self.divisor, self.divisor[-1])
        return np.divide(u, divisor, out=np.full(u.shape, -np.inf), where=divisor > 0)


class Chosen(NamedTuple):
    """Some of the others."""

    among: Listed | Mapped
    chosen: Array

    @property
    def size(self) -> int:
        return len(self.chosen)

    def indices(self, which: Array, call: Call) -> Array:
        return self.among.indices(self.chosen[which], call)


Positions = Listed | Mapped | Chosen
