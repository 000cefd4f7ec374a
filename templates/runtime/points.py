"""Sampling at points, on either back end. The image has the axes (batch, filtered axes..., channel)."""

from math import prod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .arguments import MODES, Array
from .extension import period
from .prepared import Prepared
from .taps import Taps, find_taps, weight_table
from .threads import run_parts

if TYPE_CHECKING:
    from .native import Library
    from .sampler import SamplerKernel

_PATCH_ELEMENTS = 1 << 17  # gathered at a time


class Listed(NamedTuple):
    """Points given by their coordinates: one contiguous array for each axis."""

    coords: list[Array]
    origin: tuple[float, ...]

    @property
    def size(self) -> int:
        return len(self.coords[0])

    def indices(self, start: int, stop: int, spacing: tuple[float, ...]) -> Array:
        return np.array(
            [(x[start:stop].astype(np.float64) - o) / h for x, o, h in zip(self.coords, self.origin, spacing)]
        )


class Mapped(NamedTuple):
    """The points matrix @ index + offset, for every index of a shape."""

    matrix: Array
    offset: tuple[float, ...]
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return prod(self.shape)

    def indices(self, start: int, stop: int, spacing: tuple[float, ...]) -> Array:
        index = np.unravel_index(np.arange(start, stop), self.shape)
        return np.array(
            [sum((m * i for m, i in zip(row, index)), offset) for row, offset in zip(self.matrix, self.offset)]
        )


Points = Listed | Mapped


def sample_c(
    library: "Library",
    kernel: "SamplerKernel",
    image: Array,
    source: Prepared,
    points: Points,
    out: Array,
    cval: float,
    parts: int,
) -> None:
    from .native import INPUT_TYPES, element_strides

    image = library.readable(image, source.call.work)
    strides = element_strides(image)
    description = {
        "type": INPUT_TYPES[image.dtype],
        "mode": MODES.index(source.mode),
        "shape": [length // kernel.fields for length in image.shape[1:-1]],
        "stride": strides[1:-1],
        "pad": [source.pad] * kernel.dims,
        "spacing": source.call.spacing,
        "origin": points.origin if isinstance(points, Listed) else (),
        "cval": cval,
        "batch": image.shape[0],
        "batch_stride": strides[0],
        "channels": image.shape[-1],
        "channel_stride": strides[-1],
    }
    where = library.ffi.new("fs_points *", {"count": points.size})
    if isinstance(points, Listed):
        where.type, where.coords = INPUT_TYPES[points.coords[0].dtype], [library.address(x) for x in points.coords]
    else:
        where.shape, where.matrix, where.offset = points.shape, points.matrix.tolist(), points.offset
    arguments = library.ffi.new("fs_image *", description), library.address(image), where, library.reals(out)
    library.check(run_parts(library.function(""), parts, *arguments))


def sample_numpy(
    kernel: "SamplerKernel", image: Array, source: Prepared, points: Points, out: Array, cval: float
) -> None:
    """Fills out[output, batch, point, channel]."""
    call, values = source.call, np.moveaxis(image, 0, -2)
    lengths = [length // kernel.fields for length in values.shape[:-2]]
    tables = np.array(kernel.tables, call.work)
    per_point = max((kernel.cells * kernel.fields) ** kernel.dims, len(kernel.monomials)) * prod(values.shape[-2:])
    step = max(_PATCH_ELEMENTS // per_point, 1)
    for start in range(0, points.size, step):
        u = points.indices(start, min(start + step, points.size), call.spacing)
        wild = ~np.isfinite(u).all(axis=0) if period(2, source.mode) else np.isnan(u).any(axis=0)
        outside = np.zeros_like(wild)
        if source.mode == "one_sided":
            outside = ((u < -0.5) | (u > np.c_[lengths] - 2 * source.pad - 0.5)).any(axis=0)
        u[:, wild | outside] = 0
        taps = [find_taps(kernel, x, length, source.pad, source.mode) for x, length in zip(u, lengths)]
        patch, t = _patch(values, taps, call.work, cval), [axis.t.astype(call.work) for axis in taps]
        terms = (
            _separable_terms(kernel, patch, t) if kernel.term_kernels else _tabulated_terms(kernel, tables, patch, t)
        )
        for plane, result in zip(
            out, kernel.combine([term * call.per_spacing(n) for term, n in zip(terms, kernel.terms)])
        ):
            result[outside], result[wild] = cval, np.nan
            plane[:, start : start + step] = result.swapaxes(0, 1)


def _patch(values: Array, taps: list[Taps], work: np.dtype[np.generic], cval: float) -> Array:
    """(point, a tap along each axis..., batch, channel)"""
    dims = len(taps)

    def spread(array: Array, axis: int, extra: int = 0) -> Array:
        return array.reshape(len(array), *[1] * axis, -1, *[1] * (dims - 1 - axis + extra))

    patch = values[tuple(spread(along.source, axis) for axis, along in enumerate(taps))].astype(work, copy=False)
    for axis, along in enumerate(taps):
        if along.made_up is not None:
            np.copyto(patch, cval, where=spread(along.made_up, axis, 2))
        if along.sign is not None:
            patch *= spread(along.sign, axis, 2)
        if len(along.edge):
            window = np.moveaxis(patch, axis + 1, 1)
            folded = np.einsum("ptw,pw...->pt...", along.fold, window[along.edge])
            window = window[:, : folded.shape[1]]
            window[along.edge] = folded
            patch = np.moveaxis(window, 1, axis + 1)
    return patch


def _separable_terms(kernel: "SamplerKernel", patch: Array, t: list[Array]) -> list[Array]:
    sums: dict[tuple[int, ...], Array] = {(): patch}
    for axis, local in enumerate(t):
        wanted = {kernels[: axis + 1] for kernels in kernel.term_kernels}
        weights = {which: weight_table(kernel, which, local) for which in {kernels[-1] for kernels in wanted}}
        sums = {kernels: np.einsum("pt,pt...->p...", weights[kernels[-1]], sums[kernels[:-1]]) for kernels in wanted}
    return [sums[kernels] for kernels in kernel.term_kernels]


def _tabulated_terms(kernel: "SamplerKernel", tables: Array, patch: Array, t: list[Array]) -> list[Array]:
    """Horner's rule as in nonseparable.h."""
    terms = []
    for coefficients in np.tensordot(tables, patch.reshape(len(patch), -1, *patch.shape[-2:]), (2, 1)):
        sums: list[Array | float] = [0.0] * kernel.dims
        for powers, value in zip(kernel.monomials, coefficients):
            for axis in reversed(range(kernel.dims)):
                value = sums[axis] = sums[axis] * t[axis][:, None, None] + value
                if powers[axis]:
                    break
                sums[axis] = 0.0
        terms.append(value)
    return terms
