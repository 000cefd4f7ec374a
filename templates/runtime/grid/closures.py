"""The closures near gaps on an uneven axis, in the order in which grid/closures.h tries them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, DType

_SMALL_TABLE = 1 << 21  # entries


class Closures(NamedTuple):
    widest: int  # in steps
    margin: int  # the most steps to one side

    def windows(self, order: int) -> list[tuple[int, int]]:
        """The steps before a result and after it. A result takes the first window that fits its run."""
        found = [
            (before, steps - before)
            for steps in range(self.widest, max(order, 1) - 1, -1)
            for before in (steps // 2 + (turn // 2 + 1 if turn % 2 else -turn // 2) for turn in range(steps + 1))
        ]
        return [window for window in found if max(window) <= self.margin]

    def worth_a_table(self, positions: int, samples: int) -> bool:
        """Along a long signal, few of the weights in a table would be used."""
        return positions * sum(map(sum, self.windows(1))) <= max(samples, _SMALL_TABLE)

    def table(self, order: int, first: Array, numbers: Callable[[int, int], Array], work: DType) -> Array:
        """(position, number): one that holds for all the windows, and then those of each."""
        return np.hstack([first[:, None], *(numbers(*window) for window in self.windows(order))], dtype=work)


def on_rises(offsets: Array, weights: Array, before: int, after: int) -> Array:
    """(position, neighbour): the weights on a window's samples, as those on their rises above the result's own."""
    whole = np.zeros((len(weights), before + after + 1))
    whole[:, before + offsets] = weights
    return np.delete(whole, before, axis=1)
