"""The kernel of a stencil."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import TYPE_CHECKING, Any, Unpack, overload

from ..adapters.dispatch import Given, adapter_named
from ..core.arrays import Array
from ..core.call import Call, Options
from ..core.lazy import lazy, no_fork
from ..grid.kernel import GridKernel
from .numbers import FOR_EVEN, Stencil

if TYPE_CHECKING:
    from ..grid.newton import Equation
    from ..grid.solving import Solver
    from ..grid.terms import TableProduct


class StencilKernel(GridKernel):
    numbers: Stencil

    @lazy
    def _engine(self) -> Any:
        from . import run

        return run

    @overload
    def solve(
        self, rhs: Array, *, guess: Any = None, tolerance: float = 1e-10, **options: Unpack[Options]
    ) -> Array: ...
    @overload
    def solve(self, rhs: Any, *, guess: Any = None, tolerance: float = 1e-10, **options: Unpack[Options]) -> Any: ...
    def solve(self, rhs: Any, *, guess: Any = None, tolerance: float = 1e-10, **options: Unpack[Options]) -> Any:
        """The array that the filter turns into `rhs`, to a relative error of `tolerance`."""
        with no_fork:
            from ..grid.solving import solve

        return solve(self, self._equation, rhs, guess, tolerance, dict(options))

    def solver(self, shape: int | Sequence[int], *, tolerance: float = 1e-10, **options: Unpack[Options]) -> "Solver":
        """`solve` as a function of `rhs`, which keeps its factorisation."""
        with no_fork:
            from ..grid.solving import Solver

        return Solver(self, self._equation, shape, tolerance, dict(options))

    def _equation(self, start: Array, options: Given) -> "Equation":
        with no_fork:
            from ..grid.conditions import Conditions, holds_level
            from ..grid.newton import Equation
            from ..grid.second_order import second_order_matrix

        if self.traits.stack or self.traits.magnitude:
            raise TypeError(f"solve takes a linear filter with one output, which {self.traits.name} is not")
        call = self._linear_call(start.shape, options)

        def derivative(u: Array, rough: bool) -> Any:
            return second_order_matrix(self, call, adapter_named("scipy")) if rough else self._matrix(call)

        is_free = not (self._estimated().get((0,) * self.traits.dims) or holds_level(call))
        return Equation((Conditions(call, self._axis_orders),), True, (is_free,), partial(self, **options), derivative)

    def _estimated(self) -> dict[tuple[int, ...], float]:
        with no_fork:
            from ..grid.second_order import gain

        weights: dict[tuple[int, ...], float] = {}
        for uses, _, factor, orders, masks in self.numbers.products:
            gains = [
                gain(self.numbers.masks[mask], order) if mask >= 0 else not order for mask, order in zip(masks, orders)
            ]
            weights[orders] = weights.get(orders, 0.0) + factor * prod(gains) * bool(uses & FOR_EVEN)
        return weights

    def _checked(self, call: Call) -> Call:
        self.numbers.check_edge_rule(call)
        return call

    def _matrix(self, call: Call) -> Any:
        with no_fork:
            from ..adapters import scipy

        terms = self._terms(call)
        products = [(t.output, t.scale, {table.axis: table.line.entries() for table in t.tables}) for t in terms]
        return scipy.product_matrix(products, call)

    def _terms(self, call: Call) -> "list[TableProduct]":
        with no_fork:
            from .terms import terms_of

        return terms_of(self.numbers, call)
