"""The plan of an implicit filter: its 1-D schemes, and the passes that make each output from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy

from filtersmith.templates.runtime.compact.numbers import INPUT, SCRATCH, Pass, Table

from ..families.compact import CompactDesign
from ..families.scheme import Scheme
from ..families.vector import Slope
from ..spec.operator import Operator, Orders, Place
from .plan import GRID_USAGE, Function, LinearPlan, grid_functions, linear_fields, plan_for, rounded
from .sums import Group, fold

_SHORT_RUN = 12  # up to this length a matrix is quicker than the sweeps
_LONGEST_LOWERED = 8  # through more samples, one polynomial is no safe stand-in for the scheme


class SchemePlan(NamedTuple):
    order: int
    lhs: tuple[float, ...]
    rhs: tuple[float, ...]
    groups: tuple[Group, ...]
    edge_lhs: tuple[Table, ...]  # for each end, counted inward
    edge_rhs: tuple[Table, ...]  # the first entry of a row weighs the edge sample, and the others their rise above it
    gain: float  # on a constant
    halo: tuple[int, int]  # in float32 and in float64
    closed: int  # the least length for the edge equations
    at: float


@dataclass(kw_only=True)
class CompactPlan(LinearPlan):
    family = "compact"
    folders = ("grid", "compact")
    usage = GRID_USAGE
    functions = (
        *grid_functions("fs_run_all(grid, in, out)", "fs_run(grid, in, out, stage, part, parts)", "even"),
        Function(
            "_gaps",
            "Runs one of the filter's schemes along each run of samples that are not NaN, in parts.",
            "const fs_runs *job, const real *in, real *out, int part, int parts",
            "fs_filter_runs(job, in, out, part, parts)",
            unit="gaps",
        ),
    )

    closed: tuple[int, ...]  # the length that each axis needs for the edge equations
    band: int
    radius: int
    edge_rows: int
    edge_points: int
    schemes: list[SchemePlan]
    passes: list[Pass]
    stable: bool

    @property
    def scratch(self) -> bool:
        return any(step.target == SCRATCH for step in self.passes)

    @property
    def short_run(self) -> int:
        return max(self.schemes[0].closed - 1, _SHORT_RUN)


class _Term(NamedTuple):
    output: int
    orders: Orders
    at: Place
    weight: float
    component: int = 0


@plan_for.register
def _plan(design: CompactDesign) -> CompactPlan:
    return plan_of(design, ())


def plan_of(design: CompactDesign, slopes: Sequence[Slope]) -> CompactPlan:
    """With `slopes` the design is a gradient, whose schemes are applied to a vector field as they say."""
    operator, schemes = design.operator, list(design.schemes.values())
    terms = [
        _Term(s.output, operator.partials[s.axis], operator.place(s.axis), s.sign, s.component) for s in slopes
    ] or [
        _Term(output, orders, operator.place(output), rounded(operator.weight(orders)))
        for output, partials in enumerate(operator.outputs)
        for orders in partials
    ]
    if operator.order and not all(any((*term.orders, *term.at)) for term in terms):  # the value, as a copy
        schemes.append(Scheme(0, (sympy.Integer(1),), (sympy.Integer(1),)))
    band = max(1, *(len(scheme.lhs) // 2 for scheme in schemes))
    radius = max(scheme.radius for scheme in schemes)
    rows = max(band, radius)
    closures = [[scheme.closures(design.boundary_accuracy, rows, inward) for inward in (1, -1)] for scheme in schemes]
    points = max(len(row.rhs) for ends in closures for edge, _ in ends for row in edge)
    shortest = max(length for ends in closures for _, length in ends)

    def padded(values: Sequence[sympy.Expr], first: int, half: int) -> tuple[float, ...]:
        return (*(0.0,) * (half + first), *map(rounded, values), *(0.0,) * (half + 1 - first - len(values)))

    def rises(weights: Sequence[sympy.Expr]) -> tuple[float, ...]:
        return (*map(rounded, (sum(weights), *weights[1:])), *[0.0] * (points - len(weights)))

    lowered = shortest <= _LONGEST_LOWERED + 1  # whether a polynomial can stand in on every shorter axis
    planned = []
    for scheme, ends in zip(schemes, closures):
        names = {f"f[{radius + offset}]": weight for offset, weight in zip(scheme.offsets, scheme.rhs)}
        single, double = (max(scheme.run_in(bits) + rows, shortest) for bits in (24, 53))
        lefts = [[[float(row.lhs.get(j, 0)) for j in range(-band, band + 1)] for row in edge] for edge, _ in ends]
        planned.append(
            SchemePlan(
                scheme.order,
                padded(scheme.lhs, -(len(scheme.lhs) // 2), band),
                padded(scheme.rhs, scheme.offsets[0], radius),
                fold(names),
                tuple(tuple(map(tuple, table)) for table in lefts),
                tuple(tuple(rises(row.rhs) for row in edge) for edge, _ in ends),
                rounded(sum(scheme.rhs) / sum(scheme.lhs)),
                (single, double),
                shortest,
                rounded(scheme.at),
            )
        )
    passes = _passes(operator, terms, planned)
    closed = tuple(shortest if any(p.axis == axis for p in passes) else 1 for axis in range(operator.dims))
    return CompactPlan(
        **linear_fields(design),
        shortest=tuple(order + 1 for order in operator.axis_orders) if lowered else closed,
        closed=closed,
        band=band,
        radius=radius,
        edge_rows=rows,
        edge_points=points,
        schemes=planned,
        passes=passes,
        stable=design.spec.closure == "stable",
    )


def _passes(operator: Operator, terms: list[_Term], schemes: list[SchemePlan]) -> list[Pass]:
    index = {(scheme.order, scheme.at): number for number, scheme in enumerate(schemes)}
    passes: list[Pass] = []
    for term in terms:
        lines = list(zip(term.orders, map(rounded, term.at)))
        # A low-pass runs along every axis; a derivative only along its own, and a jet's value is one copy.
        low_pass = not (operator.order or operator.places)
        axes = [axis for axis, line in enumerate(lines) if any(line) or low_pass] or [len(lines) - 1]
        target = 0 if operator.magnitude else term.output
        begun = any(step.target == target for step in passes)
        combine = "add" if begun else "store"
        if operator.magnitude:
            combine = "add_" * begun + ("square_root" if term is terms[-1] else "square")
        source, fill = INPUT, 1.0
        for axis in axes:
            scheme = index[lines[axis]]
            if axis == axes[-1]:
                passes.append(Pass(scheme, axis, source, target, combine, fill, term.weight, term.component))
            else:
                passes.append(
                    Pass(scheme, axis, source, SCRATCH if begun else target, "store", fill, 1, term.component)
                )
            source, fill = passes[-1].target, fill * schemes[scheme].gain
    return passes
