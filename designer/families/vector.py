"""Divergence and curl: the design of a gradient, applied to the components of a vector field."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..spec.base import LinearSpec
from .base import LinearDesign, Lookup, design_from
from .formula_algebra import planes


class Slope(NamedTuple):
    """One term: a component's derivative along an axis."""

    output: int
    component: int
    axis: int
    sign: int


@dataclass(kw_only=True, eq=False, repr=False)
class VectorDesign(LinearDesign):
    gradient: Any  # a stencil or a compact scheme

    @property
    def boundary_accuracy(self) -> int:
        return int(self.gradient.boundary_accuracy)

    @property
    def slopes(self) -> list[Slope]:
        dims = self.operator.dims
        if self.operator.name == "divergence":
            return [Slope(0, axis, axis, 1) for axis in range(dims)]
        return [slope for n, (y, x) in enumerate(planes(dims)) for slope in (Slope(n, y, x, 1), Slope(n, x, y, -1))]

    def along(self, axis: int) -> LinearDesign:
        """The gradient's component, as a filter of its own."""
        operator = self.operator
        keys = {"derivative": operator.partials[axis], "dims": operator.dims, "at": operator.place(axis)}
        design: LinearDesign = self.gradient.only(axis, self.spec.model_copy(update=keys))
        return design


def design_of_vectors(spec: LinearSpec, lookup: Lookup) -> VectorDesign:
    gradient = design_from(spec.model_copy(update={"derivative": "gradient"}), lookup)
    assert isinstance(gradient, LinearDesign)
    return VectorDesign(
        spec=spec,
        gradient=gradient,
        accuracy=gradient.accuracy,
        free=gradient.free,
        open_names=gradient.open_names,
        notes=gradient.notes,
        worst_error=gradient.worst_error,
    )
