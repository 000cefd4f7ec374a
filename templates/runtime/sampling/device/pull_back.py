"""The backward pass of sampling at points, in C."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core.arrays import DOUBLE, Array
from ...core.modes import MODES, names_in
from ...core.threads import run_parts, thread_count
from ...native.library import element_strides
from ..footprint import cell_range
from ..numbers import Sampler
from ..points.on_arrays import unsampled
from ..prepared import Prepared


def suits(sampler: Sampler, source: Prepared) -> bool:
    return bool(sampler.term_kernels) and not sampler.magnitude and "odd" not in names_in(source.call.ends)


def run(
    find_library: Callable[[], Any],
    sampler: Sampler,
    source: Prepared,
    cotangent: Array,
    wanted: Sequence[bool],
    image: Array,
    *u: Array,
) -> list[Array | None]:
    """The cotangents of image[item, filtered axes..., channel], and of the indices[item, point] along each axis."""
    library, call, which = find_library(), source.call, range(len(u))
    by_item = cotangent.swapaxes(0, 1)
    by_samples = np.zeros_like(image) if wanted[0] else None
    if by_samples is not None and by_samples.strides != image.strides:
        image, samples = np.empty_like(by_samples), image
        image[...] = samples
    by_indices: list[Any] = [np.empty(x.shape, x.dtype) if any(wanted[1:]) else None for x in u]
    scales = library.buffer("double", np.array(sampler.scales(call)))
    shared = {
        "count": u[0].shape[1],
        "channels": image.shape[-1],
        "pad": source.pad,
        "length": [call.shape[axis] for axis in call.axes],
        "mode": [[MODES.index(mode) for mode in source.axis(axis).ends] for axis in which],
        "cell_range": [cell_range(sampler, source.axis(axis)) for axis in which],
        "scale": scales,
        "has_strides": True,
        "stride": element_strides(image)[1:],
        "cotangent_stride": element_strides(by_item)[1:],
    }

    def run_share(part: int, parts: int) -> int:
        for item in range(part, len(image), parts):
            indices = [np.ascontiguousarray(x[item], DOUBLE) for x in u]
            slopes = [np.zeros(len(x)) for x in indices if any(wanted[1:])]
            own = {
                "skipped": library.buffer("uint8_t", np.logical_or(*unsampled(indices, source))),
                "index": [library.buffer("double", x) for x in indices],
                "by_index": [library.buffer("double", x) for x in slopes],
            }
            target = library.null if by_samples is None else library.reals(by_samples[item])
            job = library.new("fs_pull *", shared | own)
            library.check(
                library.function("_adjoint")(job, library.reals(image[item]), library.reals(by_item[item]), target)
            )
            for whole, slope in zip(by_indices, slopes):
                whole[item] = slope
        return 0

    run_parts(run_share, max(min(thread_count(call.threads, 4 * cotangent.size), len(image)), 1))
    return [by_samples, *by_indices]
