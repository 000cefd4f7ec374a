"""The NumPy back end of a stencil: the array engine, a block at a time."""

import numpy as np

from ..core.arrays import Array, cut, last_axes
from ..core.call import Call
from ..core.edges import extended
from ..core.rounding import store
from ..core.space import NUMPY
from ..grid.lines.runs import along_runs
from ..grid.terms import outputs
from .numbers import FOR_GAPS, Stencil
from .terms import terms_of

_BLOCK = 1 << 16  # elements that are filtered at a time, so that the temporaries stay in the cache


def run(stencil: Stencil, a: Array, planes: Array, call: Call, cval: float) -> None:
    """Fills planes[output], which has the working type or holds integers."""
    filled = [
        which for which, ends in enumerate(call.ends) if ends == ("constant", "constant") and not call.uneven(which)
    ]
    if filled and cval and np.isfinite(cval):
        # The edges of a padded array are summed as its middle is, so that a flat field has no derivative at all.
        wide, inner = a.astype(call.work), [slice(None)] * a.ndim
        for which in filled:
            axis, reach = call.axes[which], stencil.reach[which]
            wide = extended(wide, axis, -reach, a.shape[axis] + reach, "constant", cval)
            inner[axis] = slice(reach, reach + a.shape[axis])
        results = np.empty((len(planes), *wide.shape), planes.dtype)
        _in_blocks(stencil, wide, results, call._replace(shape=wide.shape), cval)
        planes[...] = last_axes(results, inner)
    else:
        _in_blocks(stencil, a, planes, call, cval)
    if call.omits:
        _mend_gaps(stencil, a.astype(call.work, copy=False), planes, call, cval)


def _in_blocks(stencil: Stencil, a: Array, planes: Array, call: Call, cval: float) -> None:
    terms = terms_of(stencil, call)
    # Blocks are cut across the slowest axis that is long enough.
    split = max(range(a.ndim), key=lambda axis: (a.shape[axis] >= 16) * abs(a.strides[axis]) + (a.shape[axis] > 1))
    step = max(_BLOCK * a.shape[split] // a.size, 1)
    for start in range(0, a.shape[split], step):
        stop = min(start + step, a.shape[split])
        results = outputs(NUMPY, terms, a, cval, (split, start, stop), call.work)
        for plane, result in zip(planes, [NUMPY.norm(results)] if call.traits.magnitude else results):
            store(cut(plane, split, start, stop), result)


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
