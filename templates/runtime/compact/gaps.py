"""`omit`: an implicit scheme along each run of good samples alone."""

import functools
from math import prod

import numpy as np

from ..core.arrays import DOUBLE, Array, DType, cut
from ..core.call import Call
from ..core.threads import run_parts, thread_count
from ..core.uneven import Uneven
from ..grid.lines.run import apply_line
from ..grid.lines.runs import with_gaps_outside
from ..native.backends import Backends
from ..native.library import Library
from .numbers import Compact, Pass, Scheme
from .system import equations_of, system_for

_ALONE = ("one_sided", "one_sided")


def along_runs(
    compact: Compact, step: Pass, a: Array, out: Array, call: Call, cval: float, backends: Backends, named: int
) -> None:
    """The arrays are contiguous. `named` is the axis as the caller knows it."""
    scheme, axis, ends = compact.schemes[step.scheme], call.axes[step.axis], call.ends[step.axis]
    uneven, scale = call.uneven(step.axis), compact.scale(step, call)
    if uneven and scheme.at:
        raise ValueError(
            f"{call.traits.name} is implicit and has at, so it takes gaps or an uneven grid, but not both: a run does "
            "not know where its outermost estimate lies. Use a stencil"
        )
    margin = 0 if ends == _ALONE else scheme.halo_in(DOUBLE)
    wide = np.ascontiguousarray(with_gaps_outside(a, axis, margin, ends, cval)) if margin else a
    results = np.empty_like(wide) if margin else out
    if not uneven and (library := backends.library_for(call, "gaps")):
        _in_c(library, scheme, step.scheme, scale, wide, axis, results, call.threads)
    else:
        steps, library = (
            (uneven.extended_steps(margin, margin, ends) if uneven else None),
            backends.library_for(call, "lines"),
        )
        np.moveaxis(results, axis, -1)[...] = _in_groups(
            scheme, scale, np.moveaxis(wide, axis, -1), steps, library, named
        )
    if margin:
        out[...] = cut(results, axis, margin, -margin)


def _in_groups(
    scheme: Scheme, scale: float, lines: Array, steps: Array | None, library: Library | None, named: int
) -> Array:
    """Runs that have the same system are solved together."""
    width = lines.shape[-1] + 2
    wide = np.full((*lines.shape[:-1], width), np.nan, lines.dtype)  # so that no run goes on into the next line
    wide[..., 1:-1] = lines
    starts, stops = (np.flatnonzero(np.diff(np.isnan(wide.ravel()))) + 1).reshape(-1, 2).T
    kinds = (stops - starts) * width + (0 if steps is None else starts % width - 1)
    order, results = np.argsort(kinds), np.full(wide.shape, np.nan, wide.dtype)
    for members in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if len(order) else ():
        length, first = divmod(int(kinds[members[0]]), width)
        if length > scheme.order:
            own = None if steps is None or length < 2 else Uneven(steps[first : first + length - 1])
            line, places = (
                system_for(scheme, length, own, _ALONE, scale, named),
                np.arange(length)[:, None] + starts[members],
            )
            results.ravel()[places] = apply_line(
                line, wide.ravel()[places], 0, np.empty(places.shape, wide.dtype), library
            )
    return results[..., 1:-1]


def _in_c(
    library: Library, scheme: Scheme, index: int, scale: float, a: Array, axis: int, out: Array, threads: int | None
) -> None:
    table = _equation_table(scheme, a.dtype)
    fields = {
        "outer": prod(a.shape[:axis]),
        "length": a.shape[axis],
        "inner": prod(a.shape[axis + 1 :]),
        "scheme": index,
        "scale": scale,
        "equations": library.address(table),
    }
    arguments = library.new("fs_runs *", fields), library.reals(a), library.reals(out)
    library.check(run_parts(library.function("_gaps"), thread_count(threads, a.size), *arguments))


@functools.lru_cache(32)
def _equation_table(scheme: Scheme, work: DType) -> Array:
    """As an fs_runs has it. With a margin of samples on one side, a run is long enough for the edge equations."""
    margin, width = max(scheme.closed - 1, len(scheme.rhs) // 2), len(scheme.lhs)
    table = np.zeros((margin + 1, margin + 1, (width + 2 * margin + 16) // 16 * 16), work)
    table[..., width // 2], table[..., width + margin] = 1, np.nan  # a run that is too short has no result
    for size in range(scheme.order + 1, 2 * margin + 2):
        first, inner, last = equations_of(scheme, size)
        for before, equation in enumerate([*first, *[inner] * (size - len(first) - len(last)), *last]):
            if max(before, size - 1 - before) <= margin:
                row = table[before, size - 1 - before]
                row[:width], row[width + margin + equation.offsets] = equation.left, equation.right
                row[width + margin] = 0 if scheme.order else equation.right.sum()
    return table
