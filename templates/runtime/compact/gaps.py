"""`omit`: an implicit scheme along each run of good samples alone."""

import functools
from contextlib import suppress
from math import prod

import numpy as np

from ..core.arrays import DOUBLE, Array, DType, cut
from ..core.caching import remembered
from ..core.call import Call
from ..core.modes import Ends
from ..core.threads import run_parts, thread_count
from ..core.uneven import Uneven
from ..grid.gaps import gap_axis, packed, run_tables
from ..grid.lines.run import apply_line
from ..grid.lines.runs import with_gaps_outside
from ..native.backends import Backends
from ..native.library import Library
from .numbers import Compact, Pass, Scheme
from .system import TooRoughError, system_for
from .uneven_gaps import Runs, solved_in_c

_ALONE = ("one_sided", "one_sided")
# The least that a line is cut into, if it runs along memory and if it does not. A few lines at a time stay cached.
_SEGMENTS = 1024, 320
_FEW_SYSTEMS = 12  # on an uneven axis, so many are worth making one by one, since they are remembered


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
    library = None if uneven else backends.library_for(call, "gaps")
    if library and "odd" not in ends:
        _in_c(library, compact, step, call, a, out, ends, cval)
        return
    margin = 0 if ends == _ALONE else scheme.halo_in(DOUBLE)
    wide = np.ascontiguousarray(with_gaps_outside(a, axis, margin, ends, cval)) if margin else a
    results = np.empty_like(wide) if margin else out
    uneven = Uneven(uneven.extended_steps(margin, margin, ends)) if uneven else None
    if library:
        _in_c(library, compact, step, call, wide, results, _ALONE, cval)
    elif not (uneven and solved_in_c(backends, scheme, scale, uneven, wide, axis, results, call)):
        lines, library = np.moveaxis(wide, axis, -1), backends.library_for(call, "lines")
        np.moveaxis(results, axis, -1)[...] = _in_groups(scheme, scale, lines, uneven, library, margin, named)
    if margin:
        out[...] = cut(results, axis, margin, -margin)


def _in_groups(
    scheme: Scheme, scale: float, lines: Array, uneven: Uneven | None, library: Library | None, halo: int, named: int
) -> Array:
    """Runs that have the same system are solved together."""
    width = lines.shape[-1] + 2
    wide = np.full((*lines.shape[:-1], width), np.nan, lines.dtype)  # so that no run goes on into the next line
    wide[..., 1:-1] = lines
    edges = (np.flatnonzero(np.diff(np.isnan(wide.ravel()))) + 1).reshape(-1, 2)
    starts, stops = edges[edges[:, 1] - edges[:, 0] > scheme.order].T
    kinds = (stops - starts) * width + (starts % width - 1 if uneven else 0)
    order, results = np.argsort(kinds), np.full(wide.shape, np.nan, wide.dtype)
    groups = np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if len(order) else []
    if not uneven or len(groups) <= _FEW_SYSTEMS:
        with suppress(TooRoughError):  # its index counts from the run's start, so it is found again below
            for members in groups:
                length, first = divmod(int(kinds[members[0]]), width)
                own = Uneven(uneven.steps[first : first + length - 1]) if uneven and length > 1 else None
                line = system_for(scheme, length, own, _ALONE, scale, named)
                places = np.arange(length)[:, None] + starts[members]
                samples = wide.ravel()[places]
                results.ravel()[places] = apply_line(line, samples, 0, np.empty_like(samples), library)
            return results[..., 1:-1]
    assert uneven is not None
    Runs(scheme, scale, uneven, wide, halo, named).solve(starts, stops - starts, results)
    return results[..., 1:-1]


def _in_c(
    library: Library, compact: Compact, step: Pass, call: Call, a: Array, out: Array, ends: Ends, cval: float
) -> None:
    scheme, axis = compact.schemes[step.scheme], call.axes[step.axis]
    length, halo, scale = a.shape[axis], scheme.halo_in(call.work), compact.scale(step, call)
    segments = max(length // max(_SEGMENTS[prod(a.shape[axis + 1 :]) > 1], 6 * halo), 1)
    halo *= segments > 1 or ends != _ALONE
    fields = {
        "outer": prod(a.shape[:axis]),
        "segment": -(-length // segments),
        "halo": halo,
        "axis": gap_axis(library, a.shape, axis, ends, cval, halo + -length % segments),
        "scheme": step.scheme,
        "scale": scale,
        "tables": run_tables(library, _scaled_matrices(scheme, compact.short_run, scale, call.work)),
    }
    arguments = library.new("fs_runs *", fields), library.reals(a), library.reals(out)
    library.check(run_parts(library.function("_gaps"), thread_count(call.threads, a.size), *arguments))


@remembered
def _scaled_matrices(scheme: Scheme, short_run: int, scale: float, work: DType) -> Array:
    return packed([scale * _matrix(scheme, length) for length in range(1, short_run + 1)], short_run, work)


@functools.lru_cache(512)
def _matrix(scheme: Scheme, length: int) -> Array:
    """As grid/runs.h takes it. A run that is too short for the derivative gives NaN."""
    if length <= scheme.order:
        return np.full((length, length), np.nan)
    line = system_for(scheme, length, None, _ALONE, 1.0, 0)
    matrix = apply_line(line, np.eye(length), 1, np.empty((length, length)), None)
    matrix[0] *= not scheme.order
    return matrix
