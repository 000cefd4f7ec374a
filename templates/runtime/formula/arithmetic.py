"""A formula's operations in any array library. What is the same at every sample is a float, in double precision."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.space import NUMPY, Space, Tensor, common_shape
from .numbers import Node

_UPPER = ((0, 1, 2), (1, 3, 4), (2, 4, 5))


def operate(space: Space, node: Node, args: Sequence[Any], dtype: Any) -> Any:
    if node.op == "entry":
        return args[0][node.detail]
    if node.op != "eigenvalues" and all(type(arg) is float for arg in args):
        with np.errstate(all="ignore"):
            return float(_on_arrays(NUMPY, node.op, list(map(np.float64, args))))
    return _on_arrays(space, node.op, [as_tensor(space, arg, dtype) for arg in args])


def as_tensor(space: Space, value: Any, dtype: Any) -> Tensor:
    return space.constant(value, dtype) if type(value) is float else value


def _on_arrays(space: Space, op: str, args: list[Tensor]) -> Any:
    xp, a = space.xp, args[0]
    match op:
        case "where_less":
            return xp.where(a < args[1], *args[2:])
        case "where_at_most":
            return xp.where(a <= args[1], *args[2:])
        case "root":
            return xp.sqrt(xp.where((a == 0) | (a == -np.inf), xp.abs(a), a))
        case "sign":
            return xp.where(xp.isnan(a), a, xp.sign(a))
        case "norm":
            return space.norm(args)
        case "hypot" if space is not NUMPY:  # At 0 its slope counts as 0, as a norm's does.
            is_zero = (a == 0) & (args[1] == 0)
            return xp.where(is_zero, 0.0, xp.hypot(xp.where(is_zero, 1.0, a), args[1]))
        case "eigenvalues":
            matrices, finite = symmetric_matrices(space, args)
            rising = xp.linalg.eigvalsh(matrices)
            return [xp.where(finite, rising[..., n], np.nan) for n in (2, 1, 0)]
    return getattr(xp, op)(*args)


def symmetric_matrices(space: Space, upper: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    """On two new last axes, and which of them are finite. The others are 0."""
    xp, shape = space.xp, common_shape(*(entry.shape for entry in upper))
    entries = xp.stack([xp.broadcast_to(upper[n], shape) for row in _UPPER for n in row], axis=-1)
    finite = xp.all(xp.isfinite(entries), axis=-1)
    return xp.reshape(xp.where(finite[..., None], entries, 0.0), (*shape, 3, 3)), finite
