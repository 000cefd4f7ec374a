"""A kernel for another library's arrays: `kernel.torch`, `kernel.jax` and `kernel.array_api`.

A family's view gives `_run` the plain call, and the same for real arrays in a Space.
"""

import contextlib
import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .adapters.dispatch import Given, adapter_named
from .core.arguments import resolve_axes
from .core.arrays import DOUBLE, SINGLE, Array
from .core.call import Call
from .core.checking import checked_call
from .core.modes import names_in, with_wall_values
from .core.rounding import rounded
from .core.space import Space, Tensor, Whole, host_type

_STAND_IN = 2
_LIMB = 16  # bits of a label that are sampled at a time

# From a space, the call, the real samples in the working type, their cval, and the call's other arrays.
OnArrays = Callable[..., Tensor]


def public(method: Callable[..., Any]) -> Callable[..., Any]:
    """A compiler that reads Python is given the whole call as one step, whose operations it then traces."""
    name = method.__name__

    @functools.wraps(method)
    def enter(self: "View", *arguments: Any, **options: Any) -> Any:
        if self._adapter is None:
            self._find_adapter()
        if self._key is not None and self._adapter.is_being_read():
            return self._adapter.as_one_step(self._key, name, *arguments, **options)
        with getattr(self._adapter, "usual_rules", contextlib.nullcontext)():
            return method(self, *arguments, **options)

    return enter


class View:
    def __init__(self, kernel: Any, library: str) -> None:
        self._kernel, self._library = kernel, library
        self.__name__, self.__doc__ = kernel.__name__, kernel.__doc__
        self._adapter: Any = None
        self._key: str | None = None
        # Debuggers and `inspect` look at every attribute of a kernel, which must not import a library.
        if sys.modules.get(library) is not None:
            self._find_adapter()

    def _find_adapter(self) -> None:
        self._adapter = adapter_named(self._library)
        if hasattr(self._adapter, "register"):
            self._key = self._adapter.register(self, self._kernel.traits.fingerprint)

    def __repr__(self) -> str:
        return f"{self._kernel.traits.name}.{self._library}"

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._kernel, self._library)

    def __getattr__(self, name: str) -> Any:
        if name in ("matrix", "operator", "prepare", "evolve", "jacobian", "solve", "solver"):
            raise AttributeError(f"{self!r} does not support {name}, which is for NumPy's arrays")
        raise AttributeError(f"the view has no attribute {name!r}")

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        raise TypeError(f"{self!r} is not supported: only linear filters and formulas run on other libraries' arrays")

    def _space_of(self, a: Any) -> Space:
        if self._adapter is None:
            self._find_adapter()
        return self._adapter.space_of(a)

    def _checked(self, a: Any, options: Given) -> tuple[Space, Tensor, Call]:
        """The samples as the library's array, which no longer has half precision."""
        space = self._adapter.space_of(a)
        self._check_options(space, options)
        a = self._adopted(space, a, "the input")
        shape = self._known_shape(self._call_shape(tuple(a.shape)), options)
        call = checked_call(self._kernel.traits, shape, host_type(a.dtype), for_host(options))
        self._check_range(space, call)
        return space, a, call

    def _known_shape(self, shape: tuple[Any, ...], options: Given) -> tuple[int, ...]:
        """A carried axis whose length is a symbol gets a stand-in, so that a trace holds for any batch size."""
        if all(isinstance(length, int) for length in shape):
            return shape
        traits = self._kernel.traits
        axes = resolve_axes(traits.name, traits.dims, len(shape), options.get("axis", -1), options.get("axes"))
        fixed = set(axes)

        def fix(values: Any, *without: int) -> Any:
            """An array of cvals or of a wall's values fixes the axes that it varies along."""
            others = [axis for axis in range(len(shape)) if axis not in without]
            fixed.update(axis for axis, length in zip(others[::-1], np.shape(values)[::-1]) if length != 1)
            return values

        self._kernel._with_modes(options.get("cval"), lambda cval: fix(cval, *axes))
        self._kernel._with_modes(options.get("mode"), lambda mode: with_wall_values(mode, axes, fix))
        is_open = [axis not in fixed and not isinstance(length, int) for axis, length in enumerate(shape)]
        try:
            return tuple(_STAND_IN if own else int(length) for own, length in zip(is_open, shape))
        except Exception as error:  # JAX has its own kind.
            raise TypeError(
                f"{self!r} needs to know the lengths of the filtered axes; only carried ones may be symbols"
            ) from error

    def _check_options(self, space: Space, options: Given) -> None:
        for key in ("out", "slopes"):
            if options.get(key) is not None:
                raise TypeError(f"{self!r} does not support {key}")
        if (policy := options.get("nan_policy")) in ("omit", "renormalize"):
            raise ValueError(f"{self!r} does not support nan_policy={policy!r}; fill the gaps, or use the plain call")
        for key in ("spacing", "grid", "cval"):
            if space.owns(options.get(key)) and not isinstance(options[key], np.ndarray):
                raise TypeError(f"{self!r} takes {key} as numbers or a NumPy array, and cannot differentiate by it")

    def _adopted(self, space: Space, a: Any, what: str) -> Tensor:
        a = space.adopt(a, what)
        return space.astype(a, space.dtype(SINGLE)) if host_type(a.dtype) == np.float16 else a

    def _check_range(self, space: Space, call: Call) -> None:
        if call.work == DOUBLE and host_type(space.dtype(DOUBLE)) != DOUBLE and not call.suits_single():
            raise ValueError(f"{self!r} needs 64-bit types at this spacing; enable them, or give it in other units")

    def _call_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return shape

    def _run(
        self, space: Space, call: Call, options: Given, plain: Callable[..., Any], engine: OnArrays, *arrays: Tensor
    ) -> Tensor:
        """The first of the arrays is the samples. plain(kernel or view, *arrays, **options) makes the call."""

        def on_host(*arrays: Array) -> Array:
            return plain(self._kernel, *arrays, **for_host(options))

        def on_arrays(space: Space, a: Tensor, *others: Tensor) -> Tensor:
            def real(part: Tensor, cval: Any) -> Tensor:
                return engine(space, call, space.astype(part, space.dtype(call.work)), cval, *others)

            return _in_its_type(space, call, real, a)

        with space.full_precision():
            result = space.call(Whole(on_arrays, on_host, self._batching(call, options, plain)), *arrays)
        return self._in_half_precision(space, result, options)

    def _batching(self, call: Call, options: Given, plain: Callable[..., Any]) -> Callable[..., tuple[Tensor, int]]:
        """A batch of calls is one call with another carried axis."""

        def in_batch(arrays: list[Tensor], mapped: Sequence[bool], size: int) -> tuple[Tensor, int]:
            moved = {key: value for key, value in for_host(options).items() if key != "axis"}
            arrays, moved = self._with_batch(
                arrays, mapped, size, moved | {"axes": tuple(axis + 1 for axis in call.axes)}
            )
            return plain(self, *arrays, **moved), len(call.traits.stacked(()))

        return in_batch

    def _with_batch(
        self, arrays: list[Tensor], mapped: Sequence[bool], size: int, options: Given
    ) -> tuple[list[Tensor], Given]:
        return arrays, options

    def _in_half_precision(self, space: Space, result: Tensor, options: Given) -> Tensor:
        """If the caller wants that."""
        wanted = options.get("dtype")
        if wanted is None or host_type(wanted) != np.float16:
            return result
        own = "bfloat" in str(wanted) or "float8" in str(wanted)  # which NumPy cannot name
        return space.astype(result, wanted if own else space.dtype(host_type(wanted)))


def for_host(options: Given) -> Given:
    """With `dtype` as NumPy has it. Half precision is rounded to afterwards."""
    plain = {key: value for key, value in options.items() if key != "slopes"}
    if (dtype := plain.get("dtype")) is not None:
        plain["dtype"] = SINGLE if host_type(dtype) == np.float16 else host_type(dtype)
    return plain


def _in_its_type(space: Space, call: Call, real: Callable[[Tensor, Any], Tensor], a: Tensor) -> Tensor:
    xp, source, wanted = space.xp, host_type(a.dtype), space.dtype(call.result)
    if source.kind == "c":
        parts = real(xp.real(a), call.cval.real), real(xp.imag(a), call.cval.imag)
        if call.traits.magnitude:
            return space.astype(space.norm(parts), wanted)
        return space.astype(parts[0], wanted) + 1j * space.astype(parts[1], wanted)
    if call.result.kind not in "iu":
        result = real(a, call.cval.real)
        return space.astype(xp.where(xp.isnan(result), 0.0, result) if call.result.kind == "b" else result, wanted)
    if not (call.traits.copies and source == call.result and source.itemsize > 2):
        return rounded(real(a, call.cval.real), host_type(wanted), space)
    if "odd" in names_in(call.ends):
        if source.itemsize > 4 or host_type(space.dtype(DOUBLE)) != DOUBLE:
            raise ValueError(f"mode odd makes new values of the samples, which cannot be done exactly for {source}")
        return rounded(real(a, call.cval.real), source, space)
    # Floats cannot hold every label, so labels are sampled a few bits at a time.
    cval, total = np.nan_to_num(call.cval.real).astype(np.int64), xp.zeros((), dtype=wanted, device=space.device)
    for shift in range(0, 8 * source.itemsize, _LIMB):
        limb = real((a >> shift) & (2**_LIMB - 1), ((cval >> shift) & (2**_LIMB - 1)) * 1.0)
        total = total | (rounded(limb, source, space) << shift)
    return total
