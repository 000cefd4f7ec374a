"""The linear systems of `solve`. Each is scaled to unit size, and solved by the first method that works.

A small system goes to LU. A large one goes to GMRES with multigrid, and if that stalls to LU too.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations
from math import prod
from typing import Any, NamedTuple

import numpy as np

try:
    from scipy import linalg as dense
    from scipy import sparse
    from scipy.sparse import csgraph, linalg
except ImportError as error:
    raise ImportError("solve needs SciPy; run pip install 'filtersmith[solve]'") from error

from ..core.arrays import Array
from ..core.call import Call
from . import preconditioners
from .preconditioners import Inverse
from .scipy import alike, product

# The unknowns up to which LU is the quicker, by the number of axes along which they are coupled.
_MOST_DIRECT = (np.inf, 20_000, 3_000)
_MOST_KEPT = (np.inf, 1_100_000, 33_000)  # the same where the factors serve many right sides
_MOST_DENSE = 3_000  # unknowns of a formula of compact schemes, whose matrix may be written out
_RESTART, _PATIENT_RESTART, _MOST_CYCLES = 20, 60, 50
_ROUNDING = 1e-14  # of a row's sum, beside the sum of its entries' sizes
_WORST_CONDITION = 1e15


class SingularError(ValueError):
    """Its text is a clause that says why."""


class _Method(NamedTuple):
    inverse: Inverse  # It takes a right side in units of the largest row.
    restart: int = 0  # the iterations between GMRES's restarts, or 0 if the inverse is exact
    is_regular: bool = False  # whether the system is known not to be singular


def norm(a: Array) -> float:
    """This one does not overflow."""
    return float(dense.norm(np.ravel(a), check_finite=False))


class System:
    """A x + c = b. If constants solve A x = 0, x has the mean 0 and c makes it solvable. Otherwise c is 0."""

    def __init__(self, call: Call, matrix_of: Callable[[bool], Any], fields: int = 1, is_kept: bool = False) -> None:
        """matrix_of(True) is that of second order. If the system `is_kept`, factors are worth more."""
        self._call, self._matrix, self._matrix_of = call, matrix_of(False), matrix_of
        self._count, self._fields, self._is_kept = fields * prod(call.shape), fields, is_kept
        # A formula of compact schemes has only an operator, so its sizes are those of the second-order matrix.
        self._sparse = self._matrix if sparse.issparse(self._matrix) else matrix_of(True)
        self._magnitudes = abs(self._sparse)
        self._sizes = self._magnitudes @ np.ones(self._count)
        self._check_rows()
        self._unit = float(self._sizes.max())
        self._is_level = np.abs(self._matrix @ np.ones(self._count)) <= _ROUNDING * self._sizes
        self.ignores_constants = fields == 1 and bool(self._is_level.all())
        # What the mean of x adds to every row, where it stands for c.
        self._on_mean = float(self._sizes.min()) * self.ignores_constants
        if self.ignores_constants and self._count > prod(call.shape[axis] for axis in call.axes):
            raise SingularError("these walls leave a constant free in each slice of the carried axes; solve each apart")
        self._methods = self._candidates()
        self._take_next_method()

    def largest_terms(self, x: Array) -> float:
        """The greatest sum of the sizes of a row's terms."""
        return float((self._magnitudes @ np.abs(x)).max())

    def estimate(self, b: Array) -> Array:
        """x, roughly and quickly."""
        return self._method.inverse(b / self._unit)

    def solve(self, b: Array, tolerance: float) -> tuple[Array, float]:
        """x and c."""
        while (x := self._iterated(b, tolerance)) is None:
            self._take_next_method()
        mean = float(x.mean()) if self.ignores_constants else 0.0
        return x - mean, mean * self._on_mean

    def is_exact_to(self, tolerance: float) -> bool:
        """Whether one solution needs no refinement, as that of a random right side shows."""
        if self._method.restart:
            return False
        b = np.random.default_rng(0).normal(size=self._count) * self._sizes
        x, c = self.solve(b, tolerance)
        correction, _ = self.solve(b - c - self._matrix @ x, tolerance)
        return bool(np.abs(correction).max() <= tolerance / 10 * np.abs(x).max())

    def _iterated(self, b: Array, tolerance: float) -> Array | None:
        """It is None if GMRES makes too little progress with the present method."""
        scale = norm(b / self._sizes)
        if not scale:
            return np.zeros(self._count)
        if not self._method.restart:
            return self.estimate(b)

        def approximately(y: Array) -> Array:
            return self._method.inverse(y * (self._sizes / self._unit))

        def applied(x: Array) -> Array:
            return np.asarray(self._matrix @ x + self._on_mean * x.mean()) / self._sizes

        # With the preconditioner on the right, GMRES makes the true residual least.
        operator = linalg.LinearOperator(self._matrix.shape, lambda y: applied(approximately(y)), dtype=float)
        target = b / self._sizes / scale
        x, rest, left = np.zeros(self._count), target, 1.0
        for _ in range(_MOST_CYCLES):
            y, _ = linalg.gmres(operator, rest, rtol=0, atol=tolerance, restart=self._method.restart, maxiter=1)
            x += approximately(y)
            rest = target - applied(x)
            before, left = left, norm(rest)
            # Rounding may stop it short of a fine tolerance. Newton's next step goes on from there.
            if left <= tolerance or (left <= 1e-6 and left > before / 10):
                return x * scale
            if not left < before * (0.5 if self._method.restart == _RESTART else 0.9):
                break
        return None

    def _take_next_method(self) -> None:
        for method in self._methods:
            self._method = method
            if method.is_regular or self._solves_any_right_side():
                return
        self._check_regions()
        raise RuntimeError(
            f"solve found no method for these {self._count:,} unknowns: its iterations stall, and the system is too "
            "large for LU. Strong advection, Helmholtz's equation or a singular matrix can do that; use a coarser "
            "grid, or give matrix() or jacobian() to a solver of your own"
        )

    def _solves_any_right_side(self) -> bool:
        """A singular system may solve the caller's right side, but not a random one. So no verdict depends on size."""
        b = np.random.default_rng(0).normal(size=self._count)
        if self._method.restart:
            return self._iterated(b * self._sizes, 1e-2 / np.sqrt(self._count)) is not None
        for _ in range(2):  # Inverse iteration finds how much the matrix can magnify an error.
            b = self._method.inverse(b / np.abs(b).max() * (self._sizes / self._unit))
        if not np.abs(b).max() < _WORST_CONDITION:
            raise self._singular()
        return True

    def _candidates(self) -> Iterator[_Method]:
        lengths = sorted(self._call.shape[axis] for axis in self._call.axes)
        is_explicit, mean = self._sparse is self._matrix, self._on_mean / self._unit
        has_room = preconditioners.has_room_for_factors(self._sparse, lengths)
        is_small = prod(lengths) <= _MOST_DIRECT[len(lengths) - 1]
        if has_room and not is_small:  # Multigrid does not suit coupled fields.
            is_small = self._fields > 1 or (self._is_kept and prod(lengths) <= _MOST_KEPT[len(lengths) - 1])
        rough = self._sparse if is_small or not is_explicit else self._matrix_of(True)
        if not is_small:
            dominant, was_dominant = preconditioners.diagonally_dominant(rough / self._unit)
            is_regular = was_dominant and self._floating_region(rough) is None
            yield _Method(preconditioners.multigrid(dominant, mean), _RESTART, is_regular)
        if is_small or has_room:
            inverse = preconditioners.factorised(self._sparse / self._unit, mean)
            if inverse is None and is_explicit:
                raise self._singular()
            if inverse is not None:
                yield _Method(inverse, 0 if is_explicit else _PATIENT_RESTART)
        if not is_explicit and self._count <= _MOST_DENSE:
            whole = sparse.csr_array(self._matrix @ np.eye(self._count))
            if (inverse := preconditioners.factorised(whole / self._unit, mean)) is None:
                raise self._singular()
            yield _Method(inverse)
        if not is_small:
            yield _Method(preconditioners.multigrid(dominant, mean), _PATIENT_RESTART, is_regular)

    def _check_rows(self) -> None:
        for is_faulty, fault in [
            (~np.isfinite(self._sizes), "the derivative is not finite"),
            (self._sizes == 0, "the result does not depend on the unknown, so the matrix is singular,"),
        ]:
            if is_faulty.any():
                raise SingularError(f"{fault} {self._where(is_faulty)}")

    def _singular(self) -> SingularError:
        self._check_regions()
        return SingularError("the matrix is singular; check the walls and the coefficients")

    def _check_regions(self) -> None:
        if (region := self._floating_region(self._sparse)) is not None:
            raise SingularError(f"the matrix is singular, since nothing fixes a constant {self._where(region)}")

    def _floating_region(self, matrix: Any) -> Array | None:
        """Some samples that are cut off from the others, and whose equations all ignore a constant."""
        count, regions = csgraph.connected_components(matrix != 0, directed=False)
        floating = np.flatnonzero(np.bincount(regions, ~self._is_level) == 0)
        return regions == floating[-1] if count > 1 and len(floating) else None

    def _where(self, chosen: Array) -> str:
        shape = self._call.shape if self._fields == 1 else (self._fields, *self._call.shape)
        first = tuple(map(int, np.unravel_index(chosen.argmax(), shape)))
        return f"at {np.count_nonzero(chosen):,} of the samples, of which the first is {first}"


class CoupledSystem:
    """The same for several unknowns, whose arrays follow each other. `is_free` says which ones' constants are free.

    The first sample of such an unknown is held at 0. Its column stands for a constant in one of the equations instead,
    which must be one that such a constant can make solvable.
    """

    ignores_constants = False

    def __init__(self, call: Call, matrix_of: Callable[[bool], Any], is_free: Sequence[bool]) -> None:
        self._shape, self._size = (len(is_free), *[1] * len(call.shape)), prod(call.shape)
        free, matrix_of = np.flatnonzero(is_free).tolist(), cache(matrix_of)
        self._held = [field * self._size for field in free]
        rough = matrix_of(not sparse.issparse(matrix_of(False)))
        self._units = (abs(rough) @ np.ones(rough.shape[1])).reshape(len(is_free), -1).mean(axis=1)
        errors = []
        for equations in sorted(combinations(range(len(is_free)), len(free)), key=lambda one: list(one) != free):
            self._equations = list(equations)
            try:
                self._system = System(call, lambda rough: self._with_constants(matrix_of(rough)), len(is_free))
                break
            except SingularError as error:
                errors.append(error)
        else:
            raise errors[0]
        self.largest_terms, self.is_exact_to = self._system.largest_terms, self._system.is_exact_to

    def estimate(self, b: Array) -> Array:
        x = self._system.estimate(b)
        x[self._held] = 0
        return x

    def solve(self, b: Array, tolerance: float) -> tuple[Array, Array]:
        """x, and the c of each equation."""
        x, _ = self._system.solve(b, tolerance)
        constants, equations = np.zeros(len(self._units)), self._equations
        constants[equations] = x[self._held] * self._units[equations]
        x[self._held] = 0
        return x, constants.reshape(self._shape)

    def _with_constants(self, matrix: Any) -> Any:
        if not self._held:
            return matrix
        kept, equations = np.ones(matrix.shape[1]), self._equations
        kept[self._held] = 0
        rows = (np.array(equations)[:, None] * self._size + np.arange(self._size)).ravel()
        places = rows, np.repeat(self._held, self._size)
        constants = sparse.csr_array((self._units[equations].repeat(self._size), places), matrix.shape)
        without, added = alike([product(matrix, sparse.csr_array(sparse.diags_array(kept))), constants])
        return without + added
