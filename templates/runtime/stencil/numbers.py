"""The numbers of an explicit filter: its masks as distinct columns, and as sums of those along the last axis."""

from collections.abc import Callable
from typing import NamedTuple

from ..core.arrays import Array, DType
from ..core.call import Call
from ..grid.edge_rule import EdgeRule, unstable_with


class Stencil(NamedTuple):
    edge_degree: int
    reach: tuple[int, ...]
    rows: tuple[tuple[int, ...], ...]  # offsets along all axes but the last
    taps: tuple[tuple[int, int, int], ...]  # column (-1 for the input itself), row, and shift along the last axis
    terms: tuple[tuple[float, tuple[int, ...]], ...]  # factor, and orders of the derivative
    columns: Callable[[list[Array]], list[Array]]  # from the rows
    outputs: Callable[[list[Array], list[float]], list[Array]]  # from the taps, and the scale of each term
    # Of the C for gaps: how many samples it looks at on either side, and which sum of stencil/cases.h it takes.
    run_margin: int
    gap_sums: str
    short_run: int  # if it goes run by run, the longest whose ends depend on each other; or else 0
    # For a 1-D mask whose extrapolated samples would cancel badly: the weights of each edge result, counted inward.
    closures: tuple[tuple[tuple[float, ...], ...], ...] = ()
    edge_rule: EdgeRule | None = None  # if one_sided does not continue a polynomial
    places: tuple[tuple[float, ...], ...] = ()  # of each term's estimate, if they are not all at the samples

    @property
    def stages(self) -> int:
        return 1

    @property
    def margins(self) -> list[int]:
        """Along each axis, how far from a result its closures can read."""
        rule = self.edge_rule or EdgeRule()
        return [max(rule.margin(reach), self.edge_degree) if reach else 0 for reach in self.reach]

    def edge_rows(self, which: int) -> int:
        """How many results at each end of an axis are not those of the plain mask."""
        return max(self.reach[which], len(self.edge_rule.rows) if self.edge_rule else 0)

    def check_edge_rule(self, call: Call) -> None:
        if self.edge_rule and self.edge_rule.rows and (call.grid or call.omits):
            raise unstable_with(call.traits.name, "an uneven grid" if call.grid else "gaps")

    def closes_itself(self, call: Call) -> bool:
        """Whether an end has the filter's own closure, which only tables of weights can apply."""
        return self.edge_rule is not None and any("one_sided" in ends for ends in call.ends)

    def suits_plain_c(self, call: Call) -> bool:
        """Whether every end is closed by extending the samples, as the engines for even grids do."""
        return not ((self.edge_rule or self.closures) and any("one_sided" in ends for ends in call.ends))

    def scales(self, call: Call) -> list[float]:
        return [factor * call.per_spacing(orders) for factor, orders in self.terms]

    def halos(self, mode: str, work: DType) -> list[int]:
        """Along each axis, the distance beyond which no sample affects a result."""
        return self.margins if mode == "one_sided" else list(self.reach)
