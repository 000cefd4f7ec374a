"""The NumPy back end of a stencil: the array engine, a block at a time."""

import numpy as np

from ..core.arrays import Array, cut
from ..core.call import Call
from ..core.space import NUMPY
from ..grid.lines.runs import along_runs
from ..grid.terms import outputs
from .numbers import FOR_GAPS, Stencil
from .terms import terms_of

_BLOCK = 1 << 16  # elements that are filtered at a time, so that the temporaries stay in the cache


def run(stencil: Stencil, a: Array, planes: Array, call: Call, cval: float) -> None:
    """Fills planes[output], which has the working type."""
    terms, a = terms_of(stencil, call), a.astype(call.work, copy=False)
    # Blocks are cut across the slowest axis that is long enough.
    split = max(range(a.ndim), key=lambda axis: (a.shape[axis] >= 16) * abs(a.strides[axis]) + (a.shape[axis] > 1))
    step = max(_BLOCK * a.shape[split] // a.size, 1)
    for start in range(0, a.shape[split], step):
        stop = min(start + step, a.shape[split])
        results = outputs(NUMPY, terms, a, cval, (split, start, stop))
        for plane, result in zip(planes, [NUMPY.norm(results)] if call.traits.magnitude else results):
            cut(plane, split, start, stop)[...] = result
    if call.omits:
        _mend_gaps(stencil, a, planes, call, cval)


def _mend_gaps(stencil: Stencil, a: Array, planes: Array, call: Call, cval: float) -> None:
    """Where a mask has touched a gap, the plain operator takes its place, along the runs of good samples."""
    missing, products = np.isnan(a), [product for product in stencil.products if product.uses & FOR_GAPS]
    spoilt = np.isnan(planes).any(axis=0) & ~missing
    totals = np.zeros((1 + products[-1].output, np.count_nonzero(spoilt)))
    for product in products:
        values, fill = a, cval
        passes = [(which, stencil.masks[number]) for which, number in enumerate(product.masks) if number >= 0]
        for which, mask in passes:
            wanted = spoilt if which == passes[-1][0] else None
            values = along_runs(mask, values, call.axes[which], call.uneven(which), call.ends[which], fill, wanted)
            fill *= sum(mask.weights)
        totals[product.output] += product.scale(call) * values[spoilt].astype(np.float64)
    planes[:, spoilt] = NUMPY.norm(list(totals)) if call.traits.magnitude else totals
    np.copyto(planes, np.nan, where=missing)
