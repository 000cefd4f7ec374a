"""`omit`: each result that a gap has spoilt is made again by the plain operator, along the runs of good samples."""

from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.call import Call
from ..core.edges import past_an_end, repeats
from ..core.modes import names_in
from ..core.threads import run_parts, thread_count
from ..grid.lines.masks import LineMask
from ..grid.lines.run import in_dense_order
from ..grid.lines.runs import along_runs
from ..native.library import Library
from .numbers import Stencil
from .products import plain_products

_WIDEST_VECTOR = 16
_MISSING, _CVAL = -1, -2  # as in stencil/gaps.h


class _Term(NamedTuple):
    """The last pass of a product."""

    output: int
    which: int  # of the filter's axes
    mask: LineMask
    source: Array
    cval: float


def mend(stencil: Stencil, a: Array, planes: Array, call: Call, cval: float, library: Library | None) -> None:
    with np.errstate(all="ignore"):
        in_dense_order(partial(_mend_dense, stencil, cval, library), a, planes, call)


def _mend_dense(stencil: Stencil, cval: float, library: Library | None, a: Array, planes: Array, call: Call) -> None:
    terms = []
    for output, masks in plain_products(stencil, tuple(stencil.scales(call))):
        (*earlier, last), source, fill = masks, a, cval
        for which in earlier:
            source = along_runs(masks[which], source, call.axes[which], call.uneven(which), call.ends[which], fill)
            fill *= sum(masks[which].weights)
        terms.append(_Term(output, last, masks[last], source, fill))
    wide = prod(a.shape[max(call.axes) :]) >= _WIDEST_VECTOR
    if library and wide and not (call.grid or stencil.edge_rule) and "odd" not in names_in(call.ends):
        _in_c(library, stencil, terms, a, planes, call)
        return
    missing = np.isnan(a)
    wanted = np.isnan(planes).any(axis=0) & ~missing
    totals = np.zeros((1 + max(term.output for term in terms), np.count_nonzero(wanted)))
    for output, which, mask, source, fill in terms:
        results = along_runs(mask, source, call.axes[which], call.uneven(which), call.ends[which], fill, wanted)
        totals[output] += results[wanted]
    planes[:, wanted] = np.sqrt((totals**2).sum(axis=0)) if call.traits.magnitude else totals
    np.copyto(planes, np.nan, where=missing)


def _in_c(library: Library, stencil: Stencil, terms: list[_Term], a: Array, planes: Array, call: Call) -> None:
    reach = max(*stencil.reach, 1)
    margin = max(reach, stencil.edge_degree)

    def describe(term: _Term) -> dict[str, Any]:
        axis, ends = call.axes[term.which], call.ends[term.which]
        length, weights = a.shape[axis], np.zeros(2 * reach + 1)
        weights[reach + term.mask.offsets] = term.mask.weights
        places = np.append(np.arange(-margin, 0), length + np.arange(margin))
        made_up = [past_an_end(places, length, ends, mode) for mode in ("one_sided", "constant")]
        ghosts = np.select(made_up, [_MISSING, _CVAL], repeats(places, length, ends).source)
        return {
            "source": library.address(term.source),
            "output": term.output,
            "order": term.mask.order,
            "length": length,
            "stride": prod(a.shape[axis + 1 :]),
            "cval": term.cval,
            "weight": library.buffer("double", weights),
            "ghost": library.buffer("int64_t", ghosts.astype(np.int64)),
        }

    described, last = list(map(describe, terms)), max(call.axes)
    inner = prod(a.shape[last + 1 :])
    fields = {
        "size": a.size,
        "row": inner if inner >= _WIDEST_VECTOR else inner * a.shape[last],
        "magnitude": call.traits.magnitude,
        "terms": len(terms),
        "term": library.new("fs_gap_term[]", described),
    }
    arguments = library.new("fs_gaps *", fields), library.reals(a), library.reals(planes)
    library.check(run_parts(library.function("_gaps"), thread_count(call.threads, planes.size), *arguments))
