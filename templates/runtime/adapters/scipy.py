"""SciPy's sparse matrices and operators, on arrays flattened in row-major order."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial, reduce
from math import prod
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

from ..core.arrays import DOUBLE, Array
from ..core.call import Call
from ..core.edges import extension_entries
from .dispatch import Given

Map = Callable[[Array], Array]


def mask_matrix(masks: Iterable[Mapping[tuple[int, ...], float]], call: Call, edge_degree: int) -> Any:
    """Each weight of a mask, times a shift along each filtered axis. Several masks stand one below another."""
    blocks, size = [], prod(call.shape)
    for mask in masks:
        total = sparse.csr_array((size, size))
        for offsets, weight in mask.items():
            factors = [sparse.eye_array(length) for length in call.shape]
            for axis, offset in zip(call.axes, offsets):
                length = call.shape[axis]
                factors[axis] = _extension(length, offset, offset + length, call.mode, edge_degree)
            total = total + weight * reduce(partial(sparse.kron, format="csr"), factors)
        blocks.append(total)
    matrix = sparse.vstack(blocks, format="csr")
    matrix.eliminate_zeros()
    return matrix


def banded_adjoint(left: Array, right: tuple[float, ...], edges: Mapping[int, Array], halo: int, mode: str) -> Map:
    """The transpose of extending a line by `halo`, forming the right sides, solving and cropping; for lines in columns.

    `left` has each equation's centred left side. The right sides are `right`, but for the whole rows in `edges`.
    """
    size, band, radius = len(left), left.shape[1] // 2, len(right) // 2
    transposed = splu(sparse.dia_array((left.T, np.arange(band, -band - 1, -1)), shape=(size, size)).tocsc())
    sides = sparse.diags_array(right, offsets=range(-radius, radius + 1), shape=(size, size)).tolil()
    for row, weights in edges.items():
        sides[row, :] = weights
    spread = (sides.tocsr() @ _extension(size - 2 * halo, -halo, size - halo, mode)).T
    return lambda lines: spread @ transposed.solve(np.pad(lines, ((halo, halo), (0, 0))))


class KernelOperator(LinearOperator):  # type: ignore[misc]
    """A kernel, with fixed options, as a LinearOperator."""

    def __init__(self, kernel: Any, call: Call, options: Given, make_adjoint: Callable[[], Map]) -> None:
        super().__init__(DOUBLE, (prod(call.traits.stacked(call.shape)), prod(call.shape)))
        self._kernel, self._array_shape, self._options = kernel, call.shape, options
        self._transposed = cache(make_adjoint)  # many solvers never ask for it

    def _matvec(self, x: Array) -> Array:
        x = np.asarray(x).reshape(self._array_shape)
        return self._kernel(x, dtype=np.result_type(x, DOUBLE), **self._options).ravel()

    def _rmatvec(self, y: Array) -> Array:
        y, transposed = np.asarray(y).ravel(), self._transposed()
        return transposed(y.real) + 1j * transposed(y.imag) if y.dtype.kind == "c" else transposed(y)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the kernel, which can be unpickled where its package is missing.
        return partial(self._kernel.operator, self._array_shape, **self._options), ()


def _extension(length: int, start: int, stop: int, mode: str, degree: int = 0) -> Any:
    weights, rows, columns = extension_entries(length, start, stop, mode, degree)
    return sparse.csr_array((weights, (rows, columns)), shape=(stop - start, length))
