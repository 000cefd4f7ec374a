"""The problem of a mask or a piecewise kernel, stated condition by condition."""

from collections.abc import Iterator
from functools import cache
from itertools import product
from math import comb
from typing import NamedTuple

import numpy as np
import sympy
from flint import fmpq

from ..algebra import exact
from ..algebra.affine import solve
from ..algebra.invariance import Orders, anisotropy, invariant_errors, of_total
from ..algebra.kernel import Factor
from ..algebra.problem import Problem
from ..algebra.support import Support
from ..algebra.system import Condition, Part, System
from ..spec.operator import partial_name
from .constrained import ConstrainedProblem, Symmetry
from .probes import rows_of

_MOST_ENTRIES = 300_000  # of a system whose conflict is looked for


class Solved(NamedTuple):
    """One mask or kernel of a design, and how it was found."""

    factor: Factor
    problem: Problem | None = None  # None if the spec gives the coefficients
    objective: str = "given"
    free: int = 0

    def transposed(self, axes: list[int]) -> "Solved":
        """The same for the derivative with its axes in this order."""
        assert self.problem is not None
        if axes == sorted(axes):
            return self
        return self._replace(factor=self.factor.transposed(axes), problem=self.problem.transposed(axes))


def system_of(solved: Solved, letter: str) -> System:
    """The unknowns are named with this letter."""
    factor, problem = solved.factor, solved.problem
    names, bases = _names(factor.supports, letter), _bases(factor.supports)
    if problem is None:
        same = Part(tuple(exact.identity(support.size) for support in factor.supports))
        given = Condition("constraints", "the given coefficients", (same,), dict(enumerate(factor.coefficients.flat)))
        return System([given], names, bases)
    further = _multiples(problem, factor, letter)
    return System(list(_conditions(problem, letter)), np.where(_present(problem), names, ""), bases, further)


def conflict_in(problem: Problem) -> list[str]:
    """The names of conditions that contradict one another, if the problem is small enough to find them."""
    names = np.where(_present(problem), _names(problem.supports, "w"), "")
    further = dict.fromkeys((symbol for _, _, symbols in _invariants(problem, "w") for symbol in symbols), sympy.S.Zero)
    system = System(list(_conditions(problem, "w")), names, further=further)
    return system.conflict() if system.entries <= _MOST_ENTRIES else []


def _names(supports: tuple[Support, ...], letter: str) -> np.ndarray:
    """A weight is named by its offset, and a kernel's coefficient by where its piece starts and by its power."""
    if supports[0].degree is None:
        indices = [", ".join(map(str, place)) for place in product(*(support.anchors for support in supports))]
    else:
        places = product(*(product([-anchor for anchor in s.anchors], range(s.terms)) for s in supports))
        indices = ["; ".join(", ".join(map(str, column)) for column in zip(*place)) for place in places]
    return np.array([f"{letter}[{index}]" for index in indices], dtype=object).reshape([s.size for s in supports])


def _bases(supports: tuple[Support, ...]) -> tuple[np.ndarray, ...]:
    return () if supports[0].degree is None else tuple(map(local_basis, supports))


@cache
def local_basis(support: Support) -> np.ndarray:
    """From the coefficients of the powers of x on each piece to those of the local variable."""
    whole = exact.zeros(support.size, support.size)
    for cell, anchor in enumerate(support.anchors):
        own = slice(cell * support.terms, (cell + 1) * support.terms)
        whole[own, own] = _shift(support.terms, -anchor)
    return whole


@cache
def _shift(terms: int, by: fmpq) -> np.ndarray:
    """From the coefficients of p(x) to those of p(x + by)."""
    rows = [[comb(n, power) * by ** max(n - power, 0) for n in range(terms)] for power in range(terms)]
    return np.array(rows, dtype=object)


def _present(problem: Problem) -> np.ndarray:
    if isinstance(problem, ConstrainedProblem) and problem.points:
        return problem.present
    powers = sum(np.ix_(*(np.arange(support.size) % support.terms for support in problem.supports)))
    return np.asarray(powers) <= (np.inf if problem.total_degree is None else problem.total_degree)


def _conditions(problem: Problem, letter: str) -> Iterator[Condition]:
    yield from _taylor(problem)
    for axis, support in enumerate(problem.supports):
        knots = (*(-anchor for anchor in support.anchors), support.anchors[0])
        for order in range(problem.continuity + 1):
            parts = (_along_one_axis(problem, axis, support.jumps(order)),)
            yield Condition("continuity", f"continuity {order}", parts, subject=order, places=knots)
    yield from _rotation(problem, letter) if problem.supports[0].degree is None else _rotation_at_every_place(problem)
    if problem.interpolating:
        rows, places = zip(*(support.samples() for support in problem.supports))
        centres = np.flatnonzero(exact.outer([place == 0 for place in places]))
        right = dict.fromkeys(centres.tolist(), sympy.S.One)
        yield Condition("interpolation", "interpolating", (Part(rows),), right, places=tuple(places[0].tolist()))
    for axis, support in enumerate(problem.supports) if problem.nyquist_zero else ():
        parts = (_along_one_axis(problem, axis, support.at_nyquist(problem.nyquist_zero)),)
        yield Condition("response", f"nyquist_zero {problem.nyquist_zero}", parts)
    if isinstance(problem, ConstrainedProblem):
        yield from _own(problem)
    for symmetry in _stated_symmetries(problem):
        same = tuple(exact.identity(support.size) for support in problem.supports)
        image = (s.reflection if axis in symmetry.reflected else same[axis] for axis, s in enumerate(problem.supports))
        yield Condition("constraints", "symmetry", (Part(same), Part(tuple(image), -symmetry.sign, symmetry.axes)))


def _along_one_axis(problem: Problem, axis: int, rows: np.ndarray) -> Part:
    return Part(tuple(rows if own == axis else exact.identity(s.size) for own, s in enumerate(problem.supports)))


def _moment(problem: Problem, orders: Orders, padded_to: int = 0) -> tuple[np.ndarray, ...]:
    """A kernel's is in powers of tau, which is measured from a sample."""

    def along(support: Support, order: int) -> np.ndarray:
        rows = support.moment(order)
        if support.degree is None:
            return rows
        rows = np.vstack([rows, exact.zeros(max(padded_to - order, 0), support.size)])
        return exact.along(_shift(len(rows), fmpq(1, 2)), rows, 0) if len(support.anchors) % 2 else rows

    return tuple(map(along, problem.supports, orders))


def _taylor(problem: Problem) -> Iterator[Condition]:
    for orders in (orders for total in range(problem.taylor_order + 1) for orders in of_total(total, problem.dims)):
        matrices, first = _moment(problem, orders), int(problem.prefiltered and any(orders))
        right = {0: exact.to_sympy(problem.wanted[orders])} if orders in problem.wanted else {}
        parts = (Part((matrices[0][first:], *matrices[1:])),)  # The prefilter takes away the constant.
        powers = tuple(range(first, len(matrices[0])))
        yield Condition("taylor", f"the Taylor condition on {partial_name(orders)}", parts, right, orders, powers)


def _isotropic_totals(problem: Problem) -> range:
    return range(problem.taylor_order + 1, problem.order + (problem.isotropy or 0))


def _invariants(problem: Problem, letter: str) -> Iterator[tuple[int, np.ndarray, list[sympy.Symbol]]]:
    """For each order of a mask's error: the rows that span the invariant errors, and an unknown multiple of each."""
    count = 0
    for total in _isotropic_totals(problem) if problem.supports[0].degree is None else ():
        allowed = invariant_errors(problem.operator, total - problem.order, problem.angles, problem.weights)
        yield total, allowed, [sympy.Symbol(f"c{letter[1:]}[{count + n + 1}]") for n in range(len(allowed))]
        count += len(allowed)


def _rotation(problem: Problem, letter: str) -> Iterator[Condition]:
    for total, allowed, symbols in _invariants(problem, letter):
        for orders, shares in zip(of_total(total, problem.dims), allowed.T):
            value = sympy.Add(*(exact.to_sympy(share) * symbol for share, symbol in zip(shares, symbols)))
            name = f"the isotropy of the error's order {total - problem.order}"
            yield Condition("rotation", name, (Part(_moment(problem, orders)),), {0: value}, orders)


def _multiples(problem: Problem, factor: Factor, letter: str) -> dict[sympy.Symbol, sympy.Expr]:
    """The values of isotropy's unknowns, from as many moments of the mask as it takes."""
    found = {}
    for total, allowed, symbols in _invariants(problem, letter):
        for symbol, unit in zip(symbols, exact.identity(len(symbols))):
            dual = solve(allowed, unit)
            assert dual is not None
            shares = zip(dual.vector, of_total(total, problem.dims))
            found[symbol] = sympy.expand(sum(exact.to_sympy(c) * factor.moment(o).item() for c, o in shares if c))
    return found


def _rotation_at_every_place(problem: Problem) -> Iterator[Condition]:
    """A kernel's multiples would be polynomials, so they are eliminated. A Laplacian's kernel is a sum of turns."""
    dims, last = problem.dims, problem.dims - 1
    operator = tuple(o for o in of_total(2, dims) if 2 in o) if problem.isotropic_sum else problem.operator
    turns = [(*range(axis), last, *range(axis, last)) for axis in range(0 if problem.isotropic_sum else last, dims)]
    for total in _isotropic_totals(problem):
        for combination in anisotropy(operator, total - problem.order, problem.angles, problem.weights):
            parts = tuple(
                Part(_moment(problem, tuple(orders[turn.index(axis)] for axis in range(dims)), total), share, turn)
                for share, orders in zip(combination, of_total(total, dims))
                for turn in turns
                if share
            )
            yield Condition("rotation", f"the isotropy of the error's order {total - problem.order}", parts)


def _own(problem: ConstrainedProblem) -> Iterator[Condition]:
    for constraint in problem.constraints:
        rows, values = rows_of(constraint, problem.supports, problem.order)
        for row, value in zip(rows, values):
            parts = _as_products(row.reshape([support.size for support in problem.supports]))
            yield Condition("constraints", repr(constraint.text), parts, {0: value}, constraint.text)


def _as_products(row: np.ndarray) -> tuple[Part, ...]:
    """A row over a mask, as one product for each of its lines."""
    units = [exact.identity(length) for length in row.shape[:-1]]
    return tuple(
        Part((*(unit[[n]] for unit, n in zip(units, index)), row[index][None])) for index in np.ndindex(row.shape[:-1])
    )


def _stated_symmetries(problem: Problem) -> list[Symmetry]:
    """Those that narrow the family, and are not just what the objective leads to."""
    if isinstance(problem, ConstrainedProblem):
        return problem.symmetries if problem.only_symmetric else []
    axes = tuple(range(problem.dims))
    return [Symmetry((axis,), axes, 1) for axis in axes] if problem.isotropic_sum else []
