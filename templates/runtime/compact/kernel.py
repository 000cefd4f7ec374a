"""The kernel of a compact scheme."""

from collections.abc import Callable
from typing import Any

from ..core.arrays import Array
from ..core.call import Call
from ..core.lazy import lazy, no_fork
from ..grid.kernel import GridKernel
from .numbers import Compact


class CompactKernel(GridKernel):
    numbers: Compact
    _implicit = True

    @lazy
    def _run(self) -> Callable[..., Array]:
        from .run import run

        return run

    def _matrix(self, call: Call) -> Any:
        raise TypeError(f"{self.traits.name} is implicit, so its matrix is dense; use operator(shape)")

    def _adjoint(self, call: Call) -> Callable[[Array], Array]:
        with no_fork:
            from ..adapters import scipy
            from .adjoint import adjoint_of

        return adjoint_of(self.numbers, call, scipy.banded_adjoint)
