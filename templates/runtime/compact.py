"""Implicit filters in NumPy. Python loops only over the positions of one window, whatever the length of the line."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .arguments import Array
from .banded import Scheme
from .extension import extended
from .grid import GridKernel
from .linear import Call

if TYPE_CHECKING:
    from .native import Library

_SEGMENT = 512


class Pass(NamedTuple):
    """One scheme along one axis, from the input (-1) or an output, to an output."""

    scheme: int
    axis: int
    source: int
    target: int
    combine: str
    fill: float  # what has become of cval in the source


class CompactKernel(GridKernel):
    schemes: tuple[Scheme, ...]
    passes: tuple[Pass, ...]

    def _right_side(self, scheme: int, f: list[Array]) -> Array:
        raise NotImplementedError

    def _run(self, a: Array, out: Array, call: Call, cval: float, library: "Library | None", parts: int) -> None:
        short = any(self.schemes[step.scheme].lowered(a.shape[call.axes[step.axis]], call.mode) for step in self.passes)
        super()._run(a, out, call, cval, None if short else library, parts)

    def _run_numpy(self, a: Array, planes: Array, call: Call, cval: float) -> None:
        for step in self.passes:
            axis = call.axes[step.axis]
            lines = np.moveaxis(a if step.source < 0 else planes[step.source], axis, 0)
            result = self._solve(step.scheme, lines, call, cval * step.fill)
            result *= call.spacing[step.axis] ** -self.schemes[step.scheme].order
            target = np.moveaxis(planes[step.target], axis, 0)
            if "square" in step.combine:
                result *= result
            if "add" in step.combine:
                result += target
            target[...] = np.sqrt(result) if "root" in step.combine else result

    def _halos(self, call: Call) -> list[int]:
        halos = [(step.axis, self.schemes[step.scheme].halo_in(call.work)) for step in self.passes]
        return [max((halo for axis, halo in halos if axis == which), default=0) for which in range(self.dims)]

    def _adjoint(self, shape: tuple[int, ...], call: Call) -> Callable[[Array], Array]:
        from .matrices import compact_adjoint

        return compact_adjoint(self, shape, call)

    def _solve(self, index: int, lines: Array, call: Call, cval: float) -> Array:
        scheme, length = self.schemes[index], len(lines)
        if table := scheme.lowered(length, call.mode):
            samples = lines.astype(call.work)
            rises = np.array([sum(w * (f - samples[0]) for w, f in zip(row, samples)) for row in table])
            return rises if scheme.order else samples
        halo = scheme.halo_in(call.work)
        segments = -(-length // max(_SEGMENT, 4 * halo))
        segment = -(-length // segments)
        size, starts = segment + 2 * halo, np.arange(segments) * segment - halo
        if call.mode == "one_sided":
            size = min(size, length)
            starts = starts.clip(0, length - size)
        samples = extended(lines, 0, starts[0], starts[-1] + size, call.mode, cval)
        windows = samples[np.arange(size)[:, None] + (starts - starts[0])].astype(call.work, order="C", copy=False)

        rows, radius = len(scheme.edge_rhs), len(scheme.rhs) // 2
        sides = np.empty_like(windows)
        shifted = [windows[rows + j : size - rows + j] for j in range(-radius, radius + 1)]
        sides[rows:-rows] = self._right_side(index, shifted)
        sides[:rows], sides[: -rows - 1 : -1] = scheme.edge_sides(windows, 0), scheme.edge_sides(windows[::-1], 1)
        scheme.solve(sides)
        owner = np.arange(length) // segment
        return sides[np.arange(length) - starts[owner], owner]
