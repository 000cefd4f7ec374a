"""How the arrays of a run lie in memory. They all lie alike, with room for the ghosts of any field.

There are four coordinates, as in C. The formula's axes are the last, and the one before them has all the carried axes.

    pad | ghosts | samples | ghosts, and the lanes that a row's last vector spills into
                 ^ the start of a cache line
"""

from math import prod
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, DType, cut
from ...core.call import Call, carried_shape
from ..fused import Fused

COORDINATES, _LINE_BYTES = 4, 64


def lengths_of(call: Call) -> tuple[int, ...]:
    own = prod(carried_shape(call.shape, call.axes)), *(call.shape[axis] for axis in call.axes)
    return (1,) * (COORDINATES - len(own)) + own


def in_coordinates(a: Array, call: Call) -> Array:
    spread = np.moveaxis(np.broadcast_to(a, call.shape), call.axes, range(-len(call.axes), 0))
    return spread.reshape(lengths_of(call))


def as_given(fields: Array, call: Call) -> Array:
    """The other way, for fields that are stacked on a first axis."""
    moved = fields.reshape(len(fields), *carried_shape(call.shape, call.axes), *fields.shape[-len(call.axes) :])
    return np.moveaxis(moved, range(-len(call.axes), 0), [axis + 1 for axis in call.axes])


class Padding(NamedTuple):
    """That of the rows from `first` to `stop` along the coordinate `along`, which is the slowest that counts."""

    along: int
    first: int
    stop: int
    lengths: tuple[int, ...]  # of the whole field
    before: tuple[int, ...]  # the elements in front of the first sample that is held, along each coordinate
    padded: tuple[int, ...]
    work: DType

    @classmethod
    def of(cls, fused: Fused, call: Call, along: int, rows: range, halo: int) -> "Padding":
        lengths, line = lengths_of(call), _LINE_BYTES // call.work.itemsize
        margins = np.zeros((COORDINATES, 2), int)
        margins[-len(call.axes) :] = np.max([field.margins for field in fused.fields], axis=0)
        margins[along] = np.maximum(margins[along], halo)
        held = [len(rows) if k == along else length for k, length in enumerate(lengths)]
        # A layer of ghosts is written in whole rows, which start at the first ghost and so end in a spare row.
        padded = [
            length + low + high + (k > along) for k, (length, (low, high)) in enumerate(zip(held, margins.tolist()))
        ]
        spills = [_rounded_up(sum(stage.margins[-1], held[-1]), line) - stage.margins[-1][0] for stage in fused.stages]
        width = margins[-1, 0] + max(held[-1] + margins[-1, 1], *spills)
        # With an odd number of lines, the rows do not crowd into a few sets of the cache.
        padded[-1] = (_rounded_up(int(width), line) // line | 1) * line
        return cls(along, rows.start, rows.stop, lengths, tuple(margins[:, 0].tolist()), tuple(padded), call.work)

    @property
    def strides(self) -> list[int]:
        return [prod(self.padded[k + 1 :]) for k in range(COORDINATES)]

    @property
    def origin(self) -> int:
        """The element of an array at which the whole field's first sample would lie."""
        return int(np.dot(self.before, self.strides)) - self.first * self.strides[self.along]

    @property
    def row_bytes(self) -> int:
        return self.strides[self.along] * self.work.itemsize

    def allocate(self, number: int) -> Array:
        """Zeros. The arrays of a run start at different places in a page, or their loads would wait for stores."""
        size, itemsize = prod(self.padded) + 2 * self.strides[self.along], self.work.itemsize
        memory = np.zeros(size + 4096 // itemsize, self.work)
        wanted = number * 11 * _LINE_BYTES - self.before[-1] * itemsize
        return memory[(wanted - memory.ctypes.data) % 4096 // itemsize :][:size]

    def rows(self, a: Array, first: int, stop: int) -> Array:
        """A view of the samples in these rows of the whole field."""
        view = a[: prod(self.padded)].reshape(self.padded)
        for k, (before, length) in enumerate(zip(self.before, self.lengths)):
            span = (first - self.first, stop - self.first) if k == self.along else (0, length)
            view = cut(view, k, before + span[0], before + span[1])
        return view


def _rounded_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple
