"""Choosing between C and NumPy for a call."""

import contextlib
import functools
import os

from ..core.arguments import resolve_choice
from ..core.arrays import DType
from ..core.call import BACKENDS, Call, Traits, backend_setting
from ..core.lazy import no_fork
from ..core.threads import run_parts
from ..core.warning import warn_caller
from .library import Library

_warned = False


class Backends:
    """One filter's C libraries, each loaded at its first call."""

    def __init__(self, module: str, traits: Traits, folders: tuple[str, ...]) -> None:
        self._module, self._traits, self._folders = module, traits, folders
        self._libraries: dict[tuple[DType, str], Library] = {}
        self._failures: dict[tuple[DType, str | None], Exception] = {}

    def library_for(self, call: Call, unit: str = "") -> Library | None:
        """The C functions in the call's precision, or None if NumPy is to run."""
        backend = call.backend or _named_backend(backend_setting())
        if backend == "numpy":
            return None
        return self._libraries.get((call.work, unit)) or self._load(call.work, unit, required=backend == "c")

    def libraries_for(self, call: Call, *units: str) -> list[Library | None]:
        """Those that must be built are built side by side."""
        missing = [unit for unit in units if (call.work, unit) not in self._libraries]
        if len(missing) > 1 and not self._failures and (call.backend or _named_backend(backend_setting())) != "numpy":

            def build(part: int, parts: int) -> int:
                with contextlib.suppress(RuntimeError):  # It is raised again, or becomes a warning, below.
                    self._load(call.work, missing[part], required=True)
                return 0

            run_parts(build, len(missing))
        return [self.library_for(call, unit) for unit in units]

    def _load(self, work: DType, unit: str, required: bool) -> Library | None:
        with no_fork:
            from .loading import load_library
            from .toolchain import BuildError

        attempt = work, os.environ.get("CC")
        if required or attempt not in self._failures:
            try:
                library = load_library(self._module, self._traits, self._folders, work, unit)
                return self._libraries.setdefault((work, unit), library)
            except BuildError as error:
                if required:
                    raise
                self._failures[attempt] = error
        global _warned
        if not _warned:
            _warned = True
            warn_caller(f"running on NumPy, which is slower than C: {self._failures[attempt]}")
        return None


@functools.cache
def _named_backend(setting: str | bytes | None) -> str:
    return resolve_choice(os.fsdecode(setting or "").lower() or None, "auto", BACKENDS, "FILTERSMITH_BACKEND")
