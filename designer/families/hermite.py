"""The designer of Hermite patches."""

from dataclasses import dataclass

import numpy as np
import sympy

from ..algebra.kernel import Error, Factor, Output, Term, leading_error
from ..algebra.support import Support
from ..errors import InfeasibleError, SpecError
from ..spec.compact import CompactSpec
from ..spec.hermite import HermiteSpec
from ..spec.kinds import fold_keys, validate
from ..spec.stencil import StencilSpec
from . import masks, pieces
from .base import LinearDesign, Lookup, design_from, worst_accuracy
from .compact import CompactDesign, design_compact
from .stencil import StencilDesign, design_stencil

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
        raise InfeasibleError(
            f"the patch has accuracy {accuracy}; better slopes or a higher degree raise it", "accuracy"
        )
    return HermiteDesign(spec=spec, matrix=matrix, slopes=slopes, outputs=outputs, errors=errors, accuracy=accuracy)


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
        if first.operator.partials != ((1,),):
            raise SpecError("slopes come from a 1-D first derivative")
        if isinstance(first, CompactSpec) and spec.boundary_accuracy:
            first = first.model_copy(update={"boundary_accuracy": max(spec.boundary_accuracy - 1, 1)})
        slope = _design(first, lookup)
        slope.require_numbers("used as slopes")
        return (slope,) if fields == 2 else (slope, _design(_second_derivative(slope), lookup))
    except SpecError as error:
        raise type(error)(f"{error.key}: {error.reason}" if error.key else error.reason, "slopes") from None


def _design(spec: StencilSpec | CompactSpec, lookup: Lookup) -> Slopes:
    return design_compact(spec, lookup) if isinstance(spec, CompactSpec) else design_stencil(spec, lookup)


def _second_derivative(slope: Slopes) -> StencilSpec | CompactSpec:
    """The most accurate scheme of the same kind and widths."""
    if isinstance(slope, StencilDesign):
        keys = {"size": 2 * max(map(abs, slope.outputs[0][0].supports[0].offsets)) + 1}
    else:
        keys = {"lhs": len(slope.schemes[1].lhs), "rhs": len(slope.schemes[1].rhs)}
    spec = validate({"kind": slope.kind, "derivative": 2, "boundary_accuracy": slope.spec.boundary_accuracy, **keys})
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
