"""The plan of a divergence or a curl: its family's C, reading several components, and a helper for each slope."""

from dataclasses import replace

from ..families.stencil import StencilDesign
from ..families.vector import VectorDesign
from . import compact, stencil
from .plan import Plan, linear_fields, plan_for


@plan_for.register
def _plan(design: VectorDesign) -> Plan:
    family = stencil if isinstance(design.gradient, StencilDesign) else compact
    letters = "zyx"[-design.operator.dims :]
    return replace(
        family.plan_of(design.gradient, design.slopes),
        **linear_fields(design),
        slopes=tuple((output, component, axis, sign) for output, component, axis, sign in design.slopes),
        helpers={f"along_{letter}": design.along(axis) for axis, letter in enumerate(letters)},
    )
