"""The plainest filter that estimates what another does. Multigrid works on that, and preconditions the true one."""

from functools import reduce
from math import factorial
from typing import Any

import numpy as np

from ..core.call import Call
from ..core.walls import Wall
from .line_mask import LineMask
from .lines.masks import line_for


def second_order_matrix(kernel: Any, call: Call, algebra: Any) -> Any:
    """`algebra` is the adapter for SciPy."""
    call, places, products = with_second_order_walls(call), call.traits.at or [0.0] * len(call.axes), []
    for orders, weight in kernel._estimated().items():
        lines = {
            axis: line_for(_central(order, at), call.shape[axis], call.uneven(which), call.ends[which]).entries()
            for which, (axis, order, at) in enumerate(zip(call.axes, orders, places))
            if order or at
        }
        products.append((0, weight * call.per_spacing(orders), lines))
    return algebra.product_matrix(products, call)


def with_second_order_walls(call: Call) -> Call:
    def lowered(mode: str) -> str:
        if not (isinstance(mode, Wall) and mode.conditions):
            return mode
        return mode.placed(mode.step, mode.places[: mode.samples_at(2, False)], mode.ghosts)

    return call._replace(ends=tuple((lowered(low), lowered(high)) for low, high in call.ends))


def _central(order: int, at: float) -> LineMask:
    factors = [[1.0], *[[-1.0, 1.0]] * order, *[[0.5, 0.5]] * ((order + bool(at)) % 2)]
    weights = reduce(np.convolve, map(np.array, factors))
    first = -(len(weights) // 2) + (at > 0)
    return LineMask(
        first, tuple(np.asarray(weights).tolist()), order, len(weights) - 1, order + 1, at=at and 0.5 * np.sign(at)
    )


def gain(mask: LineMask, order: int) -> float:
    """What a mask gives on the monomial whose derivative of this order is 1."""
    return float(np.dot(mask.weights, (mask.offsets - mask.at) ** order)) / factorial(order)
