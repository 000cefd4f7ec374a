"""Opening a filter's C library through cffi: the one that a wheel brought, or else one built here."""

from functools import partial
from typing import Any

from ..core.arrays import SINGLE, DType
from ..core.call import Traits
from ..core.lazy import no_fork
from . import files, shared
from .cache import load_built
from .library import Library
from .prebuilt import load_prebuilt
from .toolchain import BuildError, find_compiler

_declared: dict[str, Any] = {}  # cffi's declarations: those that all share, and by its fingerprint each filter's own


def load_library(module: str, traits: Traits, folders: tuple[str, ...], work: DType, unit: str) -> Library:
    """With a `unit`, only that one of the family's engines need be built."""
    name = traits.name
    try:
        found = files.of_filter(module, name, traits.fingerprint, folders, under="c/")
    except OSError as error:
        raise BuildError(f"cannot read the C source of {name}: {error}") from None
    sources = {path.removeprefix("c/"): text for path, text in found.items()}
    ffi = common = _declare("", sources["filtersmith/types.h"], None)
    if unit not in shared.FOLDERS:  # Filters that were compiled apart may have one name, so each is declared apart.
        ffi = _declare(traits.fingerprint, files.header_of(name, sources), common)
    whole = main = f"{name}_kernel_f32.c" if work == SINGLE else f"{name}_kernel.c"
    if unit in shared.FOLDERS:
        main, sources = shared.sources_of(unit, work, sources)
        whole, name = main, "fs_shared"
    elif unit:
        main = f"{whole[:-2]}.{unit}.c"
        sources[main] = f'#define FS_ONLY\n#define FS_ONLY_{unit.upper()}\n#include "{whole}"\n'
    try:
        opened = load_prebuilt(whole, partial(_open, ffi))
    except OSError:  # the wheel was built for a newer system; the sources are still here
        opened = None
    return Library(ffi, opened or load_built(find_compiler(), sources, main, partial(_open, ffi)), name, work)


def _open(ffi: Any, path: str) -> Any:
    with no_fork:
        return ffi.dlopen(path)


def _declare(key: str, header: str, common: Any) -> Any:
    """Tells cffi what a header declares, so that the two cannot disagree."""
    with no_fork:
        if key not in _declared:
            try:
                import cffi
            except ImportError:
                raise BuildError("cffi is not installed (pip install cffi)") from None
            ffi = cffi.FFI()
            if common is not None:
                ffi.include(common)
            declarations = header.rpartition("/* begin declarations */")[2].partition("/* end declarations */")[0]
            ffi.cdef(f"int fs_cpu_level(void);\n{declarations}")
            _declared[key] = ffi
        return _declared[key]
