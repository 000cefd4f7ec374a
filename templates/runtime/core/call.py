"""The arguments that kernels share. They travel by name in one dict, and are checked once, into a Call.

A new one needs an entry in `Options`, and a field of `Call` with its check.
"""

import functools
import inspect
import math
import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict, TypeVar

import numpy as np

from . import arguments, positions
from .arrays import DOUBLE, Array, DType, Shape
from .caching import Memo as Memo
from .caching import is_constant
from .modes import (
    MODES,
    NO_WALLS,
    Ends,
    WallValues,
    as_option,
    has_walls,
    names_in,
    one_mode,
    resolve_ends,
    resolve_walls,
)
from .uneven import Uneven
from .walls import Wall, check_value, end_name

Spacing = float | Sequence[float] | Array | None
End = str | Mapping[str, Any]  # the name of a mode, or a wall
Method = TypeVar("Method", bound=Callable[..., Any])

BACKENDS = ("auto", "c", "numpy")
NAN_POLICIES = ("propagate", "omit", "renormalize")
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
        return _suits_single(self.traits, self.spacing, self.grid)

    def per_spacing(self, orders: tuple[int, ...]) -> float:
        """The factor that turns a partial derivative by index into a true one."""
        return float(1 / np.prod(np.power(self.spacing, orders)))


class Host(NamedTuple):
    """What runs a call's tables of weights on NumPy's arrays."""

    library: Callable[[], Any]  # the C, or None
    threads: int | None


def carried_shape(shape: Shape, axes: tuple[int, ...]) -> Shape:
    return tuple(length for axis, length in enumerate(shape) if axis not in axes)


def checked_call(traits: Traits, shape: Shape, source: DType, options: Mapping[str, Any]) -> Call:
    mode = traits.default_mode if options.get("mode") is None else options["mode"]
    if not has_walls(mode):
        return _without_values(traits, shape, source, options)
    if not traits.wall_degree:
        raise ValueError(f"{traits.name} cannot take a wall: {NO_WALLS}")
    axes = arguments.resolve_axes(traits.name, traits.dims, len(shape), options.get("axis", -1), options.get("axes"))
    ends, values = resolve_walls(mode, traits.dims, axes)
    return with_values(_without_values(traits, shape, source, {**options, "mode": ends}), values, source.kind == "c")


def with_values(call: Call, values: WallValues, is_complex: bool = False) -> Call:
    for axis, pair in zip(call.axes, values):
        for end, value in enumerate(pair):
            try:
                if value is not None and type(value) is not float:
                    check_value(value, call.shape, axis, is_complex)
            except ValueError as error:
                raise ValueError(f"{end_name(axis, end)}: {error}") from None
    return call._replace(wall_values=values)


def _without_values(traits: Traits, shape: Shape, source: DType, options: Mapping[str, Any]) -> Call:
    out = options.get("out")
    if out is not None:
        options = {**options, "out": out.dtype if type(out) is np.ndarray else arguments.out_type(out)}
    if options.get("grid") is not None:
        options = {**options, "grid": positions.grid_key(options["grid"], traits.dims)}
        if is_constant(values := tuple(options.values())):  # such a call keeps its grid, which may be large
            key = traits, shape, source, tuple(options), values, tuple(map(type, values))
            return _on_grids.made(key, lambda: _check(traits, shape, source, **options), _bytes_of_grid)
    try:
        return _remembered(traits, shape, source, **options)
    except TypeError:  # a list or a tensor among the options, or a fault that is raised again below
        pass
    return _check(traits, shape, source, **options)


def _check(traits: Traits, shape: Shape, source: DType, /, **options: Any) -> Call:
    """Here `out` is only its type."""
    arguments.check_names(traits.name, options, Options.__annotations__)
    given, threads, backend = options.get, options.get("threads"), options.get("backend")
    result, work = arguments.resolve_types(source, given("dtype"), given("out"), traits.result_kinds(source))
    axes = arguments.resolve_axes(traits.name, traits.dims, len(shape), given("axis", -1), given("axes"))
    ends = _resolve_ends(traits, given("mode"))
    spacing, grid, firsts = _resolve_grid(traits, shape, axes, ends, given("spacing"), given("grid"))
    names = names_in(ends)
    unfilled = "one_sided" in names and "constant" not in names
    cval = arguments.resolve_cval(given("cval"), unfilled, source, carried_shape(shape, axes))
    policy = arguments.resolve_choice(given("nan_policy"), "propagate", NAN_POLICIES, "nan_policy")
    if policy == "renormalize":
        _check_renormalizing(traits, names)
    if not _suits_single(traits, spacing, grid):
        work = DOUBLE
    if not _scales_fit(traits, spacing, grid, _DOUBLE_RANGE // 2 if traits.magnitude else _DOUBLE_RANGE):
        raise ValueError(f"the spacing to the power {traits.order} is beyond float64; give it in other units")
    if 0 not in shape:
        _check_lengths(traits, shape, axes, ends)
    call = Call(
        traits=traits,
        shape=shape,
        axes=axes,
        spacing=spacing,
        grid=grid,
        firsts=firsts,
        ends=ends,
        mode=one_mode(ends),
        mode_named=given("mode") is not None,
        cval=cval,
        cval_named=given("cval") is not None,
        omits=policy == "omit" and (source.kind in "fc" or ("constant" in names and bool(np.isnan(cval).any()))),
        renormalizes=policy == "renormalize",
        result=result,
        work=work,
        fresh=given("out") is None,
        threads=None if threads is None else arguments.resolve_count(threads, "threads"),
        backend=None if backend is None else arguments.resolve_choice(backend, "auto", BACKENDS, "backend"),
        memo=Memo(),
    )
    if not any(isinstance(name, Wall) for name in names):
        return call
    if policy != "propagate":
        raise ValueError(
            "walls cannot be used with gaps; fill the gaps, or use a mode that has a name, such as reflect"
        )
    return call._replace(ends=tuple((_placed(call, which, 0), _placed(call, which, 1)) for which in range(len(axes))))


def _placed(call: Call, which: int, end: int) -> str:
    wall, traits, axis = call.ends[which][end], call.traits, call.axes[which]
    if not isinstance(wall, Wall) or 0 in call.shape:
        return wall
    samples = 0 if traits.reflects_in_walls else traits.wall_degree
    step, places = call.inward(which, end, max(samples, 1))
    wall = wall.placed(step, places[:samples])
    try:
        if len(wall.places) < samples:
            raise ValueError(f"a wall at accuracy {samples} needs as many samples, but there are {call.shape[axis]}")
        wall.rows(1)
    except ValueError as error:
        raise ValueError(f"{end_name(axis, end)}: {error}") from None
    return wall


def check_room_at_walls(call: Call, reach: Sequence[int], margins: Sequence[int]) -> None:
    """Neither end may read past the other, by `reach` at a wall or by `margins` at a one_sided end."""
    for axis, ends, plain, closed in zip(call.axes, call.ends, reach, margins):
        needed = 1 + (closed if "one_sided" in ends else plain)
        if 0 not in call.shape and call.shape[axis] < needed and any(isinstance(end, Wall) for end in ends):
            raise ValueError(
                f"{call.traits.name} needs at least {needed} samples along axis {axis} with this wall, but there are "
                f"{call.shape[axis]}"
            )


@functools.lru_cache(256, typed=True)
def _remembered(traits: Traits, shape: Shape, source: DType, /, **options: Any) -> Call:
    """Programs repeat their calls, and on small arrays the checks would cost more than the filter."""
    if not is_constant(tuple(options.values())):
        raise TypeError("an option may change")
    return _check(traits, shape, source, **options)


_on_grids = Memo()


def _bytes_of_grid(call: Call) -> int:
    return sum(24 * call.shape[axis] for axis in call.axes)  # the key, the positions and the steps


def _suits_single(traits: Traits, spacing: tuple[float, ...], grid: tuple[Uneven | None, ...]) -> bool:
    return _scales_fit(traits, spacing, grid, _SQUARED_RANGE if traits.magnitude else _SINGLE_RANGE)


def _scales_fit(traits: Traits, spacing: tuple[float, ...], grid: tuple[Uneven | None, ...], bits: int) -> bool:
    steps = [*spacing, *(step for uneven in grid if uneven for step in uneven.extreme_steps)]
    return all(abs(math.log2(abs(step))) * traits.order <= bits for step in steps)


def _check_renormalizing(traits: Traits, modes: set[str]) -> None:
    if not traits.averages:
        advice = "use nan_policy='omit'" if traits.takes_gaps else "fill the gaps"
        raise ValueError(
            f"nan_policy='renormalize' takes a weighted mean, so it needs a plain Gaussian or a stencil for the value "
            f"with no negative weight, which {traits.name} is not; {advice}"
        )
    if "odd" in modes:
        raise ValueError("nan_policy='renormalize' takes a weighted mean, but mode odd has negative weights")


def _resolve_ends(traits: Traits, mode: Any) -> tuple[Ends, ...]:
    if traits.modes == MODES:
        return resolve_ends(traits.default_mode if mode is None else mode, traits.dims)
    name = arguments.resolve_choice(mode, traits.default_mode, traits.modes, "mode")
    return ((name, name),) * traits.dims


def _resolve_grid(
    traits: Traits, shape: Shape, axes: tuple[int, ...], ends: tuple[Ends, ...], spacing: Any, keys: Any
) -> tuple[tuple[float, ...], tuple[Uneven | None, ...], tuple[Any, ...]]:
    if keys is None:
        return arguments.resolve_spacing(spacing, traits.dims), (), ()
    if spacing is not None:
        raise ValueError("give grid or spacing, not both; in grid, a number stands for an even spacing")
    steps, firsts, grid = zip(*(positions.placed_axis(key, axis, shape[axis]) for key, axis in zip(keys, axes)))
    for axis, uneven, (low, _) in zip(axes, grid, ends):
        if uneven and not traits.takes_uneven:
            raise ValueError(uneven.refusal(traits.name, f"axis {axis}", traits.takes_gaps))
        if uneven and low == "wrap":
            raise ValueError(
                f"wrap needs an even axis, since positions do not give the period, but axis {axis} is uneven"
            )
    return steps, grid if any(grid) else (), firsts


def _check_lengths(traits: Traits, shape: Shape, axes: tuple[int, ...], ends: tuple[Ends, ...]) -> None:
    for axis, needed, pair in zip(axes, traits.shortest, ends):
        if shape[axis] < needed and "one_sided" in pair:
            raise ValueError(
                f"{traits.name} needs at least {needed} samples along axis {axis} under mode one_sided, but "
                f"there are {shape[axis]}; the other modes take any length"
            )


def spelled_out(options: Any, *, more: bool = False, **defaults: Any) -> Callable[[Method], Method]:
    """Shows a method's `**options` to help() and inspect one by one. With `more`, it takes others too."""

    def decorate(method: Method) -> Method:
        signature = inspect.signature(method)
        *named, rest = signature.parameters.values()
        shown = {"axis": -1} | defaults
        keywords = [
            inspect.Parameter(key, rest.KEYWORD_ONLY, default=shown.get(key)) for key in options.__annotations__
        ]
        method.__signature__ = signature.replace(parameters=named + keywords + [rest] * more)  # type: ignore[attr-defined]
        return method

    return decorate
