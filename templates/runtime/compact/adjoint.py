"""The transpose of an implicit filter, with cval 0."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import DOUBLE, Array
from ..core.call import Call
from .numbers import Compact, Scheme

Map = Callable[[Array], Array]


def adjoint_of(compact: Compact, call: Call, banded_adjoint: Callable[..., Map]) -> Map:
    """On flattened arrays. `banded_adjoint` makes the transposed solver of one line."""
    steps = []
    for step in compact.passes:
        scheme, length = compact.schemes[step.scheme], call.shape[call.axes[step.axis]]
        steps.append((step, _along_a_line(scheme, length, call.mode, banded_adjoint)))

    def adjoint(flat: Array) -> Array:
        """The passes in reverse, each from its target to its source."""
        planes, total = list(flat.reshape(-1, *call.shape).astype(float)), np.zeros(call.shape)
        for step, along_a_line in reversed(steps):
            axis, scale = call.axes[step.axis], call.spacing[step.axis] ** -compact.schemes[step.scheme].order
            lines = np.moveaxis(planes[step.target], axis, 0)
            result = scale * along_a_line(lines.reshape(len(lines), -1))
            result = np.moveaxis(result.reshape(lines.shape), 0, axis)
            if step.source < 0:
                total += result
            else:
                planes[step.source] = result
        return total.ravel()

    return adjoint


def _along_a_line(scheme: Scheme, length: int, mode: str, banded_adjoint: Callable[..., Map]) -> Map:
    if table := scheme.lowered(length, mode):
        return np.transpose(table).dot
    halo = 0 if mode == "one_sided" else scheme.halo_in(DOUBLE)
    size, edges = length + 2 * halo, {}
    for end, inward in enumerate((1, -1)):
        for row, weights in enumerate(scheme.edge_sides(np.eye(len(scheme.edge_rhs[0])), end)):
            edges[inward * row - end] = np.pad(weights, (0, size - len(weights)))[::inward]
    return banded_adjoint(np.array(scheme.left_rows(size)), scheme.rhs, edges, halo, mode)
