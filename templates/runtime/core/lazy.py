"""Work that is put off until first use, and must not be cut in two by a fork.

A child inherits every lock as it was, but not the thread that would release it. Importing a module and declaring things
to cffi both take locks, so they happen under `no_fork`, for which a fork waits.
"""

import os
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")

no_fork = threading.RLock()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=no_fork.acquire, after_in_parent=no_fork.release, after_in_child=no_fork.release)


def run_while_read(function: Callable[..., Value]) -> Callable[..., Value]:
    """Has torch's compiler call a function, and not read it. torch.compiler.assume_constant_result sets this mark."""
    function._dynamo_marked_constant = True  # type: ignore[attr-defined]
    return function


class lazy(Generic[Value]):
    """Like functools.cached_property, but worked out under `no_fork`."""

    def __init__(self, make: Callable[[Any], Value]) -> None:
        self._make = make

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        with no_fork:
            return vars(instance).setdefault(self._make.__name__, self._make(instance))
