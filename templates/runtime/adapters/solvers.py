"""The linear systems of `solve`: SciPy's sparse LU if they are small, and otherwise GMRES with PyAMG's multigrid."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

try:
    from scipy import sparse
    from scipy.sparse import linalg
except ImportError as error:
    raise ImportError("solve needs SciPy; run pip install 'filtersmith[solve]'") from error

from ..core.arrays import Array
from ..core.call import Call

# The unknowns up to which LU is the quicker, by the number of axes along which they are coupled.
_MOST_DIRECT = (np.inf, 20_000, 3_000)
_MOST_AS_FALLBACK = (np.inf, 400_000, 40_000)
_RESTART, _CYCLES = 20, 10
_SINGULAR = 1e-13
_NO_SINGLE_SOLUTION = "the problem has no single solution: its matrix is singular; check its walls and coefficients"


class System:
    """A x + c = b. If constants solve A x = 0, x has the mean 0 and c makes it solvable. Otherwise c is 0."""

    def __init__(self, call: Call, matrix_of: Callable[[bool], Any]) -> None:
        """matrix_of(True) is that of second order."""
        self._matrix, self._matrix_of = matrix_of(False), matrix_of
        self._is_explicit = sparse.issparse(self._matrix)
        self._rough: Any = None if self._is_explicit else matrix_of(True)
        self._count, self._dims = prod(call.shape), len(call.axes)
        explicit: Any = self._matrix if self._is_explicit else self._rough
        self._sizes = abs(explicit) @ np.ones(self._count)
        if not np.isfinite(self._sizes).all():
            raise ValueError("the derivative is not finite at this guess; give another")
        self.constants_are_free = bool((np.abs(self._matrix @ np.ones(self._count)) <= 1e-14 * self._sizes).all())
        if self.constants_are_free and self._count > prod(call.shape[axis] for axis in call.axes):
            raise ValueError("these walls leave a constant free in each slice of the carried axes; solve each apart")
        self._inverse: Callable[[Array], Array] | None = None
        self._is_direct = self._is_explicit and self._count <= _MOST_DIRECT[self._dims - 1]
        if self._is_direct:
            self._inverse = self._factorised(self._matrix)

    def size_of_terms(self, x: Array) -> float:
        return float(np.linalg.norm(self._sizes * x))

    def solve(self, b: Array, tolerance: float) -> tuple[Array, float]:
        """x and c. Where constants are free, the mean of what is solved for stands for c."""
        x = self._inverse(b) if self._is_direct and self._inverse else self._iterated(b, max(tolerance, 1e-12))
        mean = float(x.mean()) if self.constants_are_free else 0.0
        return x - mean, mean * self._sizes.mean()

    def _iterated(self, b: Array, tolerance: float) -> Array:
        if self._inverse is None:
            rough = self._matrix_of(True) if self._rough is None else self._rough
            self._inverse = (
                self._factorised(rough) if self._count <= _MOST_DIRECT[self._dims - 1] else self._multigrid(rough)
            )
        inverse, unit = self._inverse, self._sizes.mean() * self.constants_are_free

        def preconditioned(y: Array) -> Array:
            x = inverse(y)
            return np.asarray(self._matrix @ x + unit * x.mean())

        # With the preconditioner on the right, GMRES makes the true residual least.
        operator = linalg.LinearOperator(self._matrix.shape, preconditioned, dtype=float)
        y, failed = linalg.gmres(operator, b, rtol=tolerance, restart=_RESTART, maxiter=1)
        if failed and not np.linalg.norm(operator @ y - b) < 1e-3 * np.linalg.norm(b):
            if self._is_explicit and self._count <= _MOST_AS_FALLBACK[self._dims - 1]:
                self._is_direct, self._inverse = True, self._factorised(self._matrix)
                return self._inverse(b)
            y, _ = linalg.gmres(operator, b, y, rtol=tolerance, restart=_RESTART, maxiter=_CYCLES)
        return inverse(y)

    def _factorised(self, matrix: Any) -> Callable[[Array], Array]:
        if self.constants_are_free:  # The first unknown is held at 0, and the mean takes its column.
            matrix = sparse.hstack([np.full((self._count, 1), self._sizes.mean()), sparse.csc_array(matrix)[:, 1:]])
        heights = 1 / np.maximum(abs(matrix) @ np.ones(self._count), np.finfo(float).tiny)
        try:
            factors = linalg.splu(sparse.csc_array(sparse.diags_array(heights) @ matrix))
        except RuntimeError:
            raise ValueError(_NO_SINGLE_SOLUTION) from None
        if np.abs(factors.U.diagonal()).min() < _SINGULAR:
            raise ValueError(_NO_SINGLE_SOLUTION)

        def inverse(b: Array) -> Array:
            x: Array = factors.solve(heights * b)
            if self.constants_are_free:
                mean, x[0] = x[0], 0
                x += mean - x.mean()
            return x

        return inverse

    def _multigrid(self, matrix: Any) -> Callable[[Array], Array]:
        try:
            import pyamg
        except ImportError as error:
            raise ImportError("a system this large needs PyAMG; run pip install 'filtersmith[solve]'") from error

        own = sparse.csr_matrix(matrix)
        own.indices, own.indptr = own.indices.astype(np.int32, copy=False), own.indptr.astype(np.int32, copy=False)
        cycle = pyamg.ruge_stuben_solver(own).aspreconditioner()

        def inverse(b: Array) -> Array:
            if not self.constants_are_free:
                return np.asarray(cycle @ b)
            x = cycle @ (b - b.mean())
            return np.asarray(x - x.mean() + b.mean() / self._sizes.mean())

        return inverse
