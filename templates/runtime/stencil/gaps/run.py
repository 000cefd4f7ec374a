"""`omit`: each result that a gap has spoilt is made again by the plain operator, along the runs of good samples."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, cut
from ...core.call import Call, Memo
from ...core.modes import MIXED
from ...core.threads import thread_count
from ...grid import on_c as even
from ...grid.lines.masks import LineMask
from ...grid.lines.on_c import run_mending
from ...grid.lines.run import in_dense_order, memory_order
from ...grid.on_c import Mending
from ...native.backends import Backends
from ...native.library import Library
from ..numbers import Stencil
from ..products import plain_products
from ..uneven import lines_of, only_line
from . import on_c
from .terms import Term, mend, spoil_past_holes

Plain = Callable[[Array, Array, Call], object]  # plain(a, out, call) filters as if there were no gaps

# An array this large has left the caches before a second pass, and edges this thin are cheaper to make again.
_LARGE, _THIN = 1 << 20, 1 / 32
_WORTH_TURNING = 4096  # elements, whose rows are too short for C unless they are turned


class _Plan(NamedTuple):
    terms: list[Term]
    holed: list[tuple[int, LineMask]]  # the masks that have holes, and which axis each runs along
    mending: Mending | None


def run(stencil: Stencil, plain: Plain, a: Array, planes: Array, call: Call, cval: float, backends: Backends) -> None:
    order, filled = memory_order(planes), False
    with np.errstate(all="ignore"):
        if on_c.has_short_rows(call, order) and a.size >= _WORTH_TURNING and backends.library_for(call, "gaps"):
            order.sort(key=lambda axis: call.shape[axis] if axis in call.axes else a.size)
            if filled := len(call.axes) > 1:  # such a mask would round otherwise when it is turned
                plain(a, planes if call.traits.stack else planes[0], call)
        dense = partial(_run_dense, stencil, None if filled else plain, cval, backends)
        in_dense_order(dense, a, planes, call, order, filled)


def _run_dense(
    stencil: Stencil, plain: Plain | None, cval: float, backends: Backends, a: Array, planes: Array, call: Call
) -> None:
    """Without `plain`, the planes have its results already."""
    suits = call.memo.made("suits", lambda: on_c.suits(stencil, call))
    library = backends.library_for(call, "gaps") if suits else None
    known, plan = call.memo.get("gaps", (None, None))
    if known != (library, cval):
        plan = _plan(library, stencil, a, len(planes), call, cval)
        if all(term.source is None for term in plan.terms):  # or else it depends on the samples
            call.memo["gaps"] = (library, cval), plan
    if plain:
        out = planes if call.traits.stack else planes[0]
        by_rows = plan.mending and not plan.holed and on_c.can_follow_rows(stencil, call)
        if by_rows and _mended_by_rows(stencil, plain, plan.mending, a, out, call, cval, backends):
            return
        plain(a, out, call)
    for which, mask in plan.holed:
        spoil_past_holes(which, mask, a, planes, call, cval)
    if library:
        on_c.mend(library, plan.mending, a, planes, call)
    else:
        mend(plan.terms, a, planes, call)


def _plan(library: Library | None, stencil: Stencil, a: Array, outputs: int, call: Call, cval: float) -> _Plan:
    products, terms = plain_products(stencil, tuple(stencil.scales(call))), []
    for output, masks in products:
        (*earlier, last), source, fill = masks, None, cval
        for which in earlier:
            source = _everywhere(library, stencil, Term(0, which, masks[which], source, fill), a, call)
            fill *= sum(masks[which].weights)
        terms.append(Term(output, last, masks[last], source, fill))
    holed = [(which, mask) for _, masks in products for which, mask in masks.items() if mask.holes]
    mending = on_c.described(library, stencil, terms, outputs, call.traits.magnitude, call) if library else None
    return _Plan(terms, holed, mending)


def _everywhere(library: Library | None, stencil: Stencil, term: Term, a: Array, call: Call) -> Array:
    if library is None:
        return term.along_runs(a, call)
    results, mending = (
        np.full_like(a, np.nan),
        on_c.described(library, stencil, [term._replace(source=None)], 1, False, call),
    )
    on_c.mend(library, mending, a if term.source is None else term.source, results, call)
    return results


def _mended_by_rows(
    stencil: Stencil, plain: Plain, mending: Mending, a: Array, out: Array, call: Call, cval: float, backends: Backends
) -> bool:
    """The plain engine has each row mended while it is in the cache. Returns False if that cannot be."""
    if call.grid:
        library, only = backends.library_for(call, "lines"), only_line(lines_of(stencil, call), call, cval)
        parts = thread_count(call.threads, a.size)
        return bool(library and only and run_mending(library, only[1], a, only[0], out, mending, parts))
    library = backends.library_for(call, "even")
    if library and call.mode != MIXED and stencil.suits_plain_c(call):
        return not even.run(library, 1, a, out, call, cval, mending=mending)
    slabs = {
        which: margin + reach + 1 for which, (margin, reach) in enumerate(zip(stencil.margins, stencil.reach)) if reach
    }
    if (
        not library
        or a.size < _LARGE
        or sum(2 * slab / a.shape[call.axes[which]] for which, slab in slabs.items()) > _THIN
    ):
        return False
    # The engine does not know these ends. With NaN past them, all their results are mended.
    if even.run(library, 1, a, out, call.with_mode("constant"), np.nan, mending=mending):
        return False
    for which, slab in slabs.items():
        _restore_edges(plain, which, slab, stencil.reach[which], a, out, call)
    return True


def _restore_edges(plain: Plain, which: int, slab: int, rows: int, a: Array, out: Array, call: Call) -> None:
    """Where no gap is near. The two ends, side by side, make a short axis with the same closures."""
    axis = call.axes[which]
    ends = np.concatenate([cut(a, axis, 0, slab), cut(a, axis, -slab, None)], axis)
    results = np.empty(call.traits.stacked(ends.shape), call.work)
    plain(ends, results, call._replace(shape=ends.shape, fresh=True, memo=call.memo.made(("ends", which), Memo)))
    good = ~np.isnan(ends) & ~np.isnan(results.reshape(-1, *ends.shape)).any(axis=0)
    for span in (0, rows), (-rows, None):
        target, source, where = (cut(array, axis + array.ndim - a.ndim, *span) for array in (out, results, good))
        np.copyto(target, source, where=where)
