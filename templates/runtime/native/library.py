"""A filter's C library, and the conversion of arrays for it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import SINGLE, Array, DType
from ..core.lazy import no_fork

# In the order of the C enumeration.
INPUT_TYPES = {np.dtype(name): code for code, name in enumerate(("float32", "float64", "uint8", "uint16", "int16"))}
# The results that C can round to. Any other type has the code 0, for the working type.
ROUNDED_TYPES = {dtype: code for dtype, code in INPUT_TYPES.items() if dtype.kind != "f"}
OK, BAD_ARGUMENT, AXIS_TOO_SHORT, NO_MEMORY, NOT_CONVERGED, CANCELLED, UNSTABLE, NOT_FINITE, UNSUITED = range(9)


class Library:
    """One filter's functions in one precision. Nothing else talks to cffi, whose first look at a name takes a lock."""

    outlives_calls = True  # so a memo that refers to it does not pay for it

    def __init__(self, ffi: Any, opened: Any, name: str, work: DType) -> None:
        self._ffi, self._library, self.null = ffi, opened, ffi.NULL
        self._prefix = f"{name}_f{8 * work.itemsize}"
        self._functions: dict[str, Any] = {}
        self._types: dict[str, Any] = {}
        self._from_buffer = ffi._backend.FFI().from_buffer  # the same as ffi's, without its layer of Python
        real = "float" if work == SINGLE else "double"
        self._array_of_reals, self._pointer_to_reals = self._type(f"{real}[]"), self._type(f"{real} *")

    def function(self, suffix: str) -> Any:
        if suffix not in self._functions:
            with no_fork:
                self._functions[suffix] = getattr(self._library, self._prefix + suffix)
        return self._functions[suffix]

    def untyped(self, suffix: str) -> Any:
        """A function of a job, an input, a result and three integers, which takes any pointers."""
        return self._ffi.cast(self._type("int(*)(void *, void *, void *, int, int, int)"), self.function(suffix))

    def addressing(self, array: Array) -> Callable[[Array], Any]:
        """`address`, made quicker for arrays that are laid out like this one."""
        return self._from_buffer if array.flags.c_contiguous else self.address

    def new(self, declaration: str, fields: Any) -> Any:
        return self._ffi.new(self._type(declaration), fields)

    def buffer(self, element: str, array: Array) -> Any:
        """A pointer to a contiguous array of such elements, which keeps the array alive."""
        return self._ffi.from_buffer(self._type(f"{element}[]"), array)

    def address(self, array: Array) -> Any:
        """A pointer to an array's first element, for an argument of type void *."""
        if array.flags.c_contiguous:
            return self._from_buffer(array)
        return self._ffi.cast(self._type("void *"), array.ctypes.data)

    def reals(self, array: Array) -> Any:
        """A pointer to an aligned array of the working type, or of results that are rounded."""
        if array.flags.c_contiguous:
            return self._ffi.from_buffer(self._array_of_reals, array)
        return self._ffi.cast(self._pointer_to_reals, array.ctypes.data)

    def _type(self, declaration: str) -> Any:
        if declaration not in self._types:
            with no_fork:
                self._types[declaration] = self._ffi.typeof(declaration)
        return self._types[declaration]

    @staticmethod
    def readable(array: Array, work: DType) -> Array:
        """The array itself if C can read it, else a converted copy. cffi checks neither type nor alignment."""
        if Library.readable_as_it_is(array):
            return array
        native = array.dtype.newbyteorder("=")
        return np.array(array, np.uint8 if native.kind == "b" else native if native in INPUT_TYPES else work)

    @staticmethod
    def readable_as_it_is(array: Array) -> bool:
        return array.dtype in INPUT_TYPES and _addressable(array)

    @staticmethod
    def writable(array: Array, work: DType) -> bool:
        return array.dtype == work and _addressable(array)

    @staticmethod
    def can_round_to(array: Array) -> bool:
        return array.dtype in ROUNDED_TYPES and _addressable(array)

    @staticmethod
    def check(status: int) -> None:
        if status == NO_MEMORY:
            raise MemoryError("the C kernel could not allocate its buffers")
        if status != OK:
            raise RuntimeError(f"the C kernel refused its arguments, with status {status}")


def element_strides(array: Array) -> tuple[int, ...]:
    return tuple(stride // array.itemsize for stride in array.strides)


def _addressable(array: Array) -> bool:
    """Whether every element is aligned, and a whole number of elements from the first."""
    flags = array.flags
    return flags.aligned and (flags.c_contiguous or not any(stride % array.itemsize for stride in array.strides))
