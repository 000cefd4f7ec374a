"""The weights along one axis, as both back ends take them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...grid.lines.table import Line
from ...grid.terms import Along


class Table(NamedTuple):
    source: Array  # (output, tap): the sample to read, or -1 for cval
    weight: Array

    def along(self, axis: int, length: int) -> Along:
        """As the array engine takes it, for so many samples."""
        inside, rows = self.source >= 0, len(self.source)
        own, outside = np.where(inside, self.weight, 0), np.where(inside, 0, self.weight)
        line = Line(length, rows, 0, 0, 0, np.zeros((0, 0)), np.maximum(self.source, 0), own, outside.sum(axis=1))
        return Along(axis, line, self.weight.sum(axis=1), np.asarray(outside.any(axis=1)))


class Recipe(NamedTuple):
    """How to make an axis's table for any range of the outputs."""

    make: Callable[[int, int], Table]
    taps: int
