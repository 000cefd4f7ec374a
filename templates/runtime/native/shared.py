"""The engines that depend on no filter. Each is built once for each precision, whichever package asks for it."""

from collections.abc import Mapping

from ..core.arrays import SINGLE, DType

# The folder of each. With core, that holds all its source, and so makes up its key in the cache.
FOLDERS = {
    "stencil": "stencil",
    "formula": "formula",
    "steps": "formula",
    "lines": "grid",
    "resize": "sampling",
    "separable": "sampling",
}


def available_in(sources: Mapping[str, str]) -> list[str]:
    folders = {path.split("/")[1] for path in sources if path.startswith("filtersmith/")}
    return [engine for engine, folder in FOLDERS.items() if folder in folders]


def sources_of(engine: str, work: DType, sources: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    """The name of the file to build, and all the files that it needs."""
    needed = ("filtersmith/types.h", "filtersmith/shared.h", "filtersmith/core/", f"filtersmith/{FOLDERS[engine]}/")
    macros = ["FS_ONLY", f"FS_ONLY_{engine.upper()}", *(["FS_SINGLE"] if work == SINGLE else [])]
    main = f"shared.{engine}.{work}.c"
    text = "".join(f"#define {macro}\n" for macro in macros) + '#include "filtersmith/shared.h"\n'
    return main, {main: text} | {path: source for path, source in sources.items() if path.startswith(needed)}
