"""The transpose of an implicit filter, with cval 0."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from ..core.call import Call
from .by_lines import system_of
from .numbers import INPUT, Compact

Map = Callable[[Array], Array]


def adjoint_of(compact: Compact, call: Call, banded_adjoint: Callable[..., Map]) -> Map:
    """On flattened arrays. `banded_adjoint` makes the transposed solver of one line."""
    steps = []
    for step in compact.passes:
        line = system_of(compact, step, call, call.axes)
        steps.append((step, banded_adjoint(line.left, line.entries(), line.length, line.halo)))

    def adjoint(flat: Array) -> Array:
        """The passes in reverse, each from its target to its source."""
        planes, total = dict(enumerate(flat.reshape(-1, *call.shape).astype(float))), np.zeros(call.shape)
        for step, along_a_line in reversed(steps):
            axis = call.axes[step.axis]
            lines = np.moveaxis(planes[step.target], axis, 0)
            result = np.moveaxis(along_a_line(lines.reshape(len(lines), -1)).reshape(lines.shape), 0, axis)
            if step.source == INPUT:
                total += result
            else:
                planes[step.source] = result
        return total.ravel()

    return adjoint
