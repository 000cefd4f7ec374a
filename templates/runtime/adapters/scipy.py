"""SciPy's sparse matrices and operators, on arrays flattened in row-major order."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial, reduce
from math import prod
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..core.arrays import DOUBLE, Array
from ..core.call import Call
from .dispatch import Given

Map = Callable[[Array], Array]
Entries = tuple[Array, Array, Array]  # of a sparse matrix: the weights, their rows and their columns


def product_matrix(products: Iterable[tuple[int, float, Mapping[int, Entries]]], call: Call) -> Any:
    """Each output is a sum of products, of a number and a square matrix along each of some axes."""
    size = prod(call.shape)
    blocks = [sparse.csr_array((size, size)) for _ in range(call.traits.stack or 1)]
    for output, scale, lines in products:
        factors = [sparse.eye_array(length) for length in call.shape]
        for axis, (weights, *places) in lines.items():
            factors[axis] = sparse.csr_array((weights, places), shape=factors[axis].shape)
        blocks[output] = blocks[output] + scale * reduce(partial(sparse.kron, format="csr"), factors)
    matrix = sparse.vstack(blocks, format="csr")
    matrix.eliminate_zeros()
    return matrix


def block_matrix(blocks: Mapping[tuple[int, int], Any]) -> Any:
    """By their row and column; any other is 0."""
    rows, columns = (range(max(places) + 1) for places in zip(*blocks))
    return sparse.block_array([[blocks.get((row, column)) for column in columns] for row in rows], format="csr")


class KernelOperator(LinearOperator):  # type: ignore[misc]
    """A kernel, with fixed options, as a LinearOperator."""

    def __init__(self, kernel: Any, call: Call, options: Given, make_adjoint: Callable[[], Map]) -> None:
        self._kernel, self._array_shape, self._options = kernel, call.traits.taking(call.shape), options
        super().__init__(DOUBLE, (prod(call.traits.stacked(call.shape)), prod(self._array_shape)))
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
