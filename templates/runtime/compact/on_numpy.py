"""The NumPy back end of an implicit filter: the array engine, a block at a time."""

import numpy as np

from ..core.arrays import Array, cut
from ..core.call import Call
from ..core.space import NUMPY
from ..grid.lines.on_numpy import BLOCK, SOLVED_TOGETHER, blocks_of_lines
from .numbers import Compact
from .on_arrays import solved

_SEGMENT = 512  # the least that a line is cut into


def run(compact: Compact, a: Array, planes: Array, call: Call, cval: float) -> None:
    arrays = compact.arrays(a, planes)
    for step in compact.passes:
        source, target, axis = arrays[step.source], arrays[step.target], call.axes[step.axis]
        length, halo = call.shape[axis], compact.schemes[step.scheme].halo_in(call.work)
        longest = max(BLOCK // 2 * length // a.size, _SEGMENT, 8 * halo)
        segment = -(-length // -(-length // longest))
        for block in blocks_of_lines(source, axis, max(BLOCK // segment, SOLVED_TOGETHER)):
            lines = source[block].copy("K") if step.source == step.target else source[block]
            for start in range(0, length, segment):
                result = solved(NUMPY, compact, step, lines, call, cval, start, min(start + segment, length))
                combine(step.combine, result, cut(target[block], axis, start, start + segment))


def combine(how: str, result: Array, target: Array) -> None:
    if "square" in how:
        result *= result
    if "add" in how:
        result += target
    target[...] = np.sqrt(result) if "root" in how else result
