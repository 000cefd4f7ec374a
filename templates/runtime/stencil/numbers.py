"""The numbers of an explicit filter: its masks as sums of products of 1-D masks."""

from typing import NamedTuple

from ..core.arrays import DType
from ..core.call import Call
from ..core.checking import check_room_at_walls
from ..core.modes import names_in
from ..core.walls import Wall
from ..grid.edge_rule import EdgeRule, unstable_with
from ..grid.line_mask import LineMask, Rows

# The uses of a product, as in stencil/filter.h. The products of each of the first two add up to the filter.
FOR_EVEN = 1  # These read only the samples that the filter does.
FOR_FITS = 2  # These are few and whole, which suits weights that are fitted: on an uneven axis, or as a closure.
FOR_HOLES = 4  # These add nothing, but read the holes in a mask, which must not reach over a gap.
FOR_GAPS = 8  # The plain operator: each derivative with no smoothing across it.


class Product(NamedTuple):
    """It is divided by the spacings to its orders."""

    uses: int
    output: int
    factor: float
    orders: tuple[int, ...]
    masks: tuple[int, ...]  # along each axis; -1 leaves it alone

    def scale(self, call: Call) -> float:
        return self.factor * call.per_spacing(self.orders)


class Stencil(NamedTuple):
    edge_degree: int
    reach: tuple[int, ...]
    masks: tuple[LineMask, ...]
    products: tuple[Product, ...]
    # How the generated C factors the masks: into distinct columns, and sums of those along the last axis.
    rows: tuple[tuple[int, ...], ...]  # offsets along all axes but the last
    taps: tuple[tuple[int, int, int], ...]  # column (-1 for the input itself), row, and shift along the last axis
    terms: tuple[tuple[float, tuple[int, ...]], ...]  # factor, and orders of the derivative
    # For a 1-D mask whose extrapolated samples would cancel badly: the weights of each edge result, counted inward.
    closures: tuple[Rows, ...] = ()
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

    def check_edge_rule(self, call: Call) -> None:
        if call.wall_values:
            check_room_at_walls(call, self.reach, self.margins)
        if self.edge_rule and self.edge_rule.rows and (call.grid or call.omits):
            raise unstable_with(call.traits.name, "an uneven grid" if call.grid else "gaps")

    def holds_walls(self, call: Call) -> bool:
        """Whether a block with its margins has all the samples that the walls' ghosts are made of."""
        walls = [(mode, margin) for ends, margin in zip(call.ends, self.margins) for mode in ends if margin]
        return all(len(mode.places) <= margin + 1 for mode, margin in walls if isinstance(mode, Wall))

    def uses_in(self, call: Call) -> int:
        """Which products give the results that no gap touches."""
        fitted = call.grid or (self.edge_rule and "one_sided" in names_in(call.ends))
        return (FOR_FITS if fitted else FOR_EVEN) | (FOR_HOLES if call.omits else 0)

    def may_cancel(self, call: Call) -> bool:
        """Whether two products may give one sample weights that add up to 0, where a NaN must then not count."""
        outputs = [product.output for product in self.products if product.uses & self.uses_in(call)]
        return len(set(outputs)) < len(outputs) and not (call.grid or call.omits)

    def halos(self, mode: str, work: DType) -> list[int]:
        """Along each axis, the distance beyond which no sample affects a result."""
        return self.margins if mode == "one_sided" else list(self.reach)
