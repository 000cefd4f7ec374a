"""A filter's C library, and the conversion of arrays for it."""

import os
import threading
from typing import Any

import numpy as np

from . import files
from .arguments import MODES, SINGLE, Array, DType
from .cache import load_built
from .prebuilt import load_prebuilt
from .toolchain import BuildError, find_compiler

# In the order of the C enumeration.
INPUT_TYPES = {np.dtype(name): code for code, name in enumerate(("float32", "float64", "uint8", "uint16", "int16"))}
OK, BAD_ARGUMENT, AXIS_TOO_SHORT, NO_MEMORY, NOT_CONVERGED, CANCELLED, UNSTABLE, NOT_FINITE = range(8)

_ffi: Any = None
_declared: set[str] = set()
_lock = threading.Lock()

if hasattr(os, "register_at_fork"):
    # cffi's parser has a lock of its own, which a child must not inherit taken.
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


class Library:
    """One filter's functions in one precision."""

    def __init__(self, name: str, fingerprint: str, work: DType) -> None:
        try:
            sources = {path[2:]: text for path, text in files.of_filter(name, fingerprint).items() if path[:2] == "c/"}
        except OSError as error:
            raise BuildError(f"cannot read the C source of {name}: {error}") from None
        self.ffi = _declare(sources, "filtersmith/types.h", f"{name}_kernel.h")
        self.real = "float" if work == SINGLE else "double"
        self._prefix = f"{name}_f{8 * work.itemsize}"
        main = f"{name}_kernel_f32.c" if work == SINGLE else f"{name}_kernel.c"
        try:
            self._library = load_prebuilt(main, self.ffi.dlopen)
        except OSError:  # the wheel was built for a newer system; the sources are still here
            self._library = None
        self._library = self._library or load_built(find_compiler(), sources, main, self.ffi.dlopen)
        self._functions: dict[str, Any] = {}
        self._array_of_reals = self.ffi.typeof(f"{self.real}[]")

    def function(self, suffix: str) -> Any:
        if suffix not in self._functions:
            with _lock:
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

    def grid(self, source: Array, out_strides: tuple[int, ...], plane_stride: int, call: Any, cval: float) -> Any:
        """An fs_grid. The output's strides are in elements."""
        fields = {
            "ndim": source.ndim,
            "type": INPUT_TYPES[source.dtype],
            "mode": MODES.index(call.mode),
            "fresh": call.fresh,
            "axes": call.axes,
            "spacing": call.spacing,
            "cval": cval,
            "plane_stride": plane_stride,
            "shape": source.shape,
            "in_stride": element_strides(source),
            "out_stride": out_strides,
        }
        return self.ffi.new("fs_grid *", fields)

    @staticmethod
    def readable(array: Array, work: DType) -> Array:
        """The array itself if C can read it, else a converted copy. cffi checks neither type nor alignment."""
        if array.dtype in INPUT_TYPES and array.flags.aligned and not _split_elements(array):
            return array
        native = array.dtype.newbyteorder("=")
        return np.array(array, np.uint8 if native.kind == "b" else native if native in INPUT_TYPES else work)

    @staticmethod
    def writable(array: Array, work: DType) -> bool:
        return array.dtype == work and array.flags.aligned and not _split_elements(array)

    @staticmethod
    def check(status: int) -> None:
        if status == NO_MEMORY:
            raise MemoryError("the C kernel could not allocate its buffers")
        if status != OK:
            raise RuntimeError(f"the C kernel refused its arguments, with status {status}")


def element_strides(array: Array) -> tuple[int, ...]:
    return tuple(stride // array.itemsize for stride in array.strides)


def _split_elements(array: Array) -> bool:
    return not array.flags.c_contiguous and any(stride % array.itemsize for stride in array.strides)


def _declare(sources: dict[str, str], *headers: str) -> Any:
    """Tells cffi what the headers declare, so that the two cannot disagree."""
    global _ffi
    try:
        import cffi
    except ImportError:
        raise BuildError("cffi is not installed (pip install cffi)") from None
    with _lock:
        if _ffi is None:
            _ffi = cffi.FFI()
            _ffi.cdef("int fs_cpu_level(void);")
        for header in headers:
            if header not in _declared:
                _ffi.cdef(
                    sources[header].rpartition("/* begin declarations */")[2].partition("/* end declarations */")[0]
                )
                _declared.add(header)
    return _ffi
