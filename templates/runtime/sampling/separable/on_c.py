"""Separable masks in C."""

from ...core.arrays import Array
from ...core.modes import MODES
from ...core.threads import run_parts, thread_count
from ...native.library import INPUT_TYPES, ROUNDED_TYPES, Library, element_strides
from .masks import Job


def run(library: Library, job: Job, out: Array, threads: int | None) -> None:
    """Fills out[output, batch, row, column, channel], each of whose planes is contiguous."""
    _call(library, "_convolve", job, out, threads)


def corner_response(library: Library, job: Job, k: float, out: Array, threads: int | None) -> None:
    _call(library, "_corners", job, out, threads, k)


def _call(library: Library, suffix: str, job: Job, out: Array, threads: int | None, *more: float) -> None:
    pictures, strides = job.pictures, element_strides(job.pictures)
    # C knows that two outputs share a mask by the address of its weights.
    weights = {mask: library.new("double[]", mask.weights) for masks in job.masks for mask in masks}
    fields = {
        "type": INPUT_TYPES[pictures.dtype],
        "outputs": len(job.masks),
        "mode": [MODES.index(job.mode)] * 2,
        "batch": len(pictures),
        "batch_stride": strides[0],
        "shape": pictures.shape[1:3],
        "row_stride": strides[1],
        "channels": pictures.shape[3],
        "first": job.rows.start,
        "count": len(job.rows),
        "plane_stride": element_strides(out)[0],
        "rounded": ROUNDED_TYPES.get(out.dtype, 0),
        "mask": [[(mask.kind, len(mask.weights) - 1, weights[mask]) for mask in masks] for masks in job.masks],
    }
    arguments = library.new("fs_separable *", fields), library.reals(pictures), *more, library.reals(out)
    library.check(run_parts(library.function(suffix), thread_count(threads, out.size), *arguments))


def gaussian_weights(library: Library, sigma: float, order: int, reach: int) -> tuple[float, ...]:
    """A derivative of the Gaussian, with exact moments, at the offsets from 0 to `reach`."""
    weights = library.new("double[]", reach + 1)
    library.check(library.function("_gaussian")(sigma, order, reach, weights))
    return tuple(weights)
