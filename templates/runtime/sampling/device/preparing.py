"""Preparing another library's array."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from ...core.call import Call
from ...core.checking import checked_call
from ...core.modes import MIXED, Ends, names_in
from ...core.space import Space, Step, Tensor
from ...core.uneven import Uneven
from ...grid.terms import adjoint
from ..numbers import Orders, Sampler
from ..prepared import Prepared
from ..preparing import Steps, padded


class StepsOnDevice(Steps):
    """For real arrays of the working type, on even grids."""

    def __init__(self, space: Space) -> None:
        self.space = space

    def helped(self, helper: Any, a: Tensor, axis: int, mode: str | Ends, call: Call, uneven: Uneven | None) -> Tensor:
        options = {"axis": axis, "mode": mode, "backend": call.backend, "threads": call.threads}
        shape = tuple(int(a.shape[n]) if n in call.axes else length for n, length in enumerate(call.shape))
        own = checked_call(helper.traits, shape, call.work, options)
        step = Step(
            lambda a: helper._outputs(self.space, own, 0.0, a)[0],
            own.shape,
            lambda y, *_: adjoint(helper._terms(own), y[None], own.shape, helper._host(own)),
            lambda a: helper(a, **options),
        )
        return self.space.step(step, a)

    def interleaved(self, fields: Iterator[tuple[Orders, Tensor]], count: int, call: Call) -> Tensor:
        xp, by_orders = self.space.xp, dict(fields)
        for which, axis in reversed(list(enumerate(call.axes))):
            for orders in product(range(count), repeat=which):
                both = xp.stack([by_orders.pop((*orders, order)) for order in range(count)], axis=axis + 1)
                shape = (*both.shape[:axis], both.shape[axis] * count, *both.shape[axis + 2 :])
                by_orders[orders] = xp.reshape(both, shape)
        return by_orders[()]


def with_ghosts(space: Space, sampler: Sampler, source: Prepared, cval: Any) -> Prepared:
    """Plain samples, with the ghosts of one_sided and constant stored beside them, so that no point need make any.

    Zeros need not be stored, since they only drop taps.
    """
    call, values, pad = source.call, source.values, sampler.cells // 2 + 1
    if sampler.helpers or not names_in(call.ends) & {"one_sided", "constant" if np.any(cval) else ""}:
        return source
    for axis, ends in zip(call.axes, call.ends):
        values = padded(space, values, axis, (pad, pad), ends, cval, call, sampler.edge_degree)
    return Prepared(values, call.work, call, MIXED, pad)
