"""The arguments that kernels share. They travel by name in one dict, and are checked once, into a Call.

A new one needs an entry in `Options`, and a field of `Call` with its check.
"""

import functools
import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict, TypeVar

import numpy as np

from . import arguments, positions
from .arrays import Array, DType, Shape
from .modes import MODES, Ends, as_option, names_in, one_mode, resolve_ends
from .uneven import Uneven

Spacing = float | Sequence[float] | Array | None
Method = TypeVar("Method", bound=Callable[..., Any])

BACKENDS = ("auto", "c", "numpy")
NAN_POLICIES = ("propagate", "omit")
_LONGEST_REMEMBERED = 1 << 13  # positions; a remembered call keeps its grid


class EvenOptions(TypedDict, total=False):
    """Where the samples lie, and how they go on."""

    spacing: Spacing
    axis: Hashable
    axes: Sequence[Hashable] | int | None
    mode: str | Sequence[str | Sequence[str]] | None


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

    def result_kinds(self, source: DType) -> str:
        """Only a result in the input's units can be whole numbers."""
        if isinstance(self.estimates, str) or any(self.estimates):
            return "fc"
        return "fciub" if self.copies and source.kind == "b" else "fciu"

    def taking(self, shape: Shape) -> Shape:
        """That of the input, for a call of this shape."""
        return (self.components, *shape) if self.components else shape

    def stacked(self, shape: Shape) -> Shape:
        return (self.stack, *shape) if self.stack else shape


class Memo(dict[Any, Any]):
    """What an engine keeps for the next call of the same kind. It holds C structures, so it is pickled empty."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, ()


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
    result: DType
    work: DType  # the real type in which it is computed
    fresh: bool  # whether the result's memory is new
    threads: int | None
    backend: str | None
    memo: Memo

    def uneven(self, which: int) -> Uneven | None:
        return self.grid[which] if self.grid else None

    def with_mode(self, mode: Any) -> "Call":
        ends = resolve_ends(mode, len(self.axes))
        return self._replace(ends=ends, mode=one_mode(ends), memo=self.memo.setdefault(ends, Memo()))

    def as_options(self) -> dict[str, Any]:
        """Its axes, their positions and their modes, in plain values."""
        options = {"axes": self.axes, "mode": as_option(self.ends), "spacing": self.spacing, "grid": None}
        if self.grid:
            entries = [one.as_option() if one else h for one, h in zip(self.grid, self.spacing)]
            options |= {"spacing": None, "grid": entries}
        return options

    def spread(self, cval: Any) -> Any:
        """A cval for each channel, shaped to broadcast against the whole array."""
        return np.expand_dims(cval, tuple(sorted(self.axes))) if isinstance(cval, np.ndarray) else cval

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
    out = options.get("out")
    if out is not None:
        options = {**options, "out": out.dtype if type(out) is np.ndarray else arguments.out_type(out)}
    if options.get("grid") is not None:
        options = {**options, "grid": positions.grid_key(options["grid"], traits.dims)}
        if max(shape, default=0) > _LONGEST_REMEMBERED:
            return _check(traits, shape, source, **options)
    try:
        return _remembered(traits, shape, source, **options)
    except TypeError:  # a list among the options, or a fault that is raised again below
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
    omits = arguments.resolve_choice(given("nan_policy"), "propagate", NAN_POLICIES, "nan_policy") == "omit"
    if 0 not in shape:
        _check_lengths(traits, shape, axes, ends)
    return Call(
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
        omits=omits and (source.kind in "fc" or ("constant" in names and bool(np.isnan(cval).any()))),
        result=result,
        work=work,
        fresh=given("out") is None,
        threads=None if threads is None else arguments.resolve_count(threads, "threads"),
        backend=None if backend is None else arguments.resolve_choice(backend, "auto", BACKENDS, "backend"),
        memo=Memo(),
    )


# Programs repeat their calls, and on small arrays the checks would cost more than the filter.
_remembered = functools.lru_cache(256, typed=True)(_check)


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
