"""A formula's operations in any array library. What is the same at every sample is a float, in double precision.

The generated module spells each operation out, with the functions here for those that take more than an expression.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.space import NUMPY, Space, Tensor, common_shape
from .numbers import Formula, Node

_UPPER = ((0, 1, 2), (1, 3, 4), (2, 4, 5))


def operate(space: Space, formula: Formula, node: Node, args: Sequence[Any], dtype: Any) -> Any:
    if node.op == "entry":
        return args[0][node.detail]
    value = formula.operation_of(node).value
    if node.op != "eigenvalues" and all(type(arg) is float for arg in args):
        with np.errstate(all="ignore"):
            return float(value(NUMPY, *map(np.float64, args)))
    return value(space, *(as_tensor(space, arg, dtype) for arg in args))


def as_tensor(space: Space, value: Any, dtype: Any) -> Tensor:
    return space.constant(value, dtype) if type(value) is float else value


def root(xp: Any, a: Tensor) -> Tensor:
    return xp.sqrt(xp.where((a == 0) | (a == -np.inf), xp.abs(a), a))


def sign(xp: Any, a: Tensor) -> Tensor:
    return xp.where(xp.isnan(a), a, xp.sign(a))


def exactly(logarithm: Callable[[Tensor], Tensor], a: Tensor) -> Tensor:
    """Users count on log10(1000) being 3, but on some machines NumPy's for float32 is less at a power of 10."""
    return logarithm(a.astype(np.float64)).astype(a.dtype) if isinstance(a, np.ndarray) else logarithm(a)


def hypot(space: Space, a: Tensor, b: Tensor) -> Tensor:
    """At 0 its gradient counts as 0, as a norm's does."""
    if space is NUMPY:
        return np.hypot(a, b)
    xp, is_zero = space.xp, (a == 0) & (b == 0)
    return xp.where(is_zero, 0.0, xp.hypot(xp.where(is_zero, 1.0, a), b))


def length_partials(*entries: Array) -> list[Array]:
    length = NUMPY.norm(entries)
    return [np.where(length == 0, 0.0, entry / length) for entry in entries]


def eigenvalues(space: Space, *upper: Tensor) -> list[Tensor]:
    """From the greatest."""
    matrices, finite = _symmetric_matrices(space, upper)
    rising = space.xp.linalg.eigvalsh(matrices)
    return [space.xp.where(finite, rising[..., n], np.nan) for n in (2, 1, 0)]


def eigenvalue_partials(*upper: Array) -> list[Array]:
    """By each entry of the upper triangle, with the three eigenvalues on a new first axis."""
    matrices, finite = _symmetric_matrices(NUMPY, upper)
    vectors = np.moveaxis(np.linalg.eigh(matrices)[1][..., ::-1], -1, 0)
    products = [vectors[..., i] * vectors[..., j] * (1 if i == j else 2) for i, j in zip(*np.triu_indices(3))]
    return [np.where(finite, product, np.nan) for product in products]


def _symmetric_matrices(space: Space, upper: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    """On two new last axes, and which of them are finite. The others are 0."""
    xp, shape = space.xp, common_shape(*(entry.shape for entry in upper))
    entries = xp.stack([xp.broadcast_to(upper[n], shape) for row in _UPPER for n in row], axis=-1)
    finite = xp.all(xp.isfinite(entries), axis=-1)
    return xp.reshape(xp.where(finite[..., None], entries, 0.0), (*shape, 3, 3)), finite
