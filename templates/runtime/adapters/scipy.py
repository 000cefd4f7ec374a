"""SciPy's sparse matrices and operators, on arrays flattened in row-major order."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial, reduce
from math import prod
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from scipy.sparse.linalg import aslinearoperator as as_operator

from ..core.arrays import DOUBLE, Array, Shape
from ..core.call import Call
from .dispatch import Given

Map = Callable[[Array], Array]
Entries = tuple[Array, Array, Array]  # of a sparse matrix: the weights, their rows and their columns


def product_matrix(products: Iterable[tuple[int, float, Mapping[int, Entries]]], call: Call) -> Any:
    """Each output is a sum of products, of a number and a square matrix along each of some axes."""
    size = prod(call.shape)
    blocks = [sparse.csr_array((size, size)) for _ in range(call.traits.stack or 1)]
    for output, scale, lines in products:
        blocks[output] = blocks[output] + scale * along_axes(lines, call.shape, call.shape)
    matrix = sparse.vstack(blocks, format="csr")
    matrix.eliminate_zeros()
    return matrix


def along_axes(lines: Mapping[int, Entries], rows: Shape, columns: Shape) -> Any:
    """From arrays of one shape to those of another, by a matrix along each of some axes."""
    factors = [sparse.eye_array(length, format="csr") for length in columns]
    for axis, (weights, *places) in lines.items():
        factors[axis] = sparse.csr_array((weights, places), shape=(rows[axis], columns[axis]))
        factors[axis].eliminate_zeros()
    return reduce(partial(sparse.kron, format="csr"), factors)


def selection(columns: Array, width: int) -> Any:
    """Each row picks one column."""
    return sparse.csr_array(
        (np.ones(columns.size), columns.ravel(), np.arange(columns.size + 1)), (columns.size, width)
    )


def alike(matrices: Sequence[Any]) -> Sequence[Any]:
    """They all become operators if one is."""
    return matrices if all(map(sparse.issparse, matrices)) else list(map(as_operator, matrices))


def product(left: Any, right: Any) -> Any:
    return reduce(operator.matmul, alike([left, right]))


def scaled(factors: Any, shape: Shape, matrix: Any) -> Any:
    """Each row times its factor. A row whose factor is 0 is dropped, whatever it holds."""
    if not np.ndim(factors) and factors == 1:
        return matrix
    diagonal = sparse.csr_array(sparse.diags_array(np.broadcast_to(factors, shape).ravel().astype(DOUBLE)))
    diagonal.eliminate_zeros()
    return product(diagonal, matrix)


def stacked(blocks: Sequence[Any], shape: tuple[int, int]) -> Any:
    """One below the other. None stands for a block of zeros."""
    blocks = alike([sparse.csr_array(shape) if block is None else block for block in blocks])
    if sparse.issparse(blocks[0]):
        return sparse.vstack(blocks, format="csr")
    places = [sparse.eye_array(len(blocks) * shape[0], shape[0], k=-n * shape[0]) for n in range(len(blocks))]
    return reduce(operator.add, map(product, places, blocks))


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
