"""The weights along one axis, as both back ends take them."""

from collections.abc import Callable
from typing import NamedTuple

from ...core.arrays import Array


class Table(NamedTuple):
    source: Array  # (output, tap): the sample to read, or -1 for cval
    weight: Array


class Recipe(NamedTuple):
    """How to make an axis's table for any range of the outputs."""

    make: Callable[[int, int], Table]
    taps: int
