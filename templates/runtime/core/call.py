"""The arguments that kernels share. They travel by name in one dict, and are checked once, into a Call.

A new one needs an entry in `Options`, a field of `Call`, and its check in checking.py.
"""

import functools
import math
import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np

from .arrays import SINGLE, Array, DType, Shape
from .caching import Memo as Memo
from .modes import (
    MODES,
    Ends,
    WallValues,
    as_option,
    one_mode,
    resolve_ends,
)
from .uneven import Uneven

Spacing = float | Sequence[float] | Array | None
End = str | Mapping[str, Any]  # the name of a mode, or a wall

BACKENDS = ("auto", "c", "numpy")
# The powers of 2 up to which a derivative's scale leaves room for the samples.
_SINGLE_RANGE, _DOUBLE_RANGE = 100, 1000
_SQUARED_RANGE = 30  # in float32, for a magnitude


# This is read at every call, and os.environ takes longer to say that a name is not set than a small filter does to run.
_SETTING = "FILTERSMITH_BACKEND"
if isinstance(_raw := getattr(os.environ, "_data", None), dict):
    backend_setting = functools.partial(_raw.get, os.environ.encodekey(_SETTING))
else:
    backend_setting = functools.partial(os.environ.get, _SETTING)


class EvenOptions(TypedDict, total=False):
    """Where the samples lie, and how they are extended."""

    spacing: Spacing
    axis: Hashable
    axes: Sequence[Hashable] | int | None
    mode: End | Sequence[End | Sequence[End]] | None


class GridOptions(EvenOptions, total=False):
    grid: Any


class OperatorOptions(GridOptions, total=False):
    backend: str | None


class Options(OperatorOptions, total=False):
    cval: complex | Sequence[Any] | Array | None
    dtype: Any
    out: Array | None
    threads: int | None
    nan_policy: str | None


class StepOptions(TypedDict, total=False):
    step: float | None
    steps: int | None
    time: float | None
    scheme: str
    callback: Callable[..., Any] | None
    every: int


class EvolveOptions(StepOptions, OperatorOptions, total=False):
    t: float
    cval: complex | Sequence[Any] | Array | None
    dtype: Any
    threads: int | None
    nan_policy: str | None


class Traits(NamedTuple):
    """What the checks and the adapters know of a filter."""

    name: str
    fingerprint: str  # of the files that it was generated as
    dims: int
    default_mode: Any  # as a caller would give it
    modes: tuple[str, ...] = MODES
    estimates: str | tuple[int, ...] = ()  # a named operator, or the order of the derivative along each axis
    stack: int = 0  # the length of the result's new first axis, or 0 if it has none
    magnitude: bool = False  # whether the outputs are merged into their Euclidean norm
    shortest: tuple[int, ...] = ()  # the length that each axis needs under one_sided
    copies: bool = False  # whether every result is one of the samples, as labels need
    takes_uneven: bool = False
    takes_gaps: bool = False
    at: tuple[float, ...] = ()  # along each axis: result i is the estimate at i + at
    components: int = 0  # the length of the input's own first axis, if it is a vector field
    order: int = 2  # of the highest derivative
    lettered: bool = False  # whether it is defined in terms of x, y and z, as a curl or a sum of derivatives is
    averages: bool = False  # whether it is a value stencil with no negative weight
    wall_degree: int = 0  # of the polynomial that makes a wall's ghosts, or 0 if it takes no walls
    reflects_in_walls: bool = False  # in place of that polynomial
    positioned: bool = False  # whether its result depends on where the samples lie
    needs_degrees: bool = False  # whether it takes a position for an angle in degrees, as a latitude is
    needs_lengths: bool = False  # whether it takes an angle from derivatives, so that the axes need the values' unit
    matrix_shape: tuple[int, ...] = ()  # the lengths of the result's two new first axes, if its outputs are a matrix

    @property
    def keeps_units(self) -> bool:
        return not isinstance(self.estimates, str) and not any(self.estimates)

    def result_kinds(self, source: DType) -> str:
        """Only a result in the input's units can be whole numbers."""
        if not self.keeps_units:
            return "fc"
        return "fciub" if self.copies and source.kind == "b" else "fciu"

    def taking(self, shape: Shape) -> Shape:
        """That of the input, for a call of this shape."""
        return (self.components, *shape) if self.components else shape

    def stacked(self, shape: Shape) -> Shape:
        if self.matrix_shape:
            return (*self.matrix_shape, *shape)
        return (self.stack, *shape) if self.stack else shape


class Call(NamedTuple):
    """The checked arguments of a call, without its arrays."""

    traits: Traits
    shape: Shape
    axes: tuple[int, ...]
    spacing: tuple[float, ...]  # 1 along an uneven axis
    grid: tuple[Uneven | None, ...]  # empty if every axis is even
    firsts: tuple[Any, ...]  # what points are counted from, if the caller gave a grid
    ends: tuple[Ends, ...]
    mode: str  # of every end, or MIXED
    mode_named: bool  # by the caller
    cval: Any  # a complex number, or an array of them that can be broadcast to the carried axes
    cval_named: bool
    omits: bool  # whether a NaN is a gap
    renormalizes: bool
    result: DType
    work: DType  # the real type in which it is computed
    fresh: bool  # whether the result's memory is new
    threads: int | None
    backend: str | None
    memo: Memo  # It is shared by calls that differ only in what follows.
    wall_values: WallValues = ()

    def uneven(self, which: int) -> Uneven | None:
        return self.grid[which] if self.grid else None

    def inward(self, which: int, end: int, count: int) -> tuple[float, tuple[float, ...]]:
        """The step from an end to the next sample, and the places of up to so many samples in units of that."""
        count, sign = min(count, self.shape[self.axes[which]]), -1 if end else 1
        if (uneven := self.uneven(which)) is None:
            return sign * self.spacing[which], tuple(map(float, range(count)))
        steps = uneven.steps[::sign]
        return sign * float(steps[0]), (0.0, *(steps[: count - 1].cumsum() / steps[0]).tolist())

    def with_mode(self, mode: Any) -> "Call":
        ends = resolve_ends(mode, len(self.axes))
        return self._replace(ends=ends, mode=one_mode(ends), memo=self.memo.made(ends, Memo))

    def in_order(self, order: Sequence[int]) -> "Call":
        """The same call on the array's transpose by this order of its axes."""
        shape, axes = tuple(self.shape[axis] for axis in order), tuple(map(list(order).index, self.axes))
        return self._replace(shape=shape, axes=axes, memo=self.memo.made(("order", *order), Memo))

    def as_options(self) -> dict[str, Any]:
        """Its axes, their positions and their modes, in plain values."""
        options = {
            "axes": self.axes,
            "mode": as_option(self.ends, self.wall_values),
            "spacing": self.spacing,
            "grid": None,
        }
        if self.grid:
            entries = [one.as_option() if one else h for one, h in zip(self.grid, self.spacing)]
            options |= {"spacing": None, "grid": entries}
        return options

    def spread(self, cval: Any) -> Any:
        """A cval for each channel, shaped to broadcast against the whole array."""
        return np.expand_dims(cval, tuple(sorted(self.axes))) if isinstance(cval, np.ndarray) else cval

    def suits_single(self) -> bool:
        """Whether float32 can hold the factors that its spacing gives."""
        return scales_fit(self.traits, self.spacing, self.grid, SINGLE)

    def per_spacing(self, orders: tuple[int, ...]) -> float:
        """The factor that turns a partial derivative by index into a true one."""
        return float(1 / np.prod(np.power(self.spacing, orders)))


class Host(NamedTuple):
    """What runs a call's tables of weights on NumPy's arrays."""

    library: Callable[[], Any]  # the C, or None
    threads: int | None


def carried_shape(shape: Shape, axes: tuple[int, ...]) -> Shape:
    return tuple(length for axis, length in enumerate(shape) if axis not in axes)


def scales_fit(traits: Traits, spacing: tuple[float, ...], grid: tuple[Uneven | None, ...], work: DType) -> bool:
    """Whether this type can hold the factors that the spacing gives."""
    if work == SINGLE:
        bits = _SQUARED_RANGE if traits.magnitude else _SINGLE_RANGE
    else:
        bits = _DOUBLE_RANGE // 2 if traits.magnitude else _DOUBLE_RANGE
    steps = [*spacing, *(step for uneven in grid if uneven for step in uneven.extreme_steps)]
    return all(abs(math.log2(abs(step))) * traits.order <= bits for step in steps)
