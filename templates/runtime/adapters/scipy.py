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
from ..core.targets import SAME_GRID
from .dispatch import Filter, Given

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


def operator(filter: Filter, call: Call, options: Given, make_adjoint: Callable[[], Map]) -> Any:
    adjoint = cache(make_adjoint)  # many solvers never ask for it

    def forward(x: Array) -> Array:
        x = np.asarray(x).reshape(call.shape)
        return filter._dispatch(x, SAME_GRID, options | {"dtype": np.result_type(x, DOUBLE)}).ravel()

    def backward(y: Array) -> Array:
        y = np.asarray(y).ravel()
        return adjoint()(y.real) + 1j * adjoint()(y.imag) if y.dtype.kind == "c" else adjoint()(y)

    return LinearOperator((prod(call.traits.stacked(call.shape)), prod(call.shape)), forward, backward, dtype=DOUBLE)


def _extension(length: int, start: int, stop: int, mode: str, degree: int = 0) -> Any:
    weights, rows, columns = extension_entries(length, start, stop, mode, degree)
    return sparse.csr_array((weights, (rows, columns)), shape=(stop - start, length))
