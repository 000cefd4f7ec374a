"""Implicit filters in NumPy. Python loops only over the positions of one window, whatever the length of the line."""

import functools

import numpy as np

from ..core.arrays import Array
from ..core.call import Call
from ..core.edges import extended
from ..grid.lines.banded import factorise
from ..grid.lines.on_numpy import solve
from .numbers import Compact, Scheme

_SEGMENT = 512


def run(compact: Compact, a: Array, planes: Array, call: Call, cval: float) -> None:
    arrays = compact.arrays(a, planes)
    for step in compact.passes:
        axis = call.axes[step.axis]
        lines = np.moveaxis(arrays[step.source], axis, 0)
        result = _solve(compact, step.scheme, lines, call, cval * step.fill)
        result *= compact.scale(step, call)
        combine(step.combine, result, np.moveaxis(arrays[step.target], axis, 0))


def combine(how: str, result: Array, target: Array) -> None:
    if "square" in how:
        result *= result
    if "add" in how:
        result += target
    target[...] = np.sqrt(result) if "root" in how else result


def _solve(compact: Compact, index: int, lines: Array, call: Call, cval: float) -> Array:
    scheme, length = compact.schemes[index], len(lines)
    if table := scheme.lowered(length, call.mode):
        samples = lines.astype(call.work)
        rises = np.array([sum(w * (f - samples[0]) for w, f in zip(row, samples)) for row in table])
        return rises if scheme.order else samples[0] + rises if scheme.at else samples
    halo = scheme.halo_in(call.work)
    segments = -(-length // max(_SEGMENT, 4 * halo))
    segment = -(-length // segments)
    size, starts = segment + 2 * halo, np.arange(segments) * segment - halo
    if call.mode == "one_sided":
        size = min(size, length)
        starts = starts.clip(0, length - size)
    samples = extended(lines, 0, starts[0], starts[-1] + size, call.mode, cval)
    windows = samples[np.arange(size)[:, None] + (starts - starts[0])].astype(call.work, order="C", copy=False)

    rows, radius = len(scheme.edge_rhs[0]), len(scheme.rhs) // 2
    sides = np.empty_like(windows)
    shifted = [windows[rows + j : size - rows + j] for j in range(-radius, radius + 1)]
    sides[rows:-rows] = compact.right_side(index, shifted)
    sides[:rows], sides[: -rows - 1 : -1] = scheme.edge_sides(windows, 0), scheme.edge_sides(windows[::-1], 1)
    solve(_window_factors(scheme, size), sides)
    owner = np.arange(length) // segment
    return sides[np.arange(length) - starts[owner], owner]


@functools.lru_cache(32)
def _window_factors(scheme: Scheme, size: int) -> Array:
    """compact/window.h explains the windows."""
    return factorise(np.array(scheme.left_rows(size)))
