"""The keys of `kind: hermite`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from ..errors import SpecError
from . import values
from .base import LinearSpec


def _slopes(value: Any, _: values.Names) -> str | Mapping[str, Any]:
    if isinstance(value, str):
        return "given" if values.word(value) == "given" else value.strip()
    if not isinstance(value, Mapping):
        raise SpecError("expected 'given', the name of a 1-D filter, or the keys of one")
    return value


class HermiteSpec(LinearSpec):
    """A polynomial on each cell that matches the values and slopes at its corners."""

    degree: Annotated[int, *values.whole(1, 5)] = Field(3, description="1, 3 or 5")
    slopes: Annotated[Any, *values.field(_slopes, {"type": ["string", "object"]})] | None = Field(
        None, description="A 1-D stencil or compact filter, inline or by name, or 'given'"
    )

    def check(self) -> None:
        super().check()
        self.forbid_vectors()
        if self.operator.name == "expression":
            raise SpecError("a sum is for the other linear kinds, such as piecewise", "derivative")
        if self.degree % 2 == 0:
            raise SpecError("a patch has degree 1, 3 or 5", "degree")
        if self.degree == 1:
            self.forbid("slopes", "with degree 1, which matches only the values")
        if self.slopes == "given":
            self.forbid("boundary_accuracy", "with given slopes")
        if max(self.operator.axis_orders) > self.degree // 2 + 1:
            needed = 2 * max(self.operator.axis_orders) - 1
            remedy = f"raise the degree to {needed}" if needed <= 5 else "none is, so use kind: piecewise"
            raise SpecError(f"a patch of degree {self.degree} is not smooth enough for it; {remedy}", "derivative")
