"""What every kernel has: its numbers, its back ends, and a way to travel."""

import inspect
from typing import TYPE_CHECKING, Any, Self

from .adapters.dispatch import Filter
from .core.call import Call, Host
from .core.hints import CallSignature
from .core.lazy import lazy, no_fork, run_while_read

if TYPE_CHECKING:
    from .native.backends import Backends


class Kernel(Filter):
    """The public face of a filter. The fields of `traits` and `numbers` can be read as its attributes.

    All else is imported on first use, so that importing a package costs next to nothing.
    """

    numbers: Any
    _folders: tuple[str, ...]  # of the runtime and the C engines, that it needs

    __signature__ = CallSignature()

    def __init_subclass__(cls) -> None:
        if "traits" in vars(cls):  # help() shows the class's name.
            cls.__name__ = cls.__qualname__ = cls.traits.name

    def __init__(self) -> None:
        self.__name__ = self.traits.name
        self._views: dict[str, Any] = {}

    @classmethod
    def _arguments(cls) -> list[inspect.Parameter]:
        """Those of a call."""
        return list(inspect.signature(cls.__call__).parameters.values())[1:]

    if TYPE_CHECKING:  # A type checker does not see __getattr__, so that it can tell a misspelt name.
        name: str
        dims: int
        order: int
        default_mode: Any
        estimates: str | tuple[int, ...]
        stack: int
        components: int
        magnitude: bool
        at: tuple[float, ...]
        shortest: tuple[int, ...]
    else:

        def __getattr__(self, name):
            for record in self.traits, self.numbers:
                if name in _fields_of(record):
                    return getattr(record, name)
            raise AttributeError(f"{self!r} has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_fields_of(self.traits), *_fields_of(self.numbers)})

    @lazy
    def _backends(self) -> "Backends":
        from .native.backends import Backends

        return Backends(type(self).__module__, self.traits, self._folders)

    @property
    def torch(self) -> Any:
        """The same filter for PyTorch's tensors, on any device. It can be differentiated."""
        # torch's compiler may read this first. It can follow no lock, and no change to the kernel's own attributes.
        _make_view(self, "torch")
        return self._views["torch"]

    @lazy
    def jax(self) -> Any:
        """The same filter for JAX's arrays. It can be differentiated."""
        return self._view("jax")

    @lazy
    def array_api(self) -> Any:
        """The same filter for any library that follows the array API standard."""
        return self._view("array_api")

    def _host(self, call: Call) -> Host:
        return Host(lambda: self._backends.library_for(call, "lines"), call.threads)

    def _view(self, library: str) -> Any:
        from .view import View

        return View(self, library)

    @lazy
    def _pickled(self) -> tuple[Any, ...]:
        from .native import files, transport

        name, fingerprint = self.traits.name, self.traits.fingerprint
        own_files = files.of_filter(type(self).__module__, name, fingerprint, self._folders)
        return transport.pickled(type(self).__module__, name, fingerprint, own_files)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._pickled

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __repr__(self) -> str:
        return f"<{self.traits.dims}-D filter {self.traits.name}>"


@run_while_read
def _make_view(kernel: Kernel, library: str) -> None:
    if library not in kernel._views:
        with no_fork:
            kernel._views.setdefault(library, kernel._view(library))


def _fields_of(record: Any) -> list[str]:
    return [name for name in vars(type(record)) if not name.startswith("_")]
