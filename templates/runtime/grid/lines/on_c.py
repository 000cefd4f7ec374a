"""A table of weights in C."""

from typing import Any

import numpy as np

from ...core.arrays import Array, DType
from ...core.threads import run_parts
from ...native.library import Library
from .table import Line

MOST_TAPS = 256  # as in grid/lines.h


def run(library: Library, line: Line, a: Array, out: Array, first: int, add: bool, stream: bool, parts: int) -> None:
    """The arrays are contiguous, with the axes (outer, the line's, inner), and `out` gets the results from `first`."""
    layout = {"outer": len(a), "inner": a.shape[2], "first": line.halo + first, "count": out.shape[1]}
    fields = line.memo.made(a.dtype, lambda: _numbers(library, line, a.dtype))
    job = library.new("fs_lines *", fields | layout | {"add": add, "stream": stream})
    library.check(run_parts(library.function("_lines"), parts, job, library.reals(a), library.reals(out)))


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
