"""A kernel for another library's arrays: `kernel.torch`, `kernel.jax` and `kernel.array_api`.

A family's view gives `_run` the plain call, and the same for real arrays in a Space.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .adapters.dispatch import Given, adapter_named
from .core.arrays import DOUBLE, SINGLE, Array
from .core.call import Call, checked_call
from .core.modes import names_in
from .core.rounding import rounded
from .core.space import Space, Tensor, host_type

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
        if name in ("matrix", "operator", "prepare", "evolve", "jacobian", "solve"):
            raise AttributeError(f"{self!r} does not support {name}, which is for NumPy's arrays")
        raise AttributeError(f"the view has no attribute {name!r}")

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        raise TypeError(f"{self!r} is not supported: only linear filters and formulas run on other libraries' arrays")

    def _checked(self, a: Any, options: Given) -> tuple[Space, Tensor, Call]:
        """The samples as the library's array, which no longer has half precision."""
        space = self._adapter.space_of(a)
        self._check_options(space, options)
        a = self._adopted(space, a, "the input")
        shape = self._call_shape(tuple(map(int, a.shape)))
        call = checked_call(self._kernel.traits, shape, host_type(a.dtype), for_host(options))
        self._check_range(space, call)
        return space, a, call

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
        self, space: Space, call: Call, options: Given, plain: Callable[..., Array], engine: OnArrays, *arrays: Tensor
    ) -> Tensor:
        """The first of the arrays is the samples."""

        def on_host(*arrays: Array) -> Array:
            return plain(*arrays, **for_host(options))

        def on_arrays(space: Space, a: Tensor, *others: Tensor) -> Tensor:
            def real(part: Tensor, cval: Any) -> Tensor:
                return engine(space, call, space.astype(part, space.dtype(call.work)), cval, *others)

            return _in_its_type(space, call, real, a)

        with space.full_precision():
            result = space.call(on_host, on_arrays, *arrays)
        return self._in_half_precision(space, result, options)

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
