"""Mending by the plain operator's passes in C, on dense arrays."""

from math import prod
from typing import Any

from ...core.arrays import Array
from ...core.call import Call
from ...core.threads import run_parts, thread_count
from ...grid.closures import Closures
from ...grid.gaps import gap_axis, run_tables
from ...grid.on_c import Mending
from ...native.library import Library
from ..numbers import Stencil
from ..products import plain_products
from . import tables
from .terms import Term

_LEAST_ROW = 16  # as in stencil/gaps.h


def suits(stencil: Stencil, call: Call) -> bool:
    for which, axis in enumerate(call.axes):
        length, size = call.shape[axis], prod(call.shape)
        if "odd" in call.ends[which] and length <= 2 * stencil.run_margin:  # it could be turned about both ends
            return False
        if call.uneven(which) and not _closures(stencil).worth_a_table(length * max(_along(call, axis), 1), size):
            return False
    for _, masks in plain_products(stencil, tuple(stencil.scales(call))) if call.grid else ():
        if not all(tables.has_one_gain(mask) for which, mask in masks.items() if call.uneven(which)):
            return False
    return max(stencil.margins) <= stencil.run_margin and _row_length(call) >= _LEAST_ROW


def has_short_rows(call: Call, order: list[int]) -> bool:
    """If its axes lie in this order in memory."""
    return prod(call.shape[axis] for axis in order[max(map(order.index, call.axes)) :]) < _LEAST_ROW


def can_follow_rows(stencil: Stencil, call: Call) -> bool:
    """A window across the rows counts on the rows before it, which another thread may not have reached."""
    across = stencil.short_run and not call.grid and _inner(call) >= _LEAST_ROW
    return not across or thread_count(call.threads, prod(call.shape)) == 1


def described(
    library: Library, stencil: Stencil, terms: list[Term], outputs: int, magnitude: bool, call: Call
) -> Mending:
    def describe(term: Term) -> dict[str, Any]:
        axis, ends = call.axes[term.which], call.ends[term.which]
        if uneven := call.uneven(term.which):
            weights = tables.for_uneven(term.mask, _closures(stencil), uneven, ends, _along(call, axis), call.work)
        else:
            weights = tables.for_sums(
                term.mask, stencil.gap_sums, max(*stencil.reach, 1), stencil.run_margin, call.work
            )
        return {
            "source": library.null if term.source is None else library.address(term.source),
            "output": term.output,
            "order": term.mask.order,
            "axis": gap_axis(library, call.shape, axis, ends, term.cval, stencil.run_margin),
            "weights": library.address(weights),
            "pitch": weights.shape[1] if uneven else 0,
        }

    passes = list(map(describe, terms))
    fields = {
        "size": prod(call.shape),
        "row": _row_length(call),
        "outputs": outputs,
        "magnitude": magnitude,
        "terms": len(terms),
        "term": library.new("fs_gap_term[]", passes),
    }
    if stencil.short_run and not call.grid:
        fields["runs"] = run_tables(library, tables.for_runs(terms[0].mask, stencil.short_run, call.work))
    return Mending(library.function("_gaps"), library.new("fs_gaps *", fields), (passes, fields))


def mend(library: Library, mending: Mending, a: Array, planes: Array, call: Call) -> None:
    row, arrays = _row_length(call), (library.address(a), library.address(planes))

    def mend_rows(part: int, parts: int) -> int:
        first, end = (share * (a.size // row) // parts * row for share in (part, part + 1))
        return int(mending.function(mending.job, *arrays, first, end))

    library.check(run_parts(mend_rows, thread_count(call.threads, planes.size)))


def _closures(stencil: Stencil) -> Closures:
    return Closures(max(stencil.run_margin, 2 * max(*stencil.reach, 1)), stencil.run_margin)  # as in stencil.c.j2


def _along(call: Call, axis: int) -> int:
    """The stride of an axis that runs along the rows, or else 0."""
    stride = prod(call.shape[axis + 1 :])
    return stride if stride < _row_length(call) else 0


def _inner(call: Call) -> int:
    return prod(call.shape[max(call.axes) + 1 :])


def _row_length(call: Call) -> int:
    inner = _inner(call)
    return inner if inner >= _LEAST_ROW else inner * call.shape[max(call.axes)]
