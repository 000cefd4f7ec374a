"""What every kernel has: a name, a choice of back end, and a way to travel."""

import os
import warnings
from typing import TYPE_CHECKING, Any, Self

from .arguments import Array, DType, resolve_choice
from .threads import thread_count

if TYPE_CHECKING:
    from .native import Library

_BACKENDS = ("auto", "c", "numpy")
_warned = False


class Kernel:
    name: str
    fingerprint: str  # of the files that it was generated as
    dims: int

    def __init__(self) -> None:
        self.__name__ = self.name
        self._libraries: dict[DType, Library] = {}
        self._failures: dict[tuple[DType, str | None], Exception] = {}
        self._pickled: tuple[Any, ...] | None = None

    def _library(self, work: DType, backend: str | None) -> "Library | None":
        """The C functions for this precision, or None if NumPy is to run."""
        what = "backend"
        if backend is None:
            backend, what = os.environ.get("FILTERSMITH_BACKEND", "").lower() or "auto", "FILTERSMITH_BACKEND"
        if resolve_choice(backend, "auto", _BACKENDS, what) == "numpy":
            return None
        return self._libraries.get(work) or self._load(work, required=backend == "c")

    def _load(self, work: DType, required: bool) -> "Library | None":
        # Imported late, so that importing a package costs next to nothing.
        from .native import Library
        from .toolchain import BuildError

        attempt = work, os.environ.get("CC")
        if required or attempt not in self._failures:
            try:
                return self._libraries.setdefault(work, Library(self.name, self.fingerprint, work))
            except BuildError as error:
                if required:
                    raise
                self._failures[attempt] = error
        global _warned
        if not _warned:
            _warned = True
            reason = self._failures[attempt]
            warnings.warn(f"running on NumPy, which is slower than C: {reason}", RuntimeWarning, stacklevel=4)
        return None

    @staticmethod
    def _for_tasks(options: dict[str, Any]) -> dict[str, Any]:
        """Dask runs its tasks side by side, so by default each takes one thread. Faults should show now, not then."""
        resolve_choice(options.get("backend"), "auto", _BACKENDS, "backend")
        return options | {"threads": thread_count(options.get("threads"), 0)}

    def _filter_window(self: Any, options: dict[str, Any], window: Array, job: Array) -> Array:
        """A dask task: the part of a window's result that its job keeps."""
        kept = job.item()
        return self(window, **options)[(..., *(kept.get(axis, slice(None)) for axis in range(window.ndim)))]

    def __reduce__(self) -> tuple[Any, ...]:
        from . import files, transport

        if self._pickled is None:
            own_files = files.of_filter(self.name, self.fingerprint)
            self._pickled = transport.pickled(type(self).__module__, self.name, self.fingerprint, own_files)
        return self._pickled

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __repr__(self) -> str:
        return f"<{self.dims}-D filter {self.name}>"
