"""The plan of an implicit filter: its 1-D schemes, and the passes that make each output from them."""

from dataclasses import dataclass
from typing import NamedTuple

import sympy

from ..families import masks
from ..families.compact import CompactDesign
from ..families.scheme import Scheme
from ..spec.operator import Operator
from .plan import GRID_USAGE, Function, LinearPlan, grid_functions, linear_fields, plan_for, rounded
from .sums import Group, fold

Table = tuple[tuple[float, ...], ...]
INPUT = -1
_LONGEST_LOWERED = 8  # through more samples, one polynomial is no safe stand-in for the scheme


class SchemePlan(NamedTuple):
    order: int
    lhs: tuple[float, ...]
    rhs: tuple[float, ...]
    groups: tuple[Group, ...]
    edge_lhs: Table
    edge_rhs: Table  # the first entry of a row weighs the edge sample, and the others their rise above it
    gain: float  # on a constant
    halo: tuple[int, int]  # in float32 and in float64
    short: tuple[Table, ...]  # explicit weights, for each length that is too short for the edge equations
    closed: int  # the least length that is not


class Pass(NamedTuple):
    scheme: int
    axis: int
    source: int  # INPUT, or an output
    target: int
    combine: str
    fill: float  # what has become of cval in the source


@dataclass(kw_only=True)
class CompactPlan(LinearPlan):
    family = "compact"
    folders = ("grid", "compact")
    usage = GRID_USAGE
    functions = (
        *grid_functions("fs_run_all(grid, in, out)"),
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


@plan_for.register
def _plan(design: CompactDesign) -> CompactPlan:
    schemes = dict(design.schemes)
    if design.operator.name == "jet":
        schemes[0] = Scheme(0, (sympy.Integer(1),), (sympy.Integer(1),))
    band = max(1, *(len(scheme.lhs) // 2 for scheme in schemes.values()))
    radius = max(len(scheme.rhs) // 2 for scheme in schemes.values())
    rows = max(band, radius)
    closures = {order: scheme.closures(design.boundary_accuracy, rows) for order, scheme in schemes.items()}
    points = max(len(row.rhs) for edge, _ in closures.values() for row in edge)
    shortest = max(length for _, length in closures.values())

    def padded(values: tuple[sympy.Expr, ...], half: int) -> tuple[float, ...]:
        zeros = (0.0,) * (half - len(values) // 2)
        return (*zeros, *map(rounded, values), *zeros)

    lowered = range(shortest if shortest <= _LONGEST_LOWERED + 1 else 0)
    planned = []
    for order, scheme in schemes.items():
        edge = closures[order][0]
        names = {f"f[{radius + j - len(scheme.rhs) // 2}]": weight for j, weight in enumerate(scheme.rhs)}
        single, double = (max(scheme.run_in(bits) + rows, shortest) for bits in (24, 53))
        planned.append(
            SchemePlan(
                order,
                padded(scheme.lhs, band),
                padded(scheme.rhs, radius),
                fold(names),
                tuple(tuple(float(row.lhs.get(j, 0)) for j in range(-band, band + 1)) for row in edge),
                tuple((*map(rounded, (sum(r.rhs), *r.rhs[1:])), *[0.0] * (points - len(r.rhs))) for r in edge),
                rounded(sum(scheme.rhs) / sum(scheme.lhs)),
                (single, double),
                tuple(_explicit(order, length) for length in lowered if length > order),
                shortest,
            )
        )
    passes = _passes(design.operator, planned)
    closed = tuple(shortest if any(p.axis == axis for p in passes) else 1 for axis in range(design.operator.dims))
    return CompactPlan(
        **linear_fields(design),
        shortest=tuple(order + 1 for order in design.operator.axis_orders) if lowered else closed,
        closed=closed,
        band=band,
        radius=radius,
        edge_rows=rows,
        edge_points=points,
        schemes=planned,
        passes=passes,
    )


def _explicit(order: int, length: int) -> Table:
    return tuple(tuple(map(rounded, masks.one_sided(order, row, length))) for row in range(length))


def _passes(operator: Operator, schemes: list[SchemePlan]) -> list[Pass]:
    index = {scheme.order: number for number, scheme in enumerate(schemes)}
    passes = []
    for output, partials in enumerate(operator.outputs):
        for number, orders in enumerate(partials):
            # A low-pass runs along every axis; a derivative only along its own, and a jet's value is one copy.
            axes = [axis for axis, order in enumerate(orders) if order or not operator.order] or [len(orders) - 1]
            combine, target = "add" if number else "store", output
            if operator.magnitude:
                last = output == len(operator.outputs) - 1
                combine, target = ("add_" if output else "") + ("square_root" if last else "square"), 0
            source, fill = INPUT, 1.0
            for axis in axes:
                passes.append(Pass(index[orders[axis]], axis, source, target, combine, fill))
                source, fill = target, fill * schemes[index[orders[axis]]].gain
    return passes
