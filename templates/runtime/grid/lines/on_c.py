"""A table of weights in C."""

from math import prod
from typing import Any

import numpy as np

from ...core.arrays import Array, DType
from ...core.threads import run_parts
from ...native.library import OK, Library
from ..on_c import Mending
from .table import Line

MOST_TAPS = 256  # as in grid/lines.h


def run(library: Library, line: Line, a: Array, out: Array, first: int, add: bool, stream: bool, parts: int) -> None:
    """The arrays are contiguous, with the axes (outer, the line's, inner), and `out` gets the results from `first`."""
    layout = {"outer": len(a), "inner": a.shape[2], "first": line.halo + first, "count": out.shape[1]}
    job = library.new("fs_lines *", fields_of(library, line, a.dtype) | layout | {"add": add, "stream": stream})
    library.check(run_parts(library.function("_lines"), parts, job, library.reals(a), library.reals(out)))


def run_mending(library: Library, line: Line, a: Array, axis: int, out: Array, mending: Mending, parts: int) -> bool:
    """On contiguous arrays. Each row is mended while it is in the cache; returns whether all have been."""
    layout = {"outer": prod(a.shape[:axis]), "inner": prod(a.shape[axis + 1 :]), "count": line.length}
    fields = fields_of(library, line, a.dtype) | layout | {"mend": mending.function, "gaps": mending.job}
    arguments = library.new("fs_lines *", fields), library.reals(a), library.reals(out)
    return run_parts(library.function("_lines"), parts, *arguments) == OK


def fields_of(library: Library, line: Line, work: DType) -> dict[str, Any]:
    """Those of an fs_lines that do not depend on the arrays."""
    return line.memo.made(work, lambda: _numbers(library, line, work))


def _numbers(library: Library, line: Line, work: DType) -> dict[str, Any]:
    def reals(table: Array) -> Any:
        return library.address(np.ascontiguousarray(table, work))

    fields = {
        "length": line.length,
        "rows": line.rows,
        "begin": line.begin,
        "end": line.end,
        "shift": line.shift,
        "taps": len(line.middle),
        "middle": reals(line.middle),
        "edge_taps": line.edge_index.shape[1],
        "edge_index": library.buffer("int64_t", line.edge_index),
        "edge_weight": reals(line.edge_weight),
    }
    if line.system:
        fields |= {"band": line.system.band, "factors": reals(line.system.factors)}
    return fields
