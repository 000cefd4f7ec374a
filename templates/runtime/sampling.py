"""One call of a sampling filter: laying out its result, and handing the work to a back end."""

from collections.abc import Callable, Hashable
from math import prod
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from . import geometry, resizing
from .arguments import Array, Axes, Spacing, check_out
from .linear import Call
from .points import Listed, Mapped, Points, sample_c, sample_numpy
from .prepared import Prepared
from .resizing import Placement
from .tables import Recipe, apply_tables
from .threads import thread_count

if TYPE_CHECKING:
    from .sampler import SamplerKernel


class Options(TypedDict, total=False):
    """The keywords that every way of sampling takes."""

    spacing: Spacing
    axis: Hashable
    axes: Axes
    mode: str | None
    cval: complex | None
    dtype: Any
    out: Array | None
    threads: int | None
    backend: str | None
    slopes: Any


class Sampling:
    def __init__(self, kernel: "SamplerKernel", source: Prepared, options: Options) -> None:
        self.kernel, self.source, self.call, self.options = kernel, source, source.call, options
        self.library = kernel._library(self.call.work, options.get("backend"))

    def at_points(self, points: Listed, shape: tuple[int, ...]) -> Array:
        first = min(self.call.axes)
        carried = [length for axis, length in enumerate(self.source.shape) if axis not in self.call.axes]
        whole = (*carried[:first], *shape, *carried[first:])
        return self._deliver(whole, lambda values, out, cval: self._sample(points, values, out, cval), *points.coords)

    def on_grid(self, points: Mapped) -> Array:
        axes = self.call.axes
        together = tuple(range(min(axes), min(axes) + len(axes)))

        def run(values: Array, out: Array, cval: float) -> None:
            moved = np.moveaxis(out, np.add(axes, 1), np.add(together, 1))
            dense = moved if axes == together else np.empty(moved.shape, out.dtype)
            self._sample(points, values, dense, cval)
            if axes != together:
                moved[...] = dense

        return self._deliver(geometry.with_lengths(self.source.shape, axes, points.shape), run)

    def resized(self, placements: list[Placement], stretch: bool) -> Array:
        kernel, call, source = self.kernel, self.call, self.source
        lengths = tuple(placement.length for placement in placements)
        if not kernel.term_kernels:
            offset = tuple(placement.start / placement.divisor for placement in placements)
            return self.on_grid(Mapped(np.diag([placement.scale for placement in placements]), offset, lengths))

        def recipe(term: int, which: int) -> Recipe:
            placement, length = placements[which], source.values.shape[call.axes[which]] // kernel.fields
            if stretch and placement.scale > 1:
                return resizing.stretched_recipe(kernel, placement, length, source.mode)
            line, factor = kernel.term_kernels[term][which], call.spacing[which] ** -kernel.terms[term][which]
            return resizing.kernel_recipe(kernel, line, placement, length, source.pad, source.mode, factor)

        def run(values: Array, out: Array, cval: float) -> None:
            summed = kernel.magnitude or len(kernel.terms) > len(out)
            terms = np.empty((len(kernel.terms), *out.shape[1:]), out.dtype) if summed else out
            for number, term in enumerate(terms):
                recipes = {axis: recipe(number, which) for which, axis in enumerate(call.axes)}
                apply_tables(values, recipes, term, cval, self.library, self._parts(term.size), call.fresh or summed)
            if summed:
                out[0] = kernel.combine(list(terms))[0]

        return self._deliver(geometry.with_lengths(source.shape, call.axes, lengths), run)

    def _parts(self, work: int) -> int:
        return thread_count(self.options.get("threads"), work)

    def _deliver(self, shape: tuple[int, ...], run: Callable[[Array, Array, float], None], *reads: Array) -> Array:
        """Has `run` fill a contiguous real array, and handles the caller's `out` and complex values."""
        kernel, call, out = self.kernel, self.call, self.options.get("out")
        if out is None:
            out = np.empty(kernel._stacked(shape), call.result)
        check_out(out, kernel._stacked(shape))
        overlaps = any(np.may_share_memory(out, array) for array in (self.source.values, *reads))
        target = np.empty_like(out) if overlaps else out

        def run_part(values: Array, to: Array, cval: float) -> None:
            direct = to.dtype == call.work and to.flags.c_contiguous and to.flags.aligned
            result = to if direct else np.empty(to.shape, call.work)
            with np.errstate(all="ignore"):
                run(values, np.asarray(result).reshape(kernel.stack or 1, *shape), cval)
            if not direct:
                to[...] = result

        if out.size:
            kernel._by_parts(run_part, self.source.values, target, call)
        if overlaps:
            out[...] = target
        return out

    def _sample(self, points: Points, values: Array, out: Array, cval: float) -> None:
        kernel, first = self.kernel, min(self.call.axes)
        image = np.moveaxis(values, self.call.axes, range(first, first + kernel.dims))
        image = image.reshape(prod(image.shape[:first]), *image.shape[first : first + kernel.dims], -1)
        planes, parts = out.reshape(len(out), len(image), points.size, -1), self._parts(out.size * 2**kernel.dims)
        if self.library is None:
            sample_numpy(kernel, image, self.source, points, planes, cval)
        else:
            sample_c(self.library, kernel, image, self.source, points, planes, cval, parts)


def blurred(kernel: "SamplerKernel", a: Array, placements: list[Placement], call: Call, options: Options) -> Array:
    """The samples, smoothed along each axis that shrinks."""
    library, parts = (
        kernel._library(call.work, options.get("backend")),
        thread_count(options.get("threads"), 4 * a.size),
    )
    shrinking = [(axis, placement.scale) for axis, placement in zip(call.axes, placements) if placement.scale > 1]
    recipes = {axis: resizing.blur_recipe(scale, a.shape[axis], call.mode) for axis, scale in shrinking}
    pieces = [(a.real, call.cval.real), (a.imag, call.cval.imag)] if a.dtype.kind == "c" else [(a, call.cval.real)]
    results = np.empty((len(pieces), *a.shape), call.work)
    for (piece, cval), target in zip(pieces, results) if a.size else ():
        apply_tables(piece, recipes, target, cval, library, parts, fresh=True)
    return results[0] + 1j * results[1] if len(pieces) > 1 else results[0]
