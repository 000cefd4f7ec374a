"""The shapes of a call at points. The points' axes take the place of the filtered ones, as for a sampler."""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

from ..core import geometry
from ..core.space import Space, Tensor, common_shape


class Shapes(NamedTuple):
    before: tuple[Any, ...]  # the carried axes in front of the points'
    after: tuple[Any, ...]
    batch: tuple[Any, ...]  # the first of those, along which each item has points of its own
    points: tuple[Any, ...]  # of one item
    order: tuple[int, ...]  # of the array's axes, with the carried ones first

    @classmethod
    def of(cls, array: Sequence[Any], axes: tuple[int, ...], coords: Sequence[Any], batch_dims: Any) -> "Shapes":
        """From the shapes of an input and of the coordinates along one axis."""
        count, carried = geometry.batch_count(batch_dims, axes), [n for n in range(len(array)) if n not in axes]
        geometry.check_batch(coords, array[:count], "the points")
        lengths = tuple(array[axis] for axis in carried)
        return cls(
            lengths[: min(axes)], lengths[min(axes) :], lengths[:count], tuple(coords[count:]), (*carried, *axes)
        )

    @property
    def flat(self) -> tuple[Any, ...]:
        """That of the staged form's arrays."""
        return (*self.before, *self.after, prod(self.points))

    def result(self, rows: tuple[int, ...]) -> tuple[Any, ...]:
        return (*self.before, *rows, *self.points, *self.after)

    def check_state(self, name: str, shape: Sequence[Any]) -> None:
        whole = (*self.batch, *self.points)
        try:
            fits = common_shape(shape, whole) == whole
        except ValueError:
            fits = False
        if not fits:
            raise ValueError(
                f"the state {name} has shape {tuple(shape)}, which does not broadcast against the points, "
                f"of shape {whole}"
            )

    def flattened(self, space: Space, a: Tensor) -> Tensor:
        """A number for each point, as the staged form has it."""
        shared = (1,) * (len(self.before) + len(self.after) - len(self.batch))
        return space.xp.reshape(
            space.xp.broadcast_to(a, (*self.batch, *self.points)), (*self.batch, *shared, prod(self.points))
        )

    def in_place(self, space: Space, outputs: Tensor) -> Tensor:
        """From the staged form's order of axes to (output, before..., a path's steps, point, after...)."""
        first, stop = 1 + len(self.before), 1 + len(self.before) + len(self.after)
        return space.permuted(outputs, [*range(first), *range(stop, outputs.ndim), *range(first, stop)])
