"""The NumPy back end of a stencil: the array engine, a block at a time."""

import numpy as np

from ..core.arrays import Array, cut
from ..core.call import Call
from ..core.rounding import store
from ..core.space import NUMPY
from .numbers import Stencil
from .on_arrays import outputs

# Elements filtered at a time: the temporaries stay in the cache, and no padded copy of the whole is made.
_BLOCK = 1 << 16


def run(stencil: Stencil, a: Array, planes: Array, call: Call, cval: float) -> bool:
    """Fills planes[output]. Returns whether a result is not finite."""
    spoilt, split = False, _axis_to_split(a)
    reach = dict(zip(call.axes, stencil.reach)).get(split, 0)
    step = max(_BLOCK * a.shape[split] // a.size, 4 * reach, 1)
    for start in range(0, a.shape[split], step):
        stop = min(start + step, a.shape[split])
        results = outputs(NUMPY, stencil, a, call, cval, (split, start, stop))
        for plane, result in zip(planes, [NUMPY.norm(results)] if call.traits.magnitude else results):
            store(cut(plane, split, start, stop), result)
            spoilt = spoilt or not np.isfinite(result).all()
    return spoilt


def _axis_to_split(a: Array) -> int:
    """The slowest in memory, of those that are long enough."""
    return max(range(a.ndim), key=lambda axis: (a.shape[axis] >= 16) * abs(a.strides[axis]) + (a.shape[axis] > 1))
