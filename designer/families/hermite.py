"""The designer of Hermite patches."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import sympy

from ..algebra.kernel import Error, Factor, Output, Term, leading_error
from ..algebra.support import Support
from ..errors import InfeasibleError, Remedy, SpecError
from ..spec.compact import CompactSpec
from ..spec.hermite import HermiteSpec
from ..spec.kinds import fold_keys, validate
from ..spec.stencil import StencilSpec
from . import masks, pieces
from .advice import settings, solved
from .base import LinearDesign, Lookup, design_from, worst_accuracy
from .compact import CompactDesign
from .edge_gain import gain_of_outputs, note_edge_gain
from .stencil import StencilDesign

H = sympy.Symbol("h", positive=True)
Slopes = StencilDesign | CompactDesign


@dataclass(kw_only=True, eq=False, repr=False)
class HermiteDesign(LinearDesign):
    spec: HermiteSpec
    matrix: sympy.Matrix  # from (f0, f1, f0', f1', ...) to the coefficients of 1, x, x**2, ... on a cell of width H
    slopes: tuple[Slopes, ...]  # for the first derivative and the second; none if they are given
    # If the slopes are explicit, the patch is also a piecewise kernel on the samples alone.
    outputs: tuple[Output, ...]
    errors: tuple[Error, ...]

    @property
    def fields(self) -> int:
        """How many derivatives are matched at a corner along each axis, the value included."""
        return self.spec.degree // 2 + 1

    @property
    def basis(self) -> list[np.polynomial.Polynomial]:
        """The weights of f0, f1, f0', f1', ... on a unit cell, in floating point."""
        return [np.polynomial.Polynomial(column) for column in np.array(self.matrix.subs(H, 1), dtype=float).T]

    @property
    def boundary_accuracy(self) -> int:
        return self.edge_degree + 1

    @property
    def edge_degree(self) -> int:
        """That of the slopes, so that the patch at the edge is the one with one-sided slopes."""
        if self.spec.boundary_accuracy:
            return self.spec.boundary_accuracy - 1
        return max([slope.edge_degree for slope in self.slopes], default=self.spec.degree)


@design_from.register
def design_hermite(spec: HermiteSpec, lookup: Lookup) -> HermiteDesign:
    fields = spec.degree // 2 + 1
    matrix = corner_matrix(fields)
    slopes = () if spec.slopes == "given" else _slopes(spec, fields, lookup)
    outputs: tuple[Output, ...] = ()
    if spec.slopes != "given" and all(isinstance(slope, StencilDesign) for slope in slopes):
        kernel = _as_kernel(matrix.subs(H, 1), [slope for slope in slopes if isinstance(slope, StencilDesign)])
        lines = [pieces.differentiated(kernel, (order,)) for order in range(fields + 1)]
        outputs = tuple(
            tuple(Term(orders, tuple(lines[order] for order in orders)) for orders in partials)
            for partials in spec.operator.outputs
        )
    errors = tuple(leading_error(output) for output in outputs)
    # An error in derivative k at the corners enters the patch times h**k.
    limits = [spec.degree + 1, *((slope.accuracy or 0) + k for k, slope in enumerate(slopes, 1))]
    accuracy = worst_accuracy([error.accuracy for error in errors] or [min(limits) - max(spec.operator.axis_orders)])
    if spec.accuracy and (accuracy or 0) < spec.accuracy:
        error = InfeasibleError(f"the patch has accuracy {accuracy}", "accuracy")
        raise error.trying(lambda: _remedies(spec, accuracy or 0))
    design = HermiteDesign(spec=spec, matrix=matrix, slopes=slopes, outputs=outputs, errors=errors, accuracy=accuracy)
    if outputs:
        note_edge_gain(design, lambda at_edge: gain_of_outputs(outputs, at_edge - 1))
    return design


def _remedies(spec: HermiteSpec, reached: int) -> Iterator[Iterable[Remedy]]:
    higher = list(settings("degree", range(spec.degree + 2, 6, 2)))
    better = [Remedy(f"slopes {name}", {"slopes": name}) for name in ("pade4", "pade6")] * (spec.slopes != "given")
    both = [Remedy(f"{one.text} with {other.text}", one.keys | other.keys) for one in higher for other in better]
    yield [*better, *higher, *both]
    yield settings("accuracy", [reached] * bool(reached))


def corner_matrix(fields: int) -> sympy.Matrix:
    """The inverse of the conditions: the derivatives of each power of x at the two corners."""
    x = sympy.Symbol("x")
    conditions = [
        [sympy.diff(x**power, x, order).subs(x, corner) for power in range(2 * fields)]
        for order in range(fields)
        for corner in (0, H)
    ]
    return sympy.Matrix(conditions).inv().applyfunc(sympy.cancel)


def _slopes(spec: HermiteSpec, fields: int, lookup: Lookup) -> tuple[Slopes, ...]:
    if fields == 1:
        return ()
    try:
        inline = spec.slopes or {"kind": "stencil"}
        first = lookup(inline) if isinstance(inline, str) else validate({"derivative": 1} | fold_keys(inline))
        if not isinstance(first, StencilSpec | CompactSpec):
            raise SpecError(f"slopes come from a stencil or a compact filter, not from kind {first.kind}")
        if not first.operator.is_slope or first.operator.of_vectors or not getattr(first, "on_grid", True):
            raise SpecError("slopes come from a 1-D first derivative at the samples")
        if isinstance(first, CompactSpec) and spec.boundary_accuracy:
            first = first.model_copy(update={"boundary_accuracy": max(spec.boundary_accuracy - 1, 1)})
        slope = _closed(_design(first, lookup), spec.degree, lookup)
        slope.require_numbers("used as slopes")
        if fields == 2:
            return (slope,)
        return slope, _closed(_design(_second_derivative(slope, first), lookup), spec.degree - 1, lookup)
    except SpecError as error:
        raise type(error)(f"{error.key}: {error.reason}" if error.key else error.reason, "slopes") from None


def _design(spec: StencilSpec | CompactSpec, lookup: Lookup) -> Slopes:
    design = solved(spec, lookup)
    assert isinstance(design, Slopes)
    return design


def _closed(slope: Slopes, useful: int, lookup: Lookup) -> Slopes:
    """A compact scheme's default edge rows may be of lower order than the patch can use."""
    wanted = min(slope.accuracy or 0, useful)
    if slope.spec.boundary_accuracy or slope.boundary_accuracy >= wanted:
        return slope
    return _design(slope.spec.model_copy(update={"boundary_accuracy": wanted}), lookup)


def _second_derivative(slope: Slopes, asked: StencilSpec | CompactSpec) -> StencilSpec | CompactSpec:
    """The most accurate scheme of the same kind and widths."""
    if isinstance(slope, StencilDesign):
        keys = {"size": 2 * max(map(abs, slope.outputs[0][0].supports[0].offsets)) + 1}
    else:
        keys = {"lhs": len(slope.schemes[1].lhs), "rhs": len(slope.schemes[1].rhs)}
    spec = validate({"kind": slope.kind, "derivative": 2, "boundary_accuracy": asked.boundary_accuracy, **keys})
    assert isinstance(spec, StencilSpec | CompactSpec)
    return spec


def _as_kernel(basis: sympy.Matrix, slopes: list[StencilDesign]) -> Factor:
    """Each sample's weight, through the corner values and through every slope that it enters."""
    stencils: list[dict[tuple[int, ...], sympy.Expr]] = [
        {(0,): sympy.Integer(1)},
        *(masks.taps(slope.outputs[0][0]) for slope in slopes),
    ]
    radius = 1 + max(abs(offset) for stencil in stencils for (offset,) in stencil)
    cells = np.full((2 * radius, basis.rows), sympy.Integer(0), dtype=object)
    for field, stencil in enumerate(stencils):
        for (offset,), weight in stencil.items():
            for corner in (0, 1):
                cells[radius - corner - offset] += np.array(basis[:, 2 * field + corner]).ravel() * weight
    return Factor((Support.of_cells(2 * radius, basis.rows - 1),), cells.ravel())
