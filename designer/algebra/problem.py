"""The linear constraints on a kernel, and their exact solution.

The unknowns are the coefficients of products of 1-D basis functions that already have the wanted continuity. Every
constraint commutes with reflections, so the system falls apart into one block for each pattern of even and odd axes.
Only the block with the operator's own parity has a right side; the others just add open coefficients.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product, repeat
from math import prod

import numpy as np
import sympy
from flint import fmpq

from . import exact
from .affine import Solutions, consistent_modulo_prime, one_solution, solve
from .invariance import Orders, anisotropy, of_total
from .support import Support, legendre


@dataclass(frozen=True)
class Problem:
    supports: tuple[Support, ...]
    operator: tuple[Orders, ...]  # the partial derivatives whose sum is wanted
    taylor_order: int
    continuity: int = -1
    isotropy: int | None = None
    angles: tuple[sympy.Expr, ...] | None = None
    total_degree: int | None = None
    interpolating: bool = False
    prefiltered: bool = False  # 1-D: the moments need only be constant
    isotropic_sum: bool = False  # isotropy is asked of the Laplacian that this kernel and its turns add up to
    nyquist_zero: int = 0  # of a mask: the order of its response's zero at pi, along each axis
    weights: tuple[fmpq, ...] = ()  # of the operator's partial derivatives, if they are not all 1

    @property
    def wanted(self) -> dict[Orders, fmpq]:
        return dict(zip(self.operator, self.weights or repeat(fmpq(1))))

    @property
    def dims(self) -> int:
        return len(self.supports)

    @property
    def order(self) -> int:
        return sum(self.operator[0])

    @property
    def unknowns(self) -> int:
        """The number of coefficients, before continuity or symmetry is used."""
        if self.total_degree is None:
            return prod(support.size for support in self.supports)
        powers = product(*(range(support.terms) for support in self.supports))
        return prod(len(s.anchors) for s in self.supports) * sum(sum(p) <= self.total_degree for p in powers)

    @property
    def size(self) -> int:
        """The number of unknowns once continuity is used: what the work depends on."""
        return prod(max(s.size - (len(s.anchors) + 1) * (self.continuity + 1), 0) for s in self.supports)

    def transposed(self, axes: Sequence[int]) -> "Problem":
        operator = tuple(tuple(orders[axis] for axis in axes) for orders in self.operator)
        return replace(self, supports=tuple(self.supports[axis] for axis in axes), operator=operator)

    @cached_property
    def block(self) -> "Block":
        """The kernels with the operator's own symmetry."""
        parities = [{n % 2 for n in column} for column in zip(*self.operator)]
        return Block(
            self, tuple(min(p) if s.symmetric and len(p) == 1 else None for p, s in zip(parities, self.supports))
        )

    @cached_property
    def essential_block(self) -> "Block":
        """The same, without the unknowns that neither a constraint nor the least error needs."""
        by_moments = self.supports[0].degree is None and not self.nyquist_zero
        return MomentBlock(self, self.block.parities) if by_moments else self.block

    @cached_property
    def open_count(self) -> int:
        """How many coefficients the constraints leave open, in all blocks."""
        others = [type(self.essential_block)(self, parities) for parities in self._other_parities]
        return sum(block.free for block in (self.essential_block, *others))

    @property
    def _other_parities(self) -> list[tuple[int | None, ...]]:
        choices = [(None,) if parity is None else (0, 1) for parity in self.block.parities]
        if self.isotropic_sum:
            return []  # its turns must add up, so it keeps its symmetry
        return [parities for parities in product(*choices) if parities != self.block.parities]

    @cached_property
    def feasible(self) -> bool:
        if self.dims > 1 and self.supports[0].degree is None and not self._lines_feasible():
            return False
        return self.essential_block.solvable

    def _lines_feasible(self) -> bool:
        """A mask's moments along one axis, with the orders along the others held, are those of a 1-D mask."""
        return all(
            Problem((support,), ((order,),), self.taylor_order - self.order + order).feasible
            for orders in self.operator
            for support, order in zip(self.supports, orders)
        )

    @property
    def unsymmetric(self) -> "Problem":
        """The same, with no symmetry imposed on `all_solutions`."""
        return self

    def all_solutions(self) -> Solutions:
        """Every solution, symmetric or not, as plain coefficients; the outermost are the open ones."""
        own = self.block.solutions
        assert own is not None
        point = self.block.expand(own.vector).reshape(-1, 1)
        columns = []
        for block in (self.block, *(Block(self, parities) for parities in self._other_parities)):
            assert block.solutions is not None
            columns.append(
                block.expand(exact.array(block.solutions.directions)).reshape(len(point), block.solutions.free)
            )
        directions = np.hstack(columns)
        return Solutions(exact.matrix(point), exact.matrix(directions)).pivoted(self._outermost_first)

    def with_open_values(self, values: Callable[[int], Sequence[sympy.Expr]]) -> np.ndarray:
        """The plain coefficients of one solution. `values` gives those of the open ones, from how many there are."""
        if self.supports[0].degree is not None:
            family = self.all_solutions()
            return family.with_symbols(values(family.free))
        # A mask has few equations and may have thousands of open weights, whose directions need not be listed.
        rows, right = Block(self, (None,) * self.dims).system
        order = self._outermost_first[::-1]
        return one_solution(rows[:, order], right, lambda count: values(count)[::-1])[np.argsort(order)]

    @property
    def _outermost_first(self) -> list[int]:
        centre = fmpq(0 if self.supports[0].degree is None else 1, 2)
        spread = [[((a - centre) ** 2, power) for a in s.anchors for power in range(s.terms)] for s in self.supports]
        rank = [(sum(d for d, _ in place), sum(power for _, power in place)) for place in product(*spread)]
        return sorted(range(len(rank)), key=lambda index: (rank[index], index), reverse=True)


class Block:
    """The part of a problem with one parity along each axis."""

    def __init__(self, problem: Problem, parities: tuple[int | None, ...]) -> None:
        self.problem = problem
        self.parities = parities
        self.bases = [support.basis(problem.continuity, parity) for support, parity in zip(problem.supports, parities)]
        self.shape = tuple(basis.shape[1] for basis in self.bases)
        self._axis_moments: dict[tuple[int, int, int], tuple[np.ndarray, np.ndarray]] = {}

    @property
    def free(self) -> int:
        """Of a block that has solutions."""
        if self.parities == self.problem.block.parities:
            assert self.solutions is not None
            return self.solutions.free
        return self.size - int(exact.matrix(self.system[0]).rank())

    @property
    def size(self) -> int:
        return prod(self.shape)

    def expand(self, vector: np.ndarray) -> np.ndarray:
        """Plain coefficients from those of the basis. Several vectors may stand side by side."""
        tensor = vector.reshape(self.shape + vector.shape[1:])
        for axis, basis in enumerate(self.bases):
            tensor = exact.along(basis, tensor, axis)
        return tensor

    def expand_roughly(self, vector: np.ndarray) -> np.ndarray:
        """The same in floating point."""
        tensor = vector.astype(float).reshape(self.shape)
        for axis, basis in enumerate(self.bases):
            tensor = exact.along(basis.astype(float), tensor, axis)
        return tensor

    def in_basis(self, rows: np.ndarray, axis: int) -> np.ndarray:
        return exact.array(exact.matrix(rows) * exact.matrix(self.bases[axis]))

    def moment(self, orders: Orders, pad_to: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Rows for a moment's Legendre coefficients, and the mean square of each Legendre polynomial."""
        parts = [self._axis_moment(axis, order, pad_to or order) for axis, order in enumerate(orders)]
        return exact.kron([rows for rows, _ in parts]), exact.outer([norms for _, norms in parts]).ravel()

    def _axis_moment(self, axis: int, order: int, pad_to: int) -> tuple[np.ndarray, np.ndarray]:
        key = axis, order, pad_to
        if key not in self._axis_moments:
            support, parity = self.problem.supports[axis], self.parities[axis]
            powers = self.in_basis(support.moment(order), axis)
            if self.problem.prefiltered and order:
                # The prefilter takes away a moment's value at the samples.
                t = fmpq(len(support.anchors) % 2, 2)
                powers[0] = powers[0] - sum(row * t**power for power, row in enumerate(powers))
            count = 1 if support.degree is None else support.terms + pad_to
            kept = [n for n in range(count) if parity is None or (n + order + parity) % 2 == 0]
            if self.problem.prefiltered:
                kept = list(range(count))
            rows = exact.matrix(legendre(count)[kept][:, : len(powers)]) * exact.matrix(powers)
            self._axis_moments[key] = exact.array(rows), np.array([fmpq(1, 2 * n + 1) for n in kept], dtype=object)
        return self._axis_moments[key]

    @cached_property
    def solutions(self) -> Solutions | None:
        """None if the constraints contradict each other, which only the operator's own block can."""
        rows, values = self.system
        return solve(rows, values if self.parities == self.problem.block.parities else None)

    @property
    def solvable(self) -> bool:
        """Large systems are first tried modulo a prime, which shows a contradiction much sooner."""
        if self.size > 200 and not consistent_modulo_prime(*self.system):
            return False
        return self.solutions is not None

    @cached_property
    def system(self) -> tuple[np.ndarray, np.ndarray]:
        parts = [part for part in self.equations() if len(part[0])]
        rows = np.vstack([exact.zeros(0, self.size), *(rows for rows, _ in parts)])
        return rows, np.concatenate([exact.zeros(0), *(values for _, values in parts)])

    def equations(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        problem = self.problem
        for total in range(problem.taylor_order + 1):
            for orders in of_total(total, problem.dims):
                rows, _ = self.moment(orders)
                values = exact.zeros(len(rows))
                values[:1] = problem.wanted.get(orders, fmpq(0))
                yield rows, values
        if problem.interpolating:
            samples = [support.samples() for support in problem.supports]
            at_zero = exact.outer([(places == 0).astype(int).astype(object) for _, places in samples]).ravel()
            yield exact.kron([self.in_basis(rows, axis) for axis, (rows, _) in enumerate(samples)]), at_zero
        for rows in (*self._excess_powers(), *self._anisotropy(), *self._nyquist_zeros()):
            yield rows, exact.zeros(len(rows))

    def _nyquist_zeros(self) -> Iterator[np.ndarray]:
        """Every line of the mask, along each axis, gives 0 on the fastest wave times a low power."""
        for axis, support in enumerate(self.problem.supports) if self.problem.nyquist_zero else ():
            parts = [exact.identity(size) for size in self.shape]
            parts[axis] = self.in_basis(support.at_nyquist(self.problem.nyquist_zero), axis)
            yield exact.kron(parts)

    def _anisotropy(self) -> Iterator[np.ndarray]:
        """Rows that vanish if the error is invariant below O(h**isotropy)."""
        problem = self.problem
        if not problem.isotropic_sum:
            yield from self._anisotropy_of(problem.operator, problem.weights)
        elif self is problem.block:
            # The term for another axis is this kernel with that axis moved to the last place.
            index = np.arange(prod(self.shape)).reshape(self.shape)
            turns = [np.argsort(np.moveaxis(index, -1, axis).ravel()) for axis in range(problem.dims)]
            laplacian = tuple(orders for orders in of_total(2, problem.dims) if 2 in orders)
            for rows in self._anisotropy_of(laplacian):
                yield np.sum([rows[:, turn] for turn in turns], axis=0)

    def _anisotropy_of(self, operator: tuple[Orders, ...], weights: tuple[fmpq, ...] = ()) -> Iterator[np.ndarray]:
        problem = self.problem
        for total in range(problem.taylor_order + 1, problem.order + (problem.isotropy or 0)):
            terms = of_total(total, problem.dims)
            moments = [self.moment(orders, total)[0] for orders in terms]
            for combination in anisotropy(operator, total - problem.order, problem.angles, weights):
                yield np.sum([rows * c for c, rows in zip(combination, moments) if c], axis=0)

    def _excess_powers(self) -> Iterator[np.ndarray]:
        """Rows for the coefficients past the total degree. By symmetry, half the cells along each axis suffice."""
        problem = self.problem
        if problem.total_degree is None:
            return
        support = problem.supports[0]
        cells = len(support.anchors)
        halves = [basis.reshape(cells, support.terms, basis.shape[1])[cells // 2 :] for basis in self.bases]
        for powers in product(range(support.terms), repeat=problem.dims):
            if sum(powers) > problem.total_degree:
                yield exact.kron([half[:, power] for half, power in zip(halves, powers)])


class MomentBlock(Block):
    """A block of a mask, whose unknowns are its own moments of the orders that are constrained.

    A mask and its first moments along each axis determine each other. Those of higher total order are all open, and
    the error is least where they are 0. So even the largest mask has few unknowns here.
    """

    def __init__(self, problem: Problem, parities: tuple[int | None, ...]) -> None:
        super().__init__(problem, parities)
        orders = []
        for axis, (support, parity) in enumerate(zip(problem.supports, parities)):
            orders.append([n for n in range(support.size) if parity in (None, n % 2)])
            if orders[-1]:
                moments = self.in_basis(np.vstack([support.moment(n) for n in orders[-1]]), axis)
                self.bases[axis] = exact.array(exact.matrix(self.bases[axis]) * exact.matrix(moments).inv())
        highest = max(problem.taylor_order, problem.order + (problem.isotropy or 0) - 1)
        self._kept = np.nonzero(np.asarray(sum(np.ix_(*map(np.array, orders)))) <= highest)

    @property
    def free(self) -> int:
        return super().free + prod(self.shape) - self.size

    @property
    def size(self) -> int:
        return len(self._kept[0])

    def expand(self, vector: np.ndarray) -> np.ndarray:
        whole = exact.zeros(*self.shape)
        whole[self._kept] = vector
        return super().expand(whole.ravel())

    def moment(self, orders: Orders, pad_to: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        parts = [self._axis_moment(axis, order, order)[0] for axis, order in enumerate(orders)]
        if not all(map(len, parts)):
            return exact.zeros(0, self.size), exact.zeros(0)
        return np.prod([rows[:, kept] for rows, kept in zip(parts, self._kept)], axis=0), np.array([fmpq(1)])
