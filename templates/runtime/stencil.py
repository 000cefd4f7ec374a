"""Explicit masks in NumPy, by the same two passes as in C."""

from typing import Any

import numpy as np

from .arguments import Array
from .extension import cut, extended
from .grid import GridKernel
from .linear import Call

# Elements filtered at a time: the temporaries stay in the cache, and no padded copy of the whole is made.
_BLOCK = 1 << 16


class StencilKernel(GridKernel):
    edge_degree: int
    reach: tuple[int, ...]
    rows: tuple[tuple[int, ...], ...]  # offsets along all axes but the last
    taps: tuple[tuple[int, int, int], ...]  # column (-1 for the input itself), row, and shift along the last axis
    terms: tuple[tuple[float, tuple[int, ...]], ...]  # factor, and orders of the derivative
    # For a 1-D mask whose extrapolated samples would cancel badly: the weights of each edge result, counted inward.
    closures: tuple[tuple[tuple[float, ...], ...], ...] = ()

    def _columns(self, row: list[Array]) -> list[Array]:
        raise NotImplementedError

    def _outputs(self, tap: list[Array], scale: list[float]) -> list[Array]:
        raise NotImplementedError

    def _run_numpy(self, a: Array, planes: Array, call: Call, cval: float) -> None:
        scale = [factor * call.per_spacing(orders) for factor, orders in self.terms]
        reach = dict(zip(call.axes, self.reach))
        split = max(range(a.ndim), key=lambda axis: (a.shape[axis] >= 16) * abs(a.strides[axis]) + (a.shape[axis] > 1))
        step = max(_BLOCK * a.shape[split] // a.size, 4 * reach.get(split, 0), 1)
        for start in range(0, a.shape[split], step):
            stop, margin = min(start + step, a.shape[split]), reach.get(split, 0)
            block = extended(a, split, start - margin, stop + margin, call.mode, cval, self.edge_degree)
            for axis, margin in reach.items():
                if axis != split:
                    block = extended(block, axis, -margin, a.shape[axis] + margin, call.mode, cval, self.edge_degree)
            results = self._outputs(self._taps(block.astype(call.work, copy=False), call.axes), scale)
            if self.magnitude:
                results = [np.sqrt(sum(result * result for result in results))]
            for plane, result in zip(planes, results):
                cut(plane, split, start, stop)[...] = result

    def _taps(self, block: Array, axes: tuple[int, ...]) -> list[Array]:
        def moved(array: Array, which: int, offset: int) -> Array:
            axis, reach = axes[which], self.reach[which]
            return cut(array, axis, reach + offset, array.shape[axis] - reach + offset)

        rows = []
        for offsets in self.rows:
            row = block
            for which, offset in enumerate(offsets):
                row = moved(row, which, offset)
            rows.append(row)
        columns = self._columns(rows)
        return [moved(rows[row] if column < 0 else columns[column], -1, shift) for column, row, shift in self.taps]

    def _halos(self, call: Call) -> list[int]:
        return [max(reach, self.edge_degree * (call.mode == "one_sided" and reach > 0)) for reach in self.reach]

    def _matrix(self, shape: tuple[int, ...], call: Call) -> Any:
        from .matrices import stencil_matrix

        return stencil_matrix(self, shape, call)

    def _refine(self, a: Array, out: Array, call: Call) -> None:
        if not self.closures or call.mode != "one_sided":
            return
        lines, results = np.moveaxis(a, call.axes[0], 0), np.moveaxis(out, call.axes[0], 0)
        if len(lines) < max(len(row) for side in self.closures for row in side):
            return
        scale = call.per_spacing(self.terms[0][1])
        with np.errstate(all="ignore"):
            for inward, rows in zip((1, -1), self.closures):
                for index, weights in enumerate(rows):
                    products = (w * line.astype(np.float64) for w, line in zip(weights, lines[::inward]) if w)
                    results[::inward][index] = scale * sum(products)
