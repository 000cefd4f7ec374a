"""The kernel of a stencil."""

from typing import TYPE_CHECKING, Any

from ..core.call import Call
from ..core.lazy import lazy, no_fork
from ..grid.kernel import GridKernel
from .numbers import Stencil

if TYPE_CHECKING:
    from ..grid.terms import TableProduct


class StencilKernel(GridKernel):
    numbers: Stencil

    @lazy
    def _engine(self) -> Any:
        from . import run

        return run

    def _checked(self, call: Call) -> Call:
        self.numbers.check_edges(call)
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
