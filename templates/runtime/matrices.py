"""Grid filters as SciPy matrices and operators, on arrays flattened in row-major order."""

from collections.abc import Callable
from functools import cache, partial, reduce
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

from .arguments import DOUBLE, Array
from .banded import Scheme
from .extension import extrapolation, source_index
from .linear import Call

if TYPE_CHECKING:
    from .compact import CompactKernel
    from .grid import GridKernel
    from .stencil import StencilKernel


def _extension(length: int, start: int, stop: int, mode: str, degree: int = 0) -> Any:
    """The matrix that gives positions [start, stop) of an extended line, with cval 0."""
    positions = np.arange(start, stop)
    outside = (positions < 0) | (positions >= length)
    copied = np.flatnonzero(~outside | (mode not in ("constant", "one_sided")))
    entries = [(np.ones(len(copied)), copied, source_index(positions[copied], length, mode))]
    points = np.arange(min(degree + 1, length))
    for position in positions[outside].tolist() if mode == "one_sided" else ():
        weights = extrapolation(len(points), -position if position < 0 else position - length + 1)
        entries.append(
            (np.array(weights), np.full(len(points), position - start), points if position < 0 else length - 1 - points)
        )
    values, rows, columns = map(np.concatenate, zip(*entries))
    return sparse.csr_array((values, (rows, columns)), shape=(len(positions), length))


def stencil_matrix(kernel: "StencilKernel", shape: tuple[int, ...], call: Call) -> Any:
    """Each weight of the mask, times a shift along each filtered axis. Several outputs stand one below another."""
    impulse = np.pad(np.ones((1,) * kernel.dims), [(reach, reach) for reach in kernel.reach])
    responses = kernel(impulse, spacing=call.spacing, mode="constant", backend="numpy").reshape(-1, *impulse.shape)
    blocks = []
    for response in responses:
        total = sparse.csr_array((prod(shape), prod(shape)))
        for index in np.argwhere(response):
            factors = [sparse.eye_array(length) for length in shape]
            for axis, offset in zip(call.axes, (kernel.reach - index).tolist()):
                factors[axis] = _extension(shape[axis], offset, offset + shape[axis], call.mode, kernel.edge_degree)
            total = total + response[tuple(index)] * reduce(partial(sparse.kron, format="csr"), factors)
        blocks.append(total)
    matrix = sparse.vstack(blocks, format="csr")
    matrix.eliminate_zeros()
    return matrix


def _line_adjoint(scheme: Scheme, length: int, mode: str) -> Callable[[Array], Array]:
    """The transpose of extending a line, forming the right sides, solving and cropping; for lines in columns."""
    if table := scheme.lowered(length, mode):
        return np.transpose(table).dot
    halo = 0 if mode == "one_sided" else scheme.halo_in(DOUBLE)
    size, band, radius = length + 2 * halo, len(scheme.lhs) // 2, len(scheme.rhs) // 2
    columns = np.array(scheme.left_rows(size)).T
    transposed = splu(sparse.dia_array((columns, np.arange(band, -band - 1, -1)), shape=(size, size)).tocsc())
    right = sparse.diags_array(scheme.rhs, offsets=range(-radius, radius + 1), shape=(size, size)).tolil()
    for end, inward in enumerate((1, -1)):
        for row, weights in enumerate(scheme.edge_sides(np.eye(len(scheme.edge_rhs[0])), end)):
            right[inward * row - end, :] = np.pad(weights, (0, size - len(weights)))[::inward]
    spread = (right.tocsr() @ _extension(length, -halo, length + halo, mode)).T
    return lambda lines: spread @ transposed.solve(np.pad(lines, ((halo, halo), (0, 0))))


def compact_adjoint(kernel: "CompactKernel", shape: tuple[int, ...], call: Call) -> Callable[[Array], Array]:
    steps = [_line_adjoint(kernel.schemes[p.scheme], shape[call.axes[p.axis]], call.mode) for p in kernel.passes]

    def adjoint(flat: Array) -> Array:
        """The passes in reverse, each from its target to its source."""
        planes, total = list(flat.reshape(-1, *shape).astype(float)), np.zeros(shape)
        for step, line_adjoint in zip(reversed(kernel.passes), reversed(steps)):
            lines = np.moveaxis(planes[step.target], call.axes[step.axis], 0)
            result = (
                line_adjoint(lines.reshape(len(lines), -1))
                * call.spacing[step.axis] ** -kernel.schemes[step.scheme].order
            )
            result = np.moveaxis(result.reshape(lines.shape), 0, call.axes[step.axis])
            if step.source < 0:
                total += result
            else:
                planes[step.source] = result
        return total.ravel()

    return adjoint


def operator(kernel: "GridKernel", shape: tuple[int, ...], call: Call, backend: str | None) -> Any:
    options: dict[str, Any] = {"spacing": call.spacing, "axes": call.axes, "mode": call.mode, "backend": backend}
    adjoint = cache(partial(kernel._adjoint, shape, call))  # many solvers never ask for it

    def forward(x: Array) -> Array:
        return kernel(np.asarray(x).reshape(shape), dtype=np.result_type(x, DOUBLE), **options).ravel()

    def backward(y: Array) -> Array:
        y = np.asarray(y).ravel()
        return adjoint()(y.real) + 1j * adjoint()(y.imag) if y.dtype.kind == "c" else adjoint()(y)

    return LinearOperator(((kernel.stack or 1) * prod(shape), prod(shape)), forward, backward, dtype=DOUBLE)
