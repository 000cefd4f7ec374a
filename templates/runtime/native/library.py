"""A filter's C library, and the conversion of arrays for it."""

import os
import threading
from typing import Any

import numpy as np

from ..core.arrays import SINGLE, Array, DType

# In the order of the C enumeration.
INPUT_TYPES = {np.dtype(name): code for code, name in enumerate(("float32", "float64", "uint8", "uint16", "int16"))}
OK, BAD_ARGUMENT, AXIS_TOO_SHORT, NO_MEMORY, NOT_CONVERGED, CANCELLED, UNSTABLE, NOT_FINITE = range(8)

CFFI_LOCK = threading.Lock()

if hasattr(os, "register_at_fork"):
    # cffi's parser has a lock of its own, which a child must not inherit taken.
    os.register_at_fork(before=CFFI_LOCK.acquire, after_in_parent=CFFI_LOCK.release, after_in_child=CFFI_LOCK.release)


class Library:
    """One filter's functions in one precision."""

    def __init__(self, ffi: Any, opened: Any, name: str, work: DType) -> None:
        self.ffi, self._library = ffi, opened
        self.real = "float" if work == SINGLE else "double"
        self._prefix = f"{name}_f{8 * work.itemsize}"
        self._functions: dict[str, Any] = {}
        self._array_of_reals = self.ffi.typeof(f"{self.real}[]")

    def function(self, suffix: str) -> Any:
        if suffix not in self._functions:
            with CFFI_LOCK:
                self._functions[suffix] = getattr(self._library, self._prefix + suffix)
        return self._functions[suffix]

    def address(self, array: Array) -> Any:
        """A pointer to an array's first element, for an argument of type void *."""
        return self.ffi.from_buffer(array) if array.flags.c_contiguous else self.ffi.cast("void *", array.ctypes.data)

    def reals(self, array: Array) -> Any:
        """A pointer to an aligned array of the working type."""
        if array.flags.c_contiguous:
            return self.ffi.from_buffer(self._array_of_reals, array)
        return self.ffi.cast(f"{self.real} *", array.ctypes.data)

    @staticmethod
    def readable(array: Array, work: DType) -> Array:
        """The array itself if C can read it, else a converted copy. cffi checks neither type nor alignment."""
        if array.dtype in INPUT_TYPES and _addressable(array):
            return array
        native = array.dtype.newbyteorder("=")
        return np.array(array, np.uint8 if native.kind == "b" else native if native in INPUT_TYPES else work)

    @staticmethod
    def writable(array: Array, work: DType) -> bool:
        return array.dtype == work and _addressable(array)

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
