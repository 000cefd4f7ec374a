"""The arguments that kernels share. They travel by name in one dict, and are checked once, into a Call.

A new one needs an entry in `Options`, and a field of `Call` with its check.
"""

import functools
import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict, TypeVar

import numpy as np

from . import arguments
from .arrays import Array, DType, Shape
from .edges import MODES

Spacing = float | Sequence[float] | Array | None
Method = TypeVar("Method", bound=Callable[..., Any])

BACKENDS = ("auto", "c", "numpy")


class GridOptions(TypedDict, total=False):
    """Where the samples lie, and how they go on."""

    spacing: Spacing
    axis: Hashable
    axes: Sequence[Hashable] | int | None
    mode: str | None


class OperatorOptions(GridOptions, total=False):
    backend: str | None


class Options(OperatorOptions, total=False):
    cval: complex | Sequence[Any] | Array | None
    dtype: Any
    out: Array | None
    threads: int | None


class Traits(NamedTuple):
    """What the checks and the adapters know of a filter."""

    name: str
    fingerprint: str  # of the files that it was generated as
    dims: int
    default_mode: str
    modes: tuple[str, ...] = MODES
    estimates: str | tuple[int, ...] = ()  # a named operator, or the order of the derivative along each axis
    stack: int = 0  # the length of the result's new first axis, or 0 if it has none
    magnitude: bool = False  # whether the outputs are merged into their Euclidean norm
    shortest: tuple[int, ...] = ()  # the length that each axis needs under one_sided
    copies: bool = False  # whether every result is one of the samples, as labels need

    def result_kinds(self, source: DType) -> str:
        """Only a result in the input's units can be whole numbers."""
        if isinstance(self.estimates, str) or any(self.estimates):
            return "fc"
        return "fciub" if self.copies and source.kind == "b" else "fciu"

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
    spacing: tuple[float, ...]
    mode: str
    mode_named: bool  # by the caller
    cval: Any  # a complex number, or an array of them that can be broadcast to the carried axes
    result: DType
    work: DType  # the real type in which it is computed
    fresh: bool  # whether the result's memory is new
    threads: int | None
    backend: str | None
    memo: Memo

    def spread(self, cval: Any) -> Any:
        """A cval for each channel, shaped to broadcast against the whole array."""
        return np.expand_dims(cval, tuple(sorted(self.axes))) if isinstance(cval, np.ndarray) else cval

    def per_spacing(self, orders: tuple[int, ...]) -> float:
        """The factor that turns a partial derivative by index into a true one."""
        return float(1 / np.prod(np.power(self.spacing, orders)))


def carried_shape(shape: Shape, axes: tuple[int, ...]) -> Shape:
    return tuple(length for axis, length in enumerate(shape) if axis not in axes)


def checked_call(traits: Traits, shape: Shape, source: DType, options: Mapping[str, Any]) -> Call:
    out = options.get("out")
    if out is not None:
        options = {**options, "out": out.dtype if type(out) is np.ndarray else arguments.out_type(out)}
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
    mode = arguments.resolve_choice(given("mode"), traits.default_mode, traits.modes, "mode")
    if mode == "one_sided" and 0 not in shape:
        _check_lengths(traits, shape, axes)
    return Call(
        traits=traits,
        shape=shape,
        axes=axes,
        spacing=arguments.resolve_spacing(given("spacing"), traits.dims),
        mode=mode,
        mode_named=given("mode") is not None,
        cval=arguments.resolve_cval(given("cval"), mode, source, carried_shape(shape, axes)),
        result=result,
        work=work,
        fresh=given("out") is None,
        threads=None if threads is None else arguments.resolve_count(threads, "threads"),
        backend=None if backend is None else arguments.resolve_choice(backend, "auto", BACKENDS, "backend"),
        memo=Memo(),
    )


# Programs repeat their calls, and on small arrays the checks would cost more than the filter.
_remembered = functools.lru_cache(256, typed=True)(_check)


def _check_lengths(traits: Traits, shape: Shape, axes: tuple[int, ...]) -> None:
    for axis, needed in zip(axes, traits.shortest):
        if shape[axis] < needed:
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
