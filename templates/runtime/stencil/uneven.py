"""A stencil through a table of weights for each axis, a slab at a time."""

from functools import partial
from math import prod

import numpy as np

from ..core.arrays import Array, along
from ..core.call import Call
from ..core.threads import run_parts, thread_count
from ..grid.lines.masks import line_for
from ..grid.lines.run import apply_line, in_dense_order
from ..grid.lines.table import Line
from ..grid.terms import Along, Term
from ..native.library import Library
from .numbers import Stencil
from .products import exact_products

_SLAB = 1 << 16  # elements, that go through all their passes in the cache

Lines = list[tuple[int, dict[int, Line]]]  # for each product: its output, and its table along each array axis


def lines_of(stencil: Stencil, call: Call) -> Lines:
    return [
        (
            output,
            {
                call.axes[which]: line_for(mask, call.shape[call.axes[which]], call.uneven(which), call.ends[which])
                for which, mask in masks.items()
            },
        )
        for output, masks in exact_products(stencil, tuple(stencil.scales(call)))
    ]


def terms_of(stencil: Stencil, call: Call) -> list[Term]:
    return [
        Term(output, [Along(axis, line, line.row_sums + line.outside) for axis, line in sorted(lines.items())])
        for output, lines in lines_of(stencil, call)
    ]


def only_line(products: Lines, call: Call, cval: float) -> tuple[int, Line] | None:
    """The axis and the table, if the filter is nothing more."""
    alone = len(products) == len(products[0][1]) == 1 and not (_reads_fill(products, cval) or call.traits.magnitude)
    return next(iter(products[0][1].items())) if alone else None


def _reads_fill(products: Lines, cval: float) -> bool:
    return cval != 0 and any(line.outside.any() for _, lines in products for line in lines.values())


def run(stencil: Stencil, a: Array, planes: Array, call: Call, cval: float, library: Library | None) -> None:
    in_dense_order(partial(_run_dense, stencil, cval, library), a, planes, call)


def _run_dense(stencil: Stencil, cval: float, library: Library | None, a: Array, planes: Array, call: Call) -> None:
    products, parts = lines_of(stencil, call), thread_count(call.threads, planes.size)
    if library and (only := only_line(products, call, cval)):
        apply_line(only[1], a, only[0], planes[0], library, stream=not call.fresh, parts=parts)
        return
    fills = _reads_fill(products, cval)
    # Slabs are cut along the first axis that is filtered, or else that has small enough slices.
    split = next(axis for axis in range(a.ndim) if axis in call.axes or prod(a.shape[axis + 1 :]) <= _SLAB)
    step = max(_SLAB // prod(a.shape[split + 1 :]), 1)
    slabs = [(index, start) for index in np.ndindex(a.shape[:split]) for start in range(0, a.shape[split], step)]
    inner = [(output, {axis - split: line for axis, line in lines.items()}) for output, lines in products]

    def run_share(part: int, parts: int) -> int:
        for index, start in slabs[part * len(slabs) // parts : (part + 1) * len(slabs) // parts]:
            out = planes[(slice(None), *index, slice(start, start + step))]
            totals = np.empty((len(call.axes), *out.shape[1:]), out.dtype) if call.traits.magnitude else out
            with np.errstate(all="ignore"):
                _run_slab(inner, a[index], start, totals, library)
                if fills:
                    _add_fill(inner, cval, start, totals)
                if call.traits.magnitude:
                    np.sqrt(np.einsum("k...,k...", totals, totals), out=out[0])
        return 0

    run_parts(run_share, min(parts, len(slabs)))


def _run_slab(products: Lines, a: Array, start: int, totals: Array, library: Library | None) -> None:
    begun, between = set(), np.empty((2, *totals.shape[1:]), totals.dtype)
    for output, lines in products:
        source = a if 0 in lines else a[start : start + totals.shape[1]]
        for number, (axis, line) in enumerate(sorted(lines.items()), 1):
            last = number == len(lines)
            target, first = totals[output] if last else between[number % 2], 0 if axis else start
            source = apply_line(line, source, axis, target, library, first=first, add=last and output in begun)
        begun.add(output)


def _add_fill(products: Lines, cval: float, start: int, totals: Array) -> None:
    """The tables take cval as 0. Its weight is what they lose of a constant."""
    ndim, weights = totals.ndim - 1, np.zeros(totals.shape)
    for output, lines in products:
        inside, whole = np.ones(()), np.ones(())
        for axis, line in lines.items():
            rows = slice(None) if axis else slice(start, start + totals.shape[1])
            inside = inside * along(line.row_sums[rows], axis, ndim)
            whole = whole * along(line.row_sums[rows] + line.outside[rows], axis, ndim)
        weights[output] += whole - inside
    totals += np.where(weights != 0, weights * cval, 0)
