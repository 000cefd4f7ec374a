"""The plan of a stencil: its masks as distinct columns, and as sums of those along the last axis."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy

from filtersmith.templates.runtime.grid.edge_rule import EdgeRule
from filtersmith.templates.runtime.stencil import numbers

from ..errors import SpecError
from ..families import masks
from ..families.stencil import StencilDesign
from ..families.vector import Slope
from ..spec.operator import Orders
from .plan import GRID_USAGE, Function, LinearPlan, grid_functions, linear_fields, plan_for, rounded
from .products import Mask, Products, products_of
from .sums import Group, fold, normalise

Row = tuple[int, ...]  # the component, if the input has several, and the offsets along all axes but the last
Pattern = tuple[tuple[Row, sympy.Expr], ...]

# Where extrapolated samples would cancel by more than this factor, the edge gets weights of its own.
_MOST_CANCELLATION = 30
_FEW_SAMPLES = 19
_USES = {name: getattr(numbers, name) for name in ("FOR_EVEN", "FOR_FITS", "FOR_HOLES", "FOR_GAPS")}

_STENCIL = Function(
    "_stencil",
    "The filter as the engine takes it, which is described in stencil/filter.h.",
    "void",
    "&fs_filter",
    returns="const void *",
)


class TermPlan(NamedTuple):
    factor: float
    orders: Orders
    groups: tuple[Group, ...]
    at: tuple[float, ...]


@dataclass(kw_only=True)
class StencilPlan(LinearPlan):
    family = "stencil"
    folders = ("grid", "stencil")
    usage = GRID_USAGE
    functions = (
        *grid_functions(
            "fs_run(&fs_filter, grid, in, out, 0, 0, 1)",
            "fs_run(&fs_filter, grid, in, out, stage, part, parts)",
            "stencil",
        ),
        _STENCIL,
    )

    small: bool  # whether reading every sample for every result is cheaper than storing columns
    edge_degree: int
    reach: tuple[int, ...]
    rows: tuple[Row, ...]
    rows_in_columns: list[int]
    columns: list[tuple[Group, ...]]
    taps: tuple[tuple[int, int, int], ...]
    terms: list[TermPlan]
    outputs: list[list[int]]  # the terms that each adds up
    closures: tuple[tuple[tuple[float, ...], ...], ...]
    edge_rule: EdgeRule | None
    products: Products

    @property
    def use_names(self) -> list[str]:
        return sorted(name for name, flag in _USES.items() if any(one.uses & flag for one, _ in self.products.products))

    @staticmethod
    def uses_by_name(product: numbers.Product, prefix: str = "") -> str:
        return " | ".join(prefix + name for name, flag in _USES.items() if product.uses & flag)

    @property
    def row_places(self) -> list[tuple[int, ...]]:
        """As C has them: two offsets, and the component."""
        split = [(row[1:], row[0]) if self.slopes else (row, 0) for row in self.rows]
        return [(*(0, 0, *offsets)[-2:], component) for offsets, component in split]

    @property
    def stored_columns(self) -> int:
        """None are stored if the mask is small, or if each column is only a row."""
        are_rows = all(len(groups) == 1 and groups[0].size == 1 for groups in self.columns)
        return 0 if self.small or are_rows else len(self.columns)

    @property
    def additions(self) -> int:
        sums = [*self.columns, *(term.groups for term in self.terms)]
        between_terms = len(self.terms) - (1 if self.magnitude else len(self.outputs))
        return sum(sum(group.size for group in groups) - 1 for groups in sums) + between_terms

    @property
    def multiplications(self) -> int:
        sums = [*self.columns, *(term.groups for term in self.terms)]
        return sum(not group.unit for groups in sums for group in groups) + len(self.terms) * (1 + self.magnitude)


@plan_for.register
def _plan(design: StencilDesign) -> StencilPlan:
    return plan_of(design, ())


def plan_of(design: StencilDesign, slopes: Sequence[Slope]) -> StencilPlan:
    """With `slopes` the design is a gradient, whose masks are applied to a vector field as they say."""
    if not design.spec.on_grid:
        reason = "they are not whole steps apart, so the design can be shown but not compiled"
        raise SpecError(f"{reason}; for an uneven grid, call a plain stencil with grid=", "offsets")
    if slopes:
        terms = [replace(design.outputs[slope.axis][0], weight=sympy.Integer(slope.sign)) for slope in slopes]
        owners, fronts = [slope.output for slope in slopes], [(slope.component,) for slope in slopes]
    else:
        terms = [term for output in design.outputs for term in output]
        owners, fronts = [n for n, output in enumerate(design.outputs) for _ in output], [()] * len(terms)  # type: ignore[list-item]
    by_place = [{front + at: w for at, w in masks.taps(term).items()} for front, term in zip(fronts, terms)]
    split = list(map(_columns_of, by_place))
    places = [place for weights in by_place for place in weights]
    rows = tuple(sorted({place[:-1] for place in places}))
    # A column that is never shifted is not worth storing: its rows are read directly.
    stored = list(dict.fromkeys(pattern for columns in split for shift, (_, pattern) in columns.items() if shift))

    taps: dict[tuple[int, int, int], str] = {}
    planned = []
    for term, columns in zip(terms, split):
        weights = {}
        for shift, (factor, pattern) in columns.items():
            if pattern in stored:
                weights[stored.index(pattern), rows.index(pattern[0][0]), shift] = factor
            else:
                weights |= {(-1, rows.index(row), 0): factor * weight for row, weight in pattern}
        factor, reduced = normalise(weights)
        named = {taps.setdefault(tap, f"t{len(taps)}"): weight for tap, weight in reduced.items()}
        planned.append(TermPlan(rounded(factor), term.orders, fold(named), tuple(float(s.at) for s in term.supports)))

    reach = tuple(max(map(abs, offsets)) for offsets in zip(*places))[bool(slopes) :]
    closures = () if design.edge_rule else _closures(design)
    whole = [
        Mask(owner, sum(front), term.orders, own.at, masks.taps(term))
        for owner, front, term, own in zip(owners, fronts, terms, planned)
    ]
    return StencilPlan(
        **linear_fields(design),
        shortest=tuple(max(order + 1, bool(order) * design.shortest_by_parts) for order in design.operator.axis_orders),
        averages=not design.operator.order and all(weight >= 0 for weight in by_place[0].values()),
        small=len(set(places)) <= max(_FEW_SAMPLES * (len(design.outputs) if slopes else 1), len(rows) + len(taps)),
        wall_degree=design.wall_degree,
        reflects_in_walls=design.spec.closure == "stable",
        edge_degree=design.edge_degree,
        reach=reach,
        rows=rows,
        rows_in_columns=sorted({rows.index(row) for pattern in stored for row, _ in pattern}),
        columns=[fold({f"r{rows.index(row)}": weight for row, weight in pattern}) for pattern in stored],
        taps=tuple(taps),
        terms=planned,
        outputs=[[n for n, owner in enumerate(owners) if owner == output] for output in range(max(owners) + 1)],
        closures=closures,
        products=products_of(design, whole, reach, closures),
        edge_rule=design.edge_rule,
    )


def _columns_of(weights: dict[tuple[int, ...], sympy.Expr]) -> dict[int, tuple[sympy.Expr, Pattern]]:
    """For each offset along the last axis, the column there as a factor times a pattern."""
    columns: dict[int, dict[Row, sympy.Expr]] = defaultdict(dict)
    for place, weight in weights.items():
        columns[place[-1]][place[:-1]] = weight
    if not columns:
        raise SpecError("every weight is zero", "weights")
    normalised = {shift: normalise(columns[shift]) for shift in sorted(columns)}
    return {shift: (factor, tuple(pattern.items())) for shift, (factor, pattern) in normalised.items()}


def _closures(design: StencilDesign) -> tuple[tuple[tuple[float, ...], ...], ...]:
    """A 1-D mask with the extrapolation multiplied in exactly, for both ends, if rounding makes that necessary."""
    if design.operator.dims > 1 or design.operator.name:
        return ()
    mask = {offset: weight for (offset,), weight in masks.taps(design.outputs[0][0]).items()}
    points = design.edge_degree + 1
    sides, needed = [], False
    for side in (mask, {-offset: weight for offset, weight in mask.items()}):
        rows = []
        for index in range(-min(side)):
            row = [sympy.Integer(0)] * max(points, index + max(side) + 1)
            largest = 0.0
            for offset, weight in side.items():
                place = index + offset
                shares = enumerate(masks.one_sided(0, place, points)) if place < 0 else [(place, sympy.Integer(1))]
                for sample, share in shares:
                    row[sample] += weight * share
                    largest = max(largest, abs(rounded(weight * share)))
            rows.append(tuple(map(rounded, row)))
            needed |= largest > _MOST_CANCELLATION * max(map(abs, rows[-1]))
        sides.append(tuple(rows))
    return tuple(sides) if needed else ()
