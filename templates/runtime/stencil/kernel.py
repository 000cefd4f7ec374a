"""The kernel of a stencil."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array
from ..core.call import Call
from ..core.lazy import lazy, no_fork
from ..grid.kernel import GridKernel
from .numbers import Stencil

if TYPE_CHECKING:
    from ..core.space import Space
    from ..grid.terms import Term


class StencilKernel(GridKernel):
    numbers: Stencil

    @lazy
    def _run(self) -> Callable[..., Array]:
        from .run import run

        return run

    def _matrix(self, call: Call) -> Any:
        with no_fork:
            from ..adapters import scipy
            from .on_arrays import masks
            from .uneven import lines_of

        if call.grid or self.numbers.edge_rule:
            self.numbers.check_edge_rule(call)
            products = lines_of(self.numbers, call)
            return scipy.product_matrix(
                [(o, {k: line.entries() for k, line in lines.items()}) for o, lines in products], call
            )
        by_offset = [
            {tuple((index - self.numbers.reach).tolist()): mask[tuple(index)] for index in np.argwhere(mask)}
            for mask in masks(self.numbers, self.numbers.scales(call))
        ]
        return scipy.mask_matrix(by_offset, call, self.numbers.edge_degree)

    def _outputs(self, space: "Space", call: Call, cval: Any, a: Any) -> list[Any]:
        """Where NumPy would make some results again once it has seen them, the tables get those right at once."""
        with no_fork:
            from .cancelled import cancels
            from .on_arrays import outputs

        stencil = self.numbers
        if call.grid or not stencil.suits_plain_c(call) or cancels(stencil, call):
            return super()._outputs(space, call, cval, a)
        return outputs(space, stencil, a, call, cval)

    def _terms(self, call: Call) -> "list[Term]":
        with no_fork:
            from .uneven import terms_of

        self.numbers.check_edge_rule(call)
        return terms_of(self.numbers, call)
