"""The kernel of a compact scheme."""

from math import prod
from typing import TYPE_CHECKING, Any

from ..core.call import Call
from ..core.lazy import lazy, no_fork
from ..grid.edge_rule import unstable_with
from ..grid.kernel import GridKernel
from .numbers import Compact

if TYPE_CHECKING:
    from ..core.space import Space
    from ..grid.terms import TableProduct


class CompactKernel(GridKernel):
    numbers: Compact
    _implicit = True

    @lazy
    def _engine(self) -> Any:
        from . import run

        return run

    def _checked(self, call: Call) -> Call:
        uneven_ends = [ends for ends, uneven in zip(call.ends, call.grid) if uneven]
        if self.numbers.stable and any("one_sided" in ends for ends in uneven_ends):
            raise unstable_with(call.traits.name, "an uneven grid")
        return call

    def _estimated(self) -> dict[tuple[int, ...], float]:
        weights = {}
        for _, run in self.numbers.products(magnitude=False):
            orders = {step.axis: self.numbers.schemes[step.scheme].order for step in run}
            weights[tuple(orders.get(axis, 0) for axis in range(self.traits.dims))] = prod(step.weight for step in run)
        return weights

    def _matrix(self, call: Call) -> Any:
        raise TypeError(f"{self.traits.name} is implicit, so its matrix is dense; use operator(shape)")

    def _outputs(self, space: "Space", call: Call, cval: Any, a: Any) -> list[Any]:
        with no_fork:
            from .on_arrays import outputs

        if not self.numbers.suits_windows(call):
            return super()._outputs(space, call, cval, a)
        return outputs(space, self.numbers, a, call, cval)

    def _terms(self, call: Call) -> "list[TableProduct]":
        with no_fork:
            from .by_lines import terms_of

        return terms_of(self.numbers, call)
