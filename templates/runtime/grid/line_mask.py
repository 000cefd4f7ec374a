"""A 1-D mask, and the closure that it has under one_sided."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .edge_rule import EdgeRule

Rows = tuple[tuple[float, ...], ...]


class LineMask(NamedTuple):
    first: int  # the offset of the first weight
    weights: tuple[float, ...]
    order: int
    degree: int  # up to which an uneven grid must leave its moments as they are
    edge_degree: int  # of the polynomial that it lies on past a one_sided end
    fit: EdgeRule | None = None  # if it is fitted there instead, with at most one sigma
    at: float = 0  # result i is the estimate at i + at
    rows: tuple[Rows, Rows] = ((), ())  # given for the outermost results at each end of an even axis, counted inward

    @property
    def offsets(self) -> Array:
        return self.first + np.arange(len(self.weights))

    @property
    def reach(self) -> tuple[int, int]:
        return max(-self.first, 0), max(self.first + len(self.weights) - 1, 0)

    @property
    def margin(self) -> int:
        """How far from a result its closures can read."""
        given = [max(index, len(row) - 1 - index) for rows in self.rows for index, row in enumerate(rows)]
        return max((self.fit or EdgeRule()).margin(max(self.reach)), self.edge_degree, int(bool(self.at)), *given)
