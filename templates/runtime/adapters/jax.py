"""JAX, for `kernel.jax`. Constants are on no device of their own, so they follow the input."""

import contextlib
from typing import Any

import jax
import jax.numpy as jnp

from ..core.arrays import DType
from ..core.space import Space, Tensor


class _Jax(Space):
    def owns(self, value: Any) -> bool:
        return isinstance(value, jax.Array)

    def dtype(self, wanted: DType) -> Any:
        return jax.dtypes.canonicalize_dtype(wanted)

    def take(self, a: Tensor, indices: Tensor, axis: int) -> Tensor:
        return jnp.take(a, indices, axis=axis, mode="clip")  # they are in range, and need no check

    def detached(self, a: Tensor) -> Tensor:
        return jax.lax.stop_gradient(a)

    def full_precision(self) -> contextlib.AbstractContextManager[Any]:
        return jax.default_matmul_precision("highest")


def space_of(a: Any) -> Space:
    return _Jax(jnp)
