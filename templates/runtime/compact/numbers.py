"""The numbers of an implicit filter: its 1-D schemes, and the passes that make each output from them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import SINGLE, Array, DType
from ..core.call import Call

Table = tuple[tuple[float, ...], ...]
INPUT, SCRATCH = -1, -2


class Scheme(NamedTuple):
    order: int
    halo: tuple[int, int]  # in float32 and float64: beyond this distance a sample's influence is below rounding
    lhs: tuple[float, ...]
    rhs: tuple[float, ...]
    # The equations at the left edge, and at the right as a mirror shows them. The first entry of a right side weighs
    # the edge sample, and the others each sample's rise above it.
    edge_lhs: tuple[Table, Table]
    edge_rhs: tuple[Table, Table]
    closed: int  # the least length for the edge equations
    at: float  # result i is the estimate at i + at

    def halo_in(self, work: DType) -> int:
        return self.halo[work != SINGLE]

    def left_rows(self, size: int) -> list[tuple[float, ...]]:
        """Each equation's left side, centred on its own result."""
        middle = [self.lhs] * (size - 2 * len(self.edge_lhs[0]))
        return [*self.edge_lhs[0], *middle, *(row[::-1] for row in reversed(self.edge_lhs[1]))]

    def edge_sides(self, inward: list[Array], end: int) -> list[Array]:
        """The right sides of the edge equations, from the samples counted inward from the left (0) or right (1) end."""
        sign = (-1) ** (self.order * end)
        return [
            sign * sum((w * (f - inward[0]) for w, f in zip(row[1:], inward[1:])), row[0] * inward[0])
            for row in self.edge_rhs[end]
        ]


class Pass(NamedTuple):
    """One scheme along one axis. Its source and its target are outputs, or INPUT or SCRATCH."""

    scheme: int
    axis: int
    source: int
    target: int
    combine: str
    fill: float  # what has become of cval in the source
    weight: float
    component: int  # of the input


class Compact(NamedTuple):
    dims: int
    schemes: tuple[Scheme, ...]
    passes: tuple[Pass, ...]
    right_side: Callable[[int, list[Array]], Array]  # of a scheme's equation, from the samples around it
    short_run: int  # between gaps, C multiplies so many samples or fewer by a matrix
    stable: bool = False  # whether the spec asked for closures that are stable in time

    @property
    def stages(self) -> int:
        return len(self.passes)

    @property
    def scratch(self) -> bool:
        return any(step.target == SCRATCH for step in self.passes)

    def products(self, magnitude: bool) -> list[tuple[int, list[Pass]]]:
        """The passes from one that reads the input up to the next such, and the output that they add to.

        Those of a magnitude each have their own.
        """
        runs: list[list[Pass]] = []
        for step in self.passes:
            runs += [[]] * (step.source == INPUT)
            runs[-1].append(step)
        return [(number if magnitude else run[-1].target, run) for number, run in enumerate(runs)]

    def arrays(self, a: Array, planes: Array) -> list[Array]:
        """By the numbers that the passes give them."""
        return [*planes, np.empty_like(planes[0]) if self.scratch else planes[0], a]

    def scale(self, step: Pass, call: Call) -> float:
        return float(step.weight * call.spacing[step.axis] ** -self.schemes[step.scheme].order)

    def suits_windows(self, call: Call) -> bool:
        """Whether the grid is even, and each axis between one_sided ends is long enough for the edge equations."""
        return not call.grid and all(
            call.shape[call.axes[step.axis]] >= self.schemes[step.scheme].closed
            for step in self.passes
            if call.ends[step.axis] == ("one_sided", "one_sided")
        )

    def halos(self, mode: str, work: DType) -> list[int]:
        """Along each axis, the distance beyond which no sample affects a result, up to rounding."""
        halos = [0] * self.dims
        for step in self.passes:
            halos[step.axis] = max(halos[step.axis], self.schemes[step.scheme].halo_in(work))
        return halos
