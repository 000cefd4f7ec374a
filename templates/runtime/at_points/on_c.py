"""A formula at points in C, with no array of derivatives. It runs a little at a time, so that Ctrl-C is noticed."""

from collections.abc import Sequence
from math import prod

import numpy as np

from ..core.arrays import Array
from ..core.threads import run_parts, thread_count
from ..native.library import CANCELLED, NOT_FINITE, Library
from ..sampling.numbers import Sampler
from ..sampling.points.on_c import describe_image, describe_points
from ..sampling.points.positions import Listed
from ..sampling.points.run import as_image
from ..sampling.prepared import Prepared
from .numbers import Motion


def run(
    library: Library,
    sampler: Sampler,
    sources: Sequence[Prepared],
    points: Listed,
    firsts: Sequence[float],
    motion: Motion,
    out: Array,
) -> bool:
    """Returns False if weights that cancel may have let a NaN through, which only the staged form can tell."""
    call = sources[0].call
    images = [library.readable(as_image(source.values, call), call.work) for source in sources]
    if len({(image.dtype, image.strides) for image in images}) > 1:
        images = [np.array(image, call.work, order="C") for image in images]
    image = describe_image(library, sampler, images[0], sources[0], points, call.work)
    image.cval = call.cval.real
    state = [
        np.require(one if one.size == 1 else np.broadcast_to(one, points.shape), call.work, ["C", "A"])
        for one in motion.state
    ]
    fields = {
        "image": image,
        "in": library.new("void *[]", list(map(library.address, images))),
        "points": describe_points(library, points),
        "parameters": library.new("double[]", [*motion.parameters, 0.0]),
        "state": library.new("void *[]", list(map(library.address, state))),
        "state_stride": library.new("int64_t[]", [int(one.size > 1) for one in state]),
    }
    job = library.new(
        "fs_trace *", fields | {"first": firsts, "steps": motion.steps, "step": motion.step, "path": motion.path}
    )
    work = prod(out.shape) * 2 ** len(call.axes) * (1 if motion.path else motion.steps + 1)
    parts, resume, target = thread_count(call.threads, work), library.function("_resume"), library.reals(out)
    memory = [library.address(np.zeros(library.function("_room")(), np.uint8)) for _ in range(parts)]
    statuses = [CANCELLED] * parts

    def go_on(part: int, parts: int) -> int:
        if statuses[part] == CANCELLED:
            statuses[part] = resume(job, target, memory[part], part, parts)
        return 0

    while CANCELLED in statuses:
        run_parts(go_on, parts)
    for status in set(statuses) - {NOT_FINITE}:
        Library.check(status)
    return NOT_FINITE not in statuses
