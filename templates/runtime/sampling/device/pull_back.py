"""The backward pass of sampling at points, in C."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.modes import MODES, names_in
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
    """The cotangents of image[filtered axes..., channel], and of the indices along each axis."""
    library, call, which = find_library(), source.call, range(len(u))
    image, cotangent = np.ascontiguousarray(image), np.ascontiguousarray(cotangent)
    indices = [np.ascontiguousarray(x) for x in u]
    skipped = np.logical_or(*unsampled(indices, source))
    by_samples = np.zeros_like(image) if wanted[0] else None
    by_indices = [np.zeros(len(x)) if any(wanted[1:]) else None for x in u]
    lengths = [call.shape[axis] for axis in call.axes]
    fields = {
        "count": len(skipped),
        "channels": image.shape[-1],
        "pad": source.pad,
        "length": lengths,
        "mode": [[MODES.index(mode) for mode in source.axis(axis).ends] for axis in which],
        "cell_range": [cell_range(sampler, source.axis(axis)) for axis in which],
        "scale": library.buffer("double", np.array(sampler.scales(call))),
        "skipped": library.buffer("uint8_t", skipped),
        "index": [library.buffer("double", x) for x in indices],
        "by_index": [library.null if x is None else library.buffer("double", x) for x in by_indices],
    }
    target = library.null if by_samples is None else library.reals(by_samples)
    job = library.new("fs_pull *", fields)
    library.check(library.function("_adjoint")(job, library.reals(image), library.reals(cotangent), target))
    return [by_samples, *by_indices]
