"""The numbers of an implicit filter: its 1-D schemes, and the passes that make each output from them."""

from collections.abc import Callable
from typing import NamedTuple

from ..core.arrays import SINGLE, Array, DType

Table = tuple[tuple[float, ...], ...]


class Scheme(NamedTuple):
    order: int
    halo: tuple[int, int]  # in float32 and float64: beyond this distance a sample's influence is below rounding
    lhs: tuple[float, ...]
    rhs: tuple[float, ...]
    # The equations at the left edge; the right edge mirrors them. The first entry of a right side weighs the edge
    # sample, and the others each sample's rise above it.
    edge_lhs: Table
    edge_rhs: Table
    # For each length that is too short for those: the derivatives of the polynomial through all the samples.
    short: tuple[Table, ...]
    closed: int  # the least length for the edge equations

    def lowered(self, length: int, mode: str) -> Table | None:
        return next((table for table in self.short if len(table) == length and mode == "one_sided"), None)

    def halo_in(self, work: DType) -> int:
        return self.halo[work != SINGLE]

    def left_rows(self, size: int) -> list[tuple[float, ...]]:
        """Each equation's left side, centred on its own result."""
        middle = [self.lhs] * (size - 2 * len(self.edge_lhs))
        return [*self.edge_lhs, *middle, *(row[::-1] for row in reversed(self.edge_lhs))]

    def edge_sides(self, inward: Array, end: int) -> list[Array]:
        """The right sides of the edge equations, from the samples counted inward from the left (0) or right (1) end."""
        sign = (-1) ** (self.order * end)
        return [
            sign * sum((w * (f - inward[0]) for w, f in zip(row[1:], inward[1:])), row[0] * inward[0])
            for row in self.edge_rhs
        ]


class Pass(NamedTuple):
    """One scheme along one axis, from the input (-1) or an output, to an output."""

    scheme: int
    axis: int
    source: int
    target: int
    combine: str
    fill: float  # what has become of cval in the source


class Compact(NamedTuple):
    dims: int
    schemes: tuple[Scheme, ...]
    passes: tuple[Pass, ...]
    right_side: Callable[[int, list[Array]], Array]  # of a scheme's equation, from the samples around it

    @property
    def stages(self) -> int:
        return len(self.passes)

    def halos(self, mode: str, work: DType) -> list[int]:
        """Along each axis, the distance beyond which no sample affects a result, up to rounding."""
        halos = [0] * self.dims
        for step in self.passes:
            halos[step.axis] = max(halos[step.axis], self.schemes[step.scheme].halo_in(work))
        return halos
