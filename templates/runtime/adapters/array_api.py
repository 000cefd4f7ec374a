"""Any library that follows the array API standard. Such an adapter has no TYPES: it serves `kernel.array_api`."""

from typing import Any

from ..core.space import Space
from .dispatch import adapter_named


def space_of(a: Any) -> Space:
    if not hasattr(a, "__array_namespace__"):
        raise TypeError(f"array_api takes an array that has __array_namespace__, not {type(a).__name__}")
    namespace = a.__array_namespace__()
    if namespace.__name__ == "jax.numpy":  # A traced array has no device, and the standard cannot stop a gradient.
        space: Space = adapter_named("jax").space_of(a)
        return space
    return Space(namespace, a.device)
