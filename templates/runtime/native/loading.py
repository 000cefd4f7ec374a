"""Opening a filter's C library through cffi: the one that a wheel brought, or else one built here."""

from typing import Any

from ..core.arrays import SINGLE, DType
from ..core.call import Traits
from ..core.lazy import no_fork
from . import files, shared
from .cache import load_built
from .library import Library
from .prebuilt import load_prebuilt
from .toolchain import BuildError, find_compiler

_ffi: Any = None
_declared: set[str] = set()


def load_library(traits: Traits, folders: tuple[str, ...], work: DType, unit: str) -> Library:
    """With a `unit`, only that one of the family's engines need be built."""
    name = traits.name
    try:
        found = files.of_filter(name, traits.fingerprint, folders, under="c/")
    except OSError as error:
        raise BuildError(f"cannot read the C source of {name}: {error}") from None
    sources = {path.removeprefix("c/"): text for path, text in found.items()}
    ffi = _declare(sources, "filtersmith/types.h", f"{name}_kernel.h")
    whole = main = f"{name}_kernel_f32.c" if work == SINGLE else f"{name}_kernel.c"
    if unit in shared.FOLDERS:
        main, sources = shared.sources_of(unit, work, sources)
        whole, name = main, "fs_shared"
    elif unit:
        main = f"{whole[:-2]}.{unit}.c"
        sources[main] = f'#define FS_ONLY\n#define FS_ONLY_{unit.upper()}\n#include "{whole}"\n'
    try:
        opened = load_prebuilt(whole, _open)
    except OSError:  # the wheel was built for a newer system; the sources are still here
        opened = None
    return Library(ffi, opened or load_built(find_compiler(), sources, main, _open), name, work)


def _open(path: str) -> Any:
    with no_fork:
        return _ffi.dlopen(path)


def _declare(sources: dict[str, str], *headers: str) -> Any:
    """Tells cffi what the headers declare, so that the two cannot disagree."""
    global _ffi
    with no_fork:
        if _ffi is None:
            try:
                import cffi
            except ImportError:
                raise BuildError("cffi is not installed (pip install cffi)") from None
            _ffi = cffi.FFI()
            _ffi.cdef("int fs_cpu_level(void);")
        for header in headers:
            if header not in _declared:
                after_start = sources[header].rpartition("/* begin declarations */")[2]
                _ffi.cdef(after_start.partition("/* end declarations */")[0])
                _declared.add(header)
    return _ffi
