"""What both back ends are asked: masks for the rows and columns of a batch of pictures."""

from typing import NamedTuple

from ...core.arrays import Array

# In the order of the C enumeration.
EVEN, ODD, EVEN_DERIVATIVE = range(3)
MOST_OUTPUTS = 6


class Mask(NamedTuple):
    kind: int  # an even derivative adds up to 0, and is applied to differences from the centre
    weights: tuple[float, ...]  # at the offsets from 0 up


UNCHANGED = Mask(EVEN, (1.0,))


class Job(NamedTuple):
    pictures: Array  # (batch, row, column, channel), with contiguous rows
    masks: tuple[tuple[Mask, Mask], ...]  # for each output: down the columns, and along the rows
    mode: str
    rows: range  # that are wanted
