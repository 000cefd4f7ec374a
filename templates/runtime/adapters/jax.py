"""JAX, for `kernel.jax`. Constants are on no device of their own, so they follow the input."""

import contextlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from ..core.arrays import DType
from ..core.space import ROUNDED_ZERO, Space, Tensor


class _Jax(Space):
    def owns(self, value: Any) -> bool:
        return isinstance(value, jax.Array)

    def dtype(self, wanted: DType) -> Any:
        return jax.dtypes.canonicalize_dtype(wanted)

    def take(self, a: Tensor, indices: Tensor, axis: int) -> Tensor:
        return jnp.take(a, indices, axis=axis, mode="clip")  # they are in range, and need no check

    def detached(self, a: Tensor) -> Tensor:
        return jax.lax.stop_gradient(a)

    def weighted_sum(self, weights: Tensor, patch: Tensor) -> Tensor:
        return _weighted_sum(weights, patch)

    def full_precision(self) -> contextlib.AbstractContextManager[Any]:
        return jax.default_matmul_precision("highest")


def _fused_sum(weights: Tensor, patch: Tensor) -> Tensor:
    """This reads each sample once, so that XLA fuses the gather into it. Only the slopes need the careful form."""
    weights = jnp.reshape(weights, (*weights.shape, *[1] * (patch.ndim - 2)))
    return jnp.sum(weights * jnp.where(jnp.abs(weights) < ROUNDED_ZERO, 0.0, patch), axis=1)


def _with_slope(values: tuple[Tensor, Tensor], changes: tuple[Tensor, Tensor]) -> Any:
    return jax.jvp(partial(Space.weighted_sum, _Jax(jnp)), values, changes)


_weighted_sum = jax.custom_jvp(_fused_sum)
_weighted_sum.defjvp(_with_slope)


@contextlib.contextmanager
def usual_rules() -> Iterator[None]:
    """The engines broadcast and promote as NumPy does, however strict the caller is with their own code."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def space_of(a: Any) -> Space:
    return _Jax(jnp)
