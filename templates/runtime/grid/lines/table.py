"""The weights of every result along one axis, as both back ends and the matrices take them."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.caching import Memo
from ...core.edges import extension_entries, past_an_end
from ...core.modes import Ends
from .banded import Banded

CANCELLED = 1e-300  # stands for weights that add up to 0 on a sample that is read


class Row(NamedTuple):
    positions: Array  # which may lie past the ends
    weights: Array


@dataclass(eq=False)
class Line:
    """Sums of the samples, one for each row. In an implicit scheme they are the right sides of a banded system."""

    length: int
    rows: int
    halo: int  # rows at the start that belong to no sample
    # Row `begin + i` weighs the samples from `begin + i + shift` by the column `middle[:, i]`.
    begin: int
    shift: int
    middle: Array
    # The other rows, in order, list their samples.
    edge_index: Array
    edge_weight: Array
    outside: Array  # the weight of cval in each result
    system: Banded | None = None
    kept: int = 0  # results of a system, if they are not as many as the samples
    memo: Memo = field(default_factory=Memo)

    @property
    def end(self) -> int:
        return self.begin + self.middle.shape[1]

    @property
    def count(self) -> int:
        """Of its results."""
        return self.rows if self.system is None else self.kept or self.length

    @property
    def edge_rows(self) -> Array:
        return np.append(np.arange(self.begin), np.arange(self.end, self.rows))

    @functools.cached_property
    def row_sums(self) -> Array:
        weights, rows, _ = self.entries()
        return np.bincount(rows, weights, self.rows)

    def row(self, index: int) -> dict[int, float]:
        """The weight of each sample that one row reads."""
        if self.begin <= index < self.end:
            weights = self.middle[:, index - self.begin]
            samples = index + self.shift + np.arange(len(weights))
        else:
            listed = index if index < self.begin else index - (self.end - self.begin)
            samples, weights = self.edge_index[listed], self.edge_weight[listed]
        return {sample: weight for sample, weight in zip(samples.tolist(), weights.tolist()) if weight}

    def entries(self) -> tuple[Array, Array, Array]:
        """The weights, their rows and their columns."""
        taps, rows = np.indices(self.middle.shape).reshape(2, -1)
        rows = rows + self.begin
        return (
            np.append(self.middle, self.edge_weight),
            np.append(rows, self.edge_rows.repeat(self.edge_index.shape[1])),
            np.append(rows + self.shift + taps, self.edge_index),
        )


def line_of(
    length: int,
    ends: Ends,
    middle: Array,
    begin: int,
    shift: int,
    others: Iterable[Row],
    halo: int = 0,
    reads_cancelled: bool = False,
) -> Line:
    """`others` are the rows before and after the middle ones. What they read past the ends is folded back."""
    folded, outside = [], []
    for positions, weights in others:
        low, high = int(positions.min()), int(positions.max()) + 1
        by_position = np.bincount(positions - low, weights)
        shares, places, columns = extension_entries(length, low, high, ends)
        used, slots = np.unique(columns, return_inverse=True)
        terms = shares * by_position[places]
        total, size = np.bincount(slots, terms, len(used)), np.bincount(slots, np.abs(terms), len(used))
        cancelled = np.abs(total) <= 1e-14 * size + 1e9 * CANCELLED
        folded.append(Row(used, np.where(cancelled, CANCELLED * (size > 0) if reads_cancelled else 0, total)))
        outside.append(weights[past_an_end(positions, length, ends, "constant")].sum())
    shape = len(folded), max([1, *(len(row.positions) for row in folded)])
    index, weight = np.zeros(shape, np.int64), np.zeros(shape)
    for number, row in enumerate(folded):
        index[number, : len(row.positions)], weight[number, : len(row.positions)] = row
    of_cval = np.concatenate([outside[:begin], np.zeros(middle.shape[1]), outside[begin:]])
    return Line(length, len(of_cval), halo, begin, shift, middle, index, weight, of_cval)
