"""A stencil whose closures are its own, in C: a plain pass, and then the results near the edges from tables."""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.call import Call
from ..core.modes import names_in
from ..core.threads import run_parts, thread_count
from ..grid import on_c
from ..grid.lines.on_c import MOST_TAPS, fields_of
from ..grid.lines.table import Line
from ..grid.lines.transposing import line_from
from ..native.library import Library
from .ends import long_enough
from .numbers import Stencil
from .uneven import lines_of


class _Edges(NamedTuple):
    plain: Call  # with a mode that the even engine knows
    jobs: list[Any]  # an fs_edges for each axis
    kept: list[Any]  # all that those point to


def run(stencil: Stencil, a: Array, out: Array, call: Call, cval: float, even: Library, library: Library) -> bool:
    """Returns False, and does nothing, if the tables cannot serve."""
    suits = long_enough(stencil, call) and 2 * max(stencil.margins) + 2 < MOST_TAPS
    edges = call.memo.made("own edges", lambda: _described(library, stencil, call)) if suits else None
    if edges is None or (cval and "constant" in names_in(call.ends)):
        return False
    a = library.readable(a, call.work)
    on_c.run(even, 1, a, out, edges.plain, cval)
    grid, function = on_c.described(library, a, out, edges.plain, cval), library.function("_edges")
    parts, source, target = thread_count(call.threads, out.size), library.address(a), library.reals(out)
    for job in edges.jobs:
        library.check(run_parts(function, parts, grid, job, source, target))
    return True


def _described(library: Library, stencil: Stencil, call: Call) -> _Edges:
    edges = _Edges(call.with_mode("nearest"), [], [])
    for which in np.flatnonzero(stencil.reach).tolist():
        axis, rows = call.axes[which], stencil.edge_rows(which)
        slots = min(2 * max(stencil.margins[which] + 1, rows + stencil.reach[which]), call.shape[axis])
        # The two ends, side by side, make a short axis with the same closures.
        short = call._replace(shape=(*call.shape[:axis], slots, *call.shape[axis + 1 :]))
        steps, others = [], [other for other in call.axes if other != axis]
        lengths, begun = [2 * rows, *(call.shape[other] for other in others)], set()
        for output, lines in lines_of(stencil, short):
            passes = [(0, _from_slots(lines.get(axis), slots, rows))]
            passes += [(place, lines[other]) for place, other in enumerate(others, 1) if other in lines]
            for number, (place, line) in enumerate(passes, 1):
                last = number == len(passes)
                layout = {"outer": prod(lengths[:place]), "inner": prod(lengths[place + 1 :]), "count": line.rows}
                fields = fields_of(library, line, call.work) | layout | {"add": last and output in begun}
                steps.append({"lines": fields, "output": output if last else -1})
            begun.add(output)
        job = {
            "which": which,
            "rows": rows,
            "slots": slots,
            "outputs": len(begun),
            "magnitude": call.traits.magnitude,
            "steps": len(steps),
            "step": library.new("fs_edge_step[]", steps),
        }
        edges.jobs.append(library.new("fs_edges *", job))
        edges.kept.append((steps, job))
    return edges


def _from_slots(line: Line | None, slots: int, rows: int) -> Line:
    """The first rows of a table and the last, on the slots of stencil/edges.h. None stands for the identity."""
    matrix: Array = np.eye(slots)
    if line:
        weights, results, samples = line.entries()
        matrix = np.bincount(results * slots + samples, weights, slots**2).reshape(slots, slots)
    matrix = np.vstack([matrix[:rows], matrix[-rows:]])
    gains = np.add.reduceat(matrix, [0, slots // 2], axis=1)
    gains[np.abs(gains) <= 1e-14 * np.abs(matrix).sum(axis=1, keepdims=True)] = 0
    matrix = np.hstack([matrix, gains])
    results, samples = matrix.nonzero()
    return line_from((matrix[results, samples], results, samples), matrix.shape)
