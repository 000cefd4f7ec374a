"""`omit`: each result that a gap has spoilt is made again by the plain operator, along the runs of good samples."""

import functools
from collections.abc import Callable
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, DType
from ..core.call import Call
from ..core.modes import names_in
from ..core.threads import run_parts, thread_count
from ..grid.gaps import gap_axis
from ..grid.lines.masks import LineMask, weights_within
from ..grid.lines.run import in_dense_order
from ..grid.lines.runs import along_runs
from ..grid.on_c import Mending
from ..native.library import Library
from .numbers import Stencil
from .products import plain_products

_CHUNK = 16  # the longest of stencil/gaps.h

# plain(a, planes, call, mending) fills the planes. Returns whether it has had every row mended as it went.
Plain = Callable[[Array, Array, Call, Mending | None], bool]


class _Term(NamedTuple):
    """One pass of a product."""

    output: int
    which: int  # of the filter's axes
    mask: LineMask
    source: Array
    cval: float


def run(
    stencil: Stencil, plain: Plain, a: Array, planes: Array, call: Call, cval: float, library: Library | None
) -> None:
    suits = max(stencil.margins) <= stencil.run_margin and not call.grid and "odd" not in names_in(call.ends)
    with np.errstate(all="ignore"):
        in_dense_order(functools.partial(_run_dense, stencil, plain, cval, library if suits else None), a, planes, call)


def _run_dense(
    stencil: Stencil, plain: Plain, cval: float, library: Library | None, a: Array, planes: Array, call: Call
) -> None:
    if prod(a.shape[max(call.axes) :]) < _CHUNK:
        library = None
    terms = []
    for output, masks in plain_products(stencil, tuple(stencil.scales(call))):
        (*earlier, last), source, fill = masks, a, cval
        for which in earlier:
            source = _everywhere(library, stencil, _Term(0, which, masks[which], source, fill), call)
            fill *= sum(masks[which].weights)
        terms.append(_Term(output, last, masks[last], source, fill))
    mending = _mending(library, stencil, terms, len(planes), call.traits.magnitude, call) if library else None
    if plain(a, planes, call, mending):
        return
    if library and mending:
        _mend_in_c(library, mending, a, planes, call)
    else:
        _mend_in_numpy(terms, a, planes, call)


def _everywhere(library: Library | None, stencil: Stencil, term: _Term, call: Call) -> Array:
    if library is None:
        return _along_runs(term, call, None)
    results = np.full_like(term.source, np.nan)
    _mend_in_c(library, _mending(library, stencil, [term], 1, False, call), term.source, results, call)
    return results


def _along_runs(term: _Term, call: Call, wanted: Array | None) -> Array:
    _, which, mask, source, cval = term
    return along_runs(mask, source, call.axes[which], call.uneven(which), call.ends[which], cval, wanted)


def _mend_in_numpy(terms: list[_Term], a: Array, planes: Array, call: Call) -> None:
    missing = np.isnan(a)
    wanted = np.isnan(planes).any(axis=0) & ~missing
    totals = np.zeros((1 + max(term.output for term in terms), np.count_nonzero(wanted)))
    for term in terms:
        totals[term.output] += _along_runs(term, call, wanted)[wanted]
    planes[:, wanted] = np.sqrt((totals**2).sum(axis=0)) if call.traits.magnitude else totals
    np.copyto(planes, np.nan, where=missing)


def _mend_in_c(library: Library, mending: Mending, a: Array, planes: Array, call: Call) -> None:
    row, arrays = _row_length(call), (library.address(a), library.address(planes))

    def mend_rows(part: int, parts: int) -> int:
        first, end = (share * (a.size // row) // parts * row for share in (part, part + 1))
        return int(mending.function(mending.job, *arrays, first, end))

    library.check(run_parts(mend_rows, thread_count(call.threads, planes.size)))


def _row_length(call: Call) -> int:
    last = max(call.axes)
    inner = prod(call.shape[last + 1 :])
    return inner if inner >= _CHUNK else inner * call.shape[last]


def _mending(
    library: Library, stencil: Stencil, terms: list[_Term], outputs: int, magnitude: bool, call: Call
) -> Mending:
    def describe(term: _Term) -> dict[str, Any]:
        axis, ends = call.axes[term.which], call.ends[term.which]
        return {
            "source": library.address(term.source),
            "output": term.output,
            "order": term.mask.order,
            "axis": gap_axis(library, call.shape, axis, ends, term.cval, stencil.run_margin),
            "weights": library.address(_weights(term.mask, stencil.run_margin, stencil.by_case, call.work)),
        }

    described = list(map(describe, terms))
    fields = {
        "size": prod(call.shape),
        "row": _row_length(call),
        "outputs": outputs,
        "magnitude": magnitude,
        "terms": len(terms),
        "term": library.new("fs_gap_term[]", described),
    }
    return Mending(library.function("_gaps"), library.new("fs_gaps *", fields), (described, fields))


@functools.lru_cache(64)
def _weights(mask: LineMask, margin: int, by_case: bool, work: DType) -> Array:
    """As stencil/cases.h has them."""
    if not by_case:
        return np.bincount(1 + mask.offsets, mask.weights, 3).astype(work)
    cases = np.zeros((margin + 1, margin + 1, (2 * margin + 4) // 4 * 4), work)
    cases[..., margin] = np.nan  # where the run is too short for the derivative
    for before, after in product(range(margin + 1), repeat=2):
        if before + after >= mask.order:
            offsets, (weights,) = weights_within(mask, before, after, None, np.zeros(1))
            cases[before, after, margin + offsets], gain = weights, weights.sum()
            cases[before, after, margin] = gain if abs(gain) > 1e-14 * np.abs(weights).sum() else 0
    return cases
