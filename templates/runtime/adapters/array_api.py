"""Any library that follows the array API standard. Such an adapter has no TYPES: it serves `kernel.array_api`."""

from typing import Any

from ..core.space import Space


def space_of(a: Any) -> Space:
    if not hasattr(a, "__array_namespace__"):
        raise TypeError(f"array_api takes an array that has __array_namespace__, not {type(a).__name__}")
    return Space(a.__array_namespace__(), a.device)
