"""What sampling/preparing.py does, in any array library: the prefilter, or the slopes."""

from typing import Any

import numpy as np

from ...core.call import Call, Host, checked_call
from ...core.edges import extension_entries, past_an_end, period
from ...core.modes import MIXED, Ends
from ...core.space import Space, Tensor
from ...grid.lines.table import Line, remembered
from ...grid.lines.transposing import line_from
from ...grid.terms import Along, Term, through
from ..numbers import Sampler
from ..prepared import Prepared
from ..preparing import prefilter_padding, slope_padding, without_wild_fill

_FLAT = ("nearest", "nearest")


def prepare(space: Space, sampler: Sampler, a: Tensor, cval: Any, call: Call, host: Host) -> Prepared:
    """Its values are the library's array. `cval` is real."""
    if not sampler.helpers:
        return Prepared(a, call.work, call, call.mode)
    inside = without_wild_fill(sampler, call)
    make = _with_slopes if sampler.fields > 1 else _prefiltered
    values, pad = make(_Steps(space, inside, cval, host), sampler, a)
    return Prepared(
        values, call.work, call, "nearest" if inside.mode == "constant" else inside.mode, pad, inside is not call
    )


def with_ghosts(space: Space, sampler: Sampler, source: Prepared, cval: Any, host: Host) -> Prepared:
    """Plain samples, with all that one_sided or constant makes up for a point stored beside them."""
    call, values = source.call, source.values
    if sampler.helpers or not any(mode in ("one_sided", "constant") for ends in call.ends for mode in ends):
        return source
    steps, pad = _Steps(space, call, cval, host), sampler.cells // 2 + 1
    for axis, ends in zip(call.axes, call.ends):
        values = steps.extended(values, axis, -pad, call.shape[axis] + pad, ends, sampler.edge_degree)
    return Prepared(values, call.work, call, MIXED, pad)


class _Steps:
    def __init__(self, space: Space, call: Call, cval: Any, host: Host) -> None:
        self.space, self.call, self.cval, self.host = space, call, call.spread(cval), host

    def extended(self, a: Tensor, axis: int, start: int, stop: int, ends: Ends, degree: int = 0) -> Tensor:
        line = _extension(int(a.shape[axis]), start, stop, ends, degree)
        return through(self.space, [Term(0, [Along(axis, line, 1)])], a, self.cval, self.host)

    def helped(self, helper: Any, a: Tensor, axis: int, mode: str | Ends) -> Tensor:
        options = {"axis": axis, "mode": mode, "backend": self.call.backend}
        call = checked_call(helper.traits, tuple(map(int, a.shape)), self.call.work, options)
        return through(self.space, helper._terms(call), a, 0, self.host)


@remembered
def _extension(length: int, start: int, stop: int, ends: Ends, degree: int) -> Line:
    line = line_from(extension_entries(length, start, stop, ends, degree), (stop - start, length), start, 1)
    line.outside = 1.0 * past_an_end(np.arange(start, stop), length, ends, "constant")
    return line


def _prefiltered(steps: _Steps, sampler: Sampler, a: Tensor) -> tuple[Tensor, int]:
    call, (prefilter,) = steps.call, sampler.helpers
    pad, width = prefilter_padding(sampler, call)
    for axis, ends in zip(call.axes, call.ends):
        if period(2, call.mode):
            a = steps.helped(prefilter, a, axis, call.mode)
            continue
        a = steps.extended(a, axis, -width, call.shape[axis] + width, ends, sampler.edge_degree)
        a = steps.helped(prefilter, a, axis, "nearest")
        a = steps.extended(a, axis, width - pad, width + call.shape[axis] + pad, _FLAT)
    return a, pad


def _with_slopes(steps: _Steps, sampler: Sampler, a: Tensor) -> tuple[Tensor, int]:
    call, xp = steps.call, steps.space.xp
    pad, width = slope_padding(sampler, call.mode, call)
    spans = [(width * (low != "one_sided"), width * (high != "one_sided")) for low, high in call.ends]
    for axis, (before, after), ends in zip(call.axes, spans, call.ends) if width else ():
        a = steps.extended(a, axis, -before, call.shape[axis] + after, ends)
    for axis, span, ends in zip(call.axes, spans, call.ends):
        low, high = ("nearest" if more else end for more, end in zip(span, ends))
        fields = [a, *(steps.helped(helper, a, axis, (low, high)) for helper in sampler.helpers)]
        if width:
            fields = [steps.extended(f, axis, span[0] - pad, span[0] + call.shape[axis] + pad, _FLAT) for f in fields]
        shape = (*a.shape[:axis], (call.shape[axis] + 2 * pad) * len(fields), *a.shape[axis + 1 :])
        a = xp.reshape(xp.stack(fields, axis=axis + 1), shape)
    return a, pad
