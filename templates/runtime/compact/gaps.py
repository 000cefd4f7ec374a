"""`omit`: an implicit scheme along each run of good samples alone."""

import functools
from contextlib import suppress
from math import prod

import numpy as np

from ..core.arrays import DOUBLE, Array, DType
from ..core.caching import remembered
from ..core.call import Call
from ..core.modes import NAMES
from ..core.threads import run_parts, thread_count
from ..core.uneven import Uneven
from ..grid.lines.run import apply_line
from ..grid.lines.runs import with_gaps_outside
from ..native.backends import Backends
from ..native.library import Library
from .numbers import Compact, Pass, Scheme
from .system import TooRoughError, system_for
from .uneven_gaps import Runs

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
    if not uneven and (library := backends.library_for(call, "gaps")):
        _in_c(library, compact, step, call, a, out, cval)
        return
    margin = 0 if ends == _ALONE else scheme.halo_in(DOUBLE)
    lines = np.moveaxis(with_gaps_outside(a, axis, margin, ends, cval), axis, -1)
    uneven = Uneven(uneven.extended_steps(margin, margin, ends)) if uneven else None
    results = _in_groups(scheme, scale, lines, uneven, backends.library_for(call, "lines"), margin, named)
    np.moveaxis(out, axis, -1)[...] = results[..., margin : margin + a.shape[axis]]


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


def _in_c(library: Library, compact: Compact, step: Pass, call: Call, a: Array, out: Array, cval: float) -> None:
    scheme, axis, ends = compact.schemes[step.scheme], call.axes[step.axis], call.ends[step.axis]
    length, stride = a.shape[axis], prod(a.shape[axis + 1 :])
    halo, scale = scheme.halo_in(call.work), compact.scale(step, call)
    segments = max(length // max(_SEGMENTS[stride > 1], 6 * halo), 1)
    if segments == 1 and ends == _ALONE:
        halo = 0
    matrices = _scaled_matrices(scheme, compact.short_run, scale, call.work)
    fields = {
        "outer": prod(a.shape[:axis]),
        "segment": -(-length // segments),
        "halo": halo,
        "axis": {"length": length, "stride": stride, "ends": [NAMES.index(mode) for mode in ends], "cval": cval},
        "scheme": step.scheme,
        "scale": scale,
        "tables": {"set_bits": library.buffer("int32_t", _set_bits()), "matrices": library.address(matrices)},
    }
    arguments = library.new("fs_runs *", fields), library.reals(a), library.reals(out)
    library.check(run_parts(library.function("_gaps"), thread_count(call.threads, a.size), *arguments))


@remembered
def _scaled_matrices(scheme: Scheme, short_run: int, scale: float, work: DType) -> Array:
    """A (column, row) matrix for each length of run, from 1, padded as in compact/short_runs.h."""
    side = (short_run + 17) // 16 * 16
    table = np.zeros((short_run, side, side), work)
    for length, padded in enumerate(table, 1):
        padded[:length, :length] = scale * _matrix(scheme, length)
    return table


@functools.lru_cache(512)
def _matrix(scheme: Scheme, length: int) -> Array:
    """A run that is too short for the derivative gives NaN."""
    if length <= scheme.order:
        return np.full((length, length), np.nan)
    line = system_for(scheme, length, None, _ALONE, 1.0, 0)
    matrix = apply_line(line, np.eye(length), 1, np.empty((length, length)), None)
    matrix[0] *= not scheme.order
    return matrix


@functools.cache
def _set_bits() -> Array:
    """For each byte: where its set bits are, and then zeros."""
    bits = np.arange(256)[:, None] >> np.arange(8) & 1
    return (np.argsort(-bits, kind="stable") * np.sort(bits)[:, ::-1]).astype(np.int32)
