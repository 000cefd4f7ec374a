"""The libraries that a binary wheel brings, one set for each instruction set."""

import os
from collections.abc import Callable
from typing import Any

from ..core.lazy import no_fork
from . import files

FOLDER = "_binary"
# Each needs all that the ones before it need. The probe library says how far this CPU gets.
LEVELS = ("baseline", "avx2", "avx512")


def load_prebuilt(main: str, open_library: Callable[[str], Any]) -> Any:
    """The best library for this CPU, or for FILTERSMITH_ISA if that is lower. None if the package has none."""
    folder = os.path.join(files.ROOT, FOLDER)
    if not os.path.isdir(folder):
        return None
    with no_fork:
        level = open_library(os.path.join(folder, "probe.so")).fs_cpu_level()
    ceiling = os.environ.get("FILTERSMITH_ISA") or LEVELS[-1]
    if ceiling not in LEVELS:
        raise ValueError(f"FILTERSMITH_ISA must be one of {', '.join(LEVELS)}, not {ceiling!r}")
    return open_library(
        os.path.join(folder, LEVELS[min(level, LEVELS.index(ceiling))], main.removesuffix(".c") + ".so")
    )
