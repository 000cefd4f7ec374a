"""The plain operator's passes, and mending by them in NumPy."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, cut
from ...core.call import Call
from ...core.edges import extended
from ...core.modes import replaced
from ...grid.lines.masks import LineMask
from ...grid.lines.runs import along_runs


class Term(NamedTuple):
    """One pass of a product."""

    output: int
    which: int  # of the filter's axes
    mask: LineMask
    source: Array | None  # what the passes before it have made; None for the input
    cval: float

    def along_runs(self, a: Array, call: Call, wanted: Array | None = None) -> Array:
        source, which = a if self.source is None else self.source, self.which
        return along_runs(self.mask, source, call.axes[which], call.uneven(which), call.ends[which], self.cval, wanted)


def spoil_past_holes(which: int, mask: LineMask, a: Array, planes: Array, call: Call, cval: float) -> None:
    """A mask must not reach over a gap that lies where it has no weight."""
    axis, margin = call.axes[which], max(mask.reach)
    (ends,) = replaced((call.ends[which],), {"one_sided": "nearest"})
    missing = np.isnan(extended(a, axis, -margin, a.shape[axis] + margin, ends, cval))
    for offset in mask.holes:
        np.copyto(planes, np.nan, where=cut(missing, axis, margin + offset, margin + offset + a.shape[axis]))


def mend(terms: list[Term], a: Array, planes: Array, call: Call) -> None:
    missing = np.isnan(a)
    wanted = np.isnan(planes).any(axis=0) & ~missing
    totals = np.zeros((1 + max(term.output for term in terms), np.count_nonzero(wanted)))
    for term in terms:
        totals[term.output] += term.along_runs(a, call, wanted)[wanted]
    planes[:, wanted] = np.sqrt((totals**2).sum(axis=0)) if call.traits.magnitude else totals
    np.copyto(planes, np.nan, where=missing)
