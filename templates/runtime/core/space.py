"""Where the array engines compute: a library that follows the array API standard, and one of its devices."""

import contextlib
from collections.abc import Callable, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from .arrays import DOUBLE, Array, DType, Shape, along, as_array

Tensor = Any  # an array of that library

# What rounding may leave of weights that cancel, or of one that is 0 at the middle or the end of a cell.
ROUNDED_ZERO = 1e-13
NARROWER = {"float64": "float32", "complex128": "complex64", "int64": "int32", "uint64": "uint32"}


class Step(NamedTuple):
    """A step that C can also take, and run backwards, on NumPy's view of the inputs."""

    on_arrays: Callable[..., Tensor]
    shape: Shape  # of the result
    # From the result's cotangent, whether each input wants one, and the inputs: their cotangents.
    pull_back: Callable[..., Sequence[Array | None]]
    on_host: Callable[..., Array] | None = None  # None if only linear steps follow, which need no values


class Whole(NamedTuple):
    """The ways to make one call."""

    on_arrays: Callable[..., Tensor]  # from a space and the inputs
    on_host: Callable[..., Array]  # from NumPy's view of the inputs
    # For a batch of such calls: from the inputs with a new first axis, which is of length 1 unless that one is mapped,
    # from whether each is, and from the batch's size. It gives the result, and its axis for the batch.
    in_batch: Callable[[list[Tensor], Sequence[bool], int], tuple[Tensor, int]]


class Space:
    """An adapter overrides what its library does otherwise, or faster."""

    fuses = True  # whether many small operations are as good as a few large ones
    pulls_back = False  # whether `step` uses a Step's C

    def __init__(self, xp: Any, device: Any = None) -> None:
        self.xp, self.device = xp, device

    def owns(self, value: Any) -> bool:
        return hasattr(value, "__array_namespace__") and value.__array_namespace__() is self.xp

    def dtype(self, wanted: DType) -> Any:
        """The library's type, or its widest of that kind if the device has none so wide."""
        known = self.xp.__array_namespace_info__().dtypes(device=self.device)
        return getattr(self.xp, wanted.name if wanted.name in known else NARROWER.get(wanted.name, wanted.name))

    def constant(self, values: Any, dtype: Any) -> Tensor:
        return self.xp.asarray(np.array(values), dtype=dtype, device=self.device)

    def adopt(self, value: Any, what: str) -> Tensor:
        """An array of the library as it is, and anything else on the device."""
        if self.owns(value):
            return value
        array = as_array(value, what)
        return self.constant(array.astype(array.dtype.newbyteorder("=")), self.dtype(array.dtype))

    def along(self, values: Array, axis: int, like: Tensor) -> Tensor:
        return self.constant(along(values, axis, like.ndim), like.dtype)

    def astype(self, a: Tensor, dtype: Any) -> Tensor:
        return a if a.dtype == dtype else self.xp.astype(a, dtype)

    def widened(self, a: Tensor) -> Tensor:
        return self.astype(a, self.dtype(DOUBLE))

    def indices(self, values: Any) -> Tensor:
        dtype = self.dtype(np.dtype(np.int64))
        return self.astype(values, dtype) if self.owns(values) else self.constant(values, dtype)

    def take(self, a: Tensor, indices: Tensor, axis: int) -> Tensor:
        return self.xp.take(a, indices, axis=axis)

    def gather(self, a: Tensor, indices: Sequence[Tensor]) -> Tensor:
        """a[indices], with an array for each of the first axes. They are broadcast together."""
        xp, dims = self.xp, len(indices)
        lengths, rest = a.shape[:dims], a.shape[dims:]
        flat: Tensor = sum(index * prod(lengths[axis + 1 :]) for axis, index in enumerate(indices))
        samples = self.take(xp.reshape(a, (prod(lengths), *rest)), xp.reshape(flat, (prod(flat.shape),)), 0)
        return xp.reshape(samples, (*flat.shape, *rest))

    def counted(self, length: int) -> Tensor:
        """The indices up to a length, which may be a symbol."""
        return self.xp.arange(length, dtype=self.dtype(np.dtype(np.int64)), device=self.device)

    def unstacked(self, a: Tensor) -> list[Tensor]:
        return [a[index, ...] for index in range(a.shape[0])]

    def may_hold(self, flags: Tensor) -> bool:
        """False only if none is true, so that the work for them can be left out. A traced array cannot tell."""
        return True

    def surely_holds(self, flag: Tensor) -> bool:
        """True only if the flag has a value yet, and that is true."""
        try:
            return bool(flag)
        except (TypeError, ValueError):  # the standard lets a lazy library raise these
            return False

    def detached(self, a: Tensor) -> Tensor:
        """The same values, through which no gradient flows."""
        return a

    def norm(self, parts: Sequence[Tensor]) -> Tensor:
        """At 0, and where it is not finite, its slope counts as 0 and not as NaN."""
        xp, square = self.xp, self.detached(_sum_of_squares(parts))
        smooth = xp.isfinite(square) & (square != 0)
        safe = _sum_of_squares([xp.where(smooth, part, 1.0) for part in parts])
        return xp.where(smooth, xp.sqrt(safe), square)

    def permuted(self, a: Tensor, axes: Sequence[int]) -> Tensor:
        return self.xp.permute_dims(a, tuple(axes))

    def weighted_sum(self, weights: Tensor, patch: Tensor) -> Tensor:
        """Over the taps of weights[point, tap] and patch[point, tap, ...]."""
        xp = self.xp
        weights = xp.reshape(weights, (*weights.shape, *[1] * (patch.ndim - 2)))
        # A finite sample of weight 0 must stay, since the weight's slope is not 0. Any other must not reach that
        # slope, or a result that nobody reads would spoil the gradient by 0 * NaN.
        finite = xp.isfinite(patch)
        others = xp.where(finite | (xp.abs(weights) < ROUNDED_ZERO), 0.0, patch)
        return xp.sum(weights * xp.where(finite, patch, 0.0) + self.detached(weights) * others, axis=1)

    def full_precision(self) -> contextlib.AbstractContextManager[Any]:
        """Within this, the library takes no shortcut in products."""
        return contextlib.nullcontext()

    def step(self, step: Step, *inputs: Tensor) -> Tensor:
        return step.on_arrays(*inputs)

    def call(self, whole: Whole, *inputs: Tensor) -> Tensor:
        return whole.on_arrays(self, *inputs)


class _NumPy(Space):
    """For the NumPy back end, whose arrays have their values and are not differentiated."""

    fuses = False

    def dtype(self, wanted: DType) -> Any:
        return wanted

    def constant(self, values: Any, dtype: Any) -> Tensor:
        return np.asarray(values, dtype)

    def take(self, a: Tensor, indices: Tensor, axis: int) -> Tensor:
        return a.take(indices, axis) if a.flags.c_contiguous else a[(slice(None),) * axis + (indices,)]

    def astype(self, a: Tensor, dtype: Any) -> Tensor:
        return a.astype(dtype, copy=False)

    def indices(self, values: Any) -> Tensor:
        return np.asarray(values, np.int64)

    def gather(self, a: Tensor, indices: Sequence[Tensor]) -> Tensor:
        return super().gather(a, indices) if a.flags.c_contiguous else a[tuple(indices)]  # which copies no more

    def may_hold(self, flags: Tensor) -> bool:
        return bool(flags.any())

    def norm(self, parts: Sequence[Tensor]) -> Tensor:
        return np.sqrt(_sum_of_squares(parts))

    def weighted_sum(self, weights: Tensor, patch: Tensor) -> Tensor:
        """The NumPy back end sees to NaNs afterwards."""
        return np.einsum("pt,pt...->p...", weights, patch)


NUMPY = _NumPy(np)


def common_shape(*shapes: Sequence[Any]) -> tuple[Any, ...]:
    """As numpy.broadcast_shapes, but a length may be a symbol."""
    ndim, lengths = max(map(len, shapes), default=0), []
    for column in zip(*((1,) * (ndim - len(shape)) + tuple(shape) for shape in shapes)):
        length, *others = [n for n in column if not (isinstance(n, int) and n == 1)] or [1]
        if not all(other == length for other in others):
            raise ValueError(
                f"the shapes {', '.join(str(tuple(shape)) for shape in shapes)} cannot be broadcast together"
            )
        lengths.append(length)
    return tuple(lengths)


def host_type(dtype: Any) -> DType:
    """NumPy's type for any library's. Floats that it lacks count as half precision."""
    try:
        known = np.dtype(dtype)
    except TypeError:
        name = str(dtype).rpartition(".")[2]
        return np.dtype("float16" if name.startswith(("bfloat", "float8")) else name)
    return np.dtype("float16") if "float" in known.name and known.itemsize <= 2 else known


def _sum_of_squares(parts: Sequence[Tensor]) -> Tensor:
    return sum((part * part for part in parts[1:]), parts[0] * parts[0])
