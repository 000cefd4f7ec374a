"""`renormalize`: the weighted mean of the good samples is filter(a * m) / filter(m), for their mask m."""

from collections.abc import Callable

import numpy as np

from .arrays import Array
from .caching import Memo
from .call import Call
from .modes import replaced


def weighted_mean(plain: Callable[[Array, Call], Array], a: Array, call: Call) -> Array:
    """In floats. `plain` must have no negative weight.

    Past a one_sided end the samples are missing, since a polynomial would give some of them negative weights.
    """
    good = ~np.isnan(a)
    outside = np.logical_not(np.isnan(call.cval)) & any("constant" in ends for ends in call.ends)
    if outside.any() and any("one_sided" in ends for ends in call.ends):
        raise ValueError("renormalize cannot join one_sided and constant ends, unless cval is NaN; choose one of them")
    filled = call.with_mode(replaced(call.ends, {"one_sided": "constant"}))

    def filtered(samples: Array, cval: Array) -> Array:
        fill, floats = cval + 0j if cval.ndim else complex(cval), np.result_type(samples, call.work)
        result = floats if samples.dtype.kind == "c" else call.work
        return plain(samples, filled._replace(cval=fill, result=result, renormalizes=False, fresh=True, memo=Memo()))

    total = filtered(np.where(good, a, False), np.where(outside, call.cval, 0))
    weight = filtered(good.view(np.uint8), np.asarray(outside))
    with np.errstate(all="ignore"):
        total /= np.where(weight > 0, weight, np.nan)
    return total
