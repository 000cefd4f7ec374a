"""What calls keep for later ones. It all shares one budget in bytes, and the oldest entries go first."""

import functools
import gc
import numbers
import weakref
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from .lazy import no_fork

Value = TypeVar("Value")

BUDGET = 64 << 20
# No entry counts for more than a share of the budget, so that the few tables of one very long axis can stay.
_LEAST_CHARGE, _MOST_CHARGE = 8 << 10, BUDGET // 5


class Memo(dict[Any, Any]):
    """Entries may vanish at any time, so read them with `get`. They hold C structures, so a memo is pickled empty."""

    def __setitem__(self, key: Any, value: Any) -> None:
        self.keep(key, value, _size_of((key, value), set()))

    def keep(self, key: Any, value: Any, size: int) -> None:
        """The same for an entry whose bytes are known, which is much quicker than counting them."""
        super().__setitem__(key, value)
        _ledger.charge(self, key, min(max(size, _LEAST_CHARGE), _MOST_CHARGE))

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, ()

    def made(self, key: Any, make: Callable[[], Value], size: Callable[[Value], int] | None = None) -> Value:
        """The entry, which is made if there is none. `size` gives its bytes, with those of the key."""
        value: Value = self.get(key, self)
        if value is self:
            value = make()
            self.keep(key, value, size(value) if size else _size_of((key, value), set()))
        return value


_PLAIN = frozenset((type(None), bool, int, float, complex, str, bytes, type))
_WEIGHTLESS = (int, float, type, np.dtype, Memo)


class _Ledger:
    def __init__(self) -> None:
        self.total = 0
        self.entries: deque[tuple[weakref.ref[Memo], Any, int]] = deque()

    def charge(self, memo: Memo, key: Any, size: int) -> None:
        with no_fork:
            self.entries.append((weakref.ref(memo), key, size))
            self.total += size
            while self.total > BUDGET:
                owner, oldest, freed = self.entries.popleft()
                self.total -= freed
                if memo_of_oldest := owner():
                    memo_of_oldest.pop(oldest, None)


_ledger = _Ledger()


def remembered(make: Callable[..., Value]) -> Callable[..., Value]:
    """Like functools.cache, for results whose size depends on the caller's arguments."""
    memo = Memo()

    @functools.wraps(make)
    def find(*key: Any) -> Value:
        return memo.made(key, lambda: make(*key))

    return find


def _size_of(value: Any, seen: set[int]) -> int:
    """Roughly the bytes that it keeps alive. Another memo pays for itself, and code costs nothing."""
    if isinstance(value, bytes | str):
        return len(value)
    if value is None or isinstance(value, _WEIGHTLESS) or id(value) in seen:
        return 8
    seen.add(id(value))
    if hasattr(value, "nbytes"):
        return value.nbytes if getattr(value, "base", None) is None else _size_of(value.base, seen)
    if callable(value):
        return 8
    if type(value) is tuple and value and type(value[0]) is type(value[-1]) is float:
        return 32 * len(value)
    if getattr(type(value), "outlives_calls", False):
        return 8
    # This reaches into containers and objects, and from cffi's pointers to their arrays.
    return 64 + sum(_size_of(part, seen) for part in gc.get_referents(value))


def is_constant(value: Any) -> bool:
    """Whether it can stand for its value in a key. A tensor cannot: it is hashed by identity, and may change."""
    if type(value) in _PLAIN:
        return True
    if isinstance(value, tuple):
        return _PLAIN.issuperset(map(type, value)) or all(map(is_constant, value))
    return isinstance(value, str | bytes | numbers.Number | np.generic | np.dtype | type | range)


def snapshot(value: Any, is_kept: Callable[[Any], bool] = lambda _: False) -> Any:
    """An argument as it is now, for a call that reads it later. Arrays that `is_kept` accepts are not copied."""
    if is_constant(value) or is_kept(value):
        return value
    if type(value) in (list, tuple):
        return type(value)(snapshot(entry, is_kept) for entry in value)
    if isinstance(value, Mapping):
        return {key: snapshot(entry, is_kept) for key, entry in value.items()}
    if not hasattr(value, "__array__"):
        return value
    return value.copy() if isinstance(value, np.ndarray) else np.asarray(value).copy()
