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
from ..core.edges import extension_entries
from ..core.modes import Ends
from .dispatch import Given

Map = Callable[[Array], Array]
Entries = tuple[Array, Array, Array]  # of a sparse matrix: the weights, their rows and their columns


def mask_matrix(masks: Iterable[Mapping[tuple[int, ...], float]], call: Call, edge_degree: int) -> Any:
    """Each weight of a mask, times a shift along each filtered axis. Several masks stand one below another."""
    blocks, size = [], prod(call.shape)
    for mask in masks:
        total = sparse.csr_array((size, size))
        for offsets, weight in mask.items():
            factors = [sparse.eye_array(length) for length in call.shape]
            for axis, offset, ends in zip(call.axes, offsets, call.ends):
                length = call.shape[axis]
                factors[axis] = _extension(length, offset, offset + length, ends, edge_degree)
            total = total + weight * reduce(partial(sparse.kron, format="csr"), factors)
        blocks.append(total)
    matrix = sparse.vstack(blocks, format="csr")
    matrix.eliminate_zeros()
    return matrix


def product_matrix(products: Iterable[tuple[int, Mapping[int, Entries]]], call: Call) -> Any:
    """Each output is a sum of products, of a square matrix along each of some axes."""
    size = prod(call.shape)
    blocks = [sparse.csr_array((size, size)) for _ in range(call.traits.stack or 1)]
    for output, lines in products:
        factors = [sparse.eye_array(length) for length in call.shape]
        for axis, (weights, *places) in lines.items():
            factors[axis] = sparse.csr_array((weights, places), shape=factors[axis].shape)
        blocks[output] = blocks[output] + reduce(partial(sparse.kron, format="csr"), factors)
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


def _extension(length: int, start: int, stop: int, ends: Ends, degree: int) -> Any:
    weights, rows, columns = extension_entries(length, start, stop, ends, degree)
    return sparse.csr_array((weights, (rows, columns)), shape=(stop - start, length))
