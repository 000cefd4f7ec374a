"""A problem with constraints of the user's own, which may break its symmetry and may hold symbols.

Such a problem does not fall into blocks by parity, so it is solved as one, and symmetry is then imposed as far as the
constraints allow. The symbols stand only on the right side, so the solution is affine in them: it is put together from
the members in which one of them is 1 and the others are 0.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.affine import Solutions, null_space, solve
from ..algebra.problem import Block, Problem
from ..errors import SpecError
from ..spec import limits
from ..spec.base import SolvedSpec
from ..spec.constraints import Constraint
from .probes import OutsideError, rows_of


class Symmetry(NamedTuple):
    """The kernel equals `sign` times itself with these axes reflected, and with its axes in this order."""

    reflected: tuple[int, ...]
    axes: tuple[int, ...]
    sign: int


@dataclass(frozen=True)
class ConstrainedProblem(Problem):
    constraints: tuple[Constraint, ...] = ()
    points: frozenset[tuple[Any, ...]] = frozenset()  # the only samples of a mask, if it has not all
    is_settled: bool = True  # whether an objective chooses the solution, which is then symmetric
    only_symmetric: bool = False  # whether the open coefficients are only those that keep the symmetry
    member: int = 0  # of a family: which of its atoms is 1

    @cached_property
    def atoms(self) -> list[sympy.Expr]:
        """The right sides are combinations of these. The first is 1."""
        found = {atom for constraint in self.constraints for atom in _by_atom(constraint.value)}
        return [sympy.S.One, *sorted(found - {1}, key=sympy.default_sort_key)]

    @cached_property
    def block(self) -> Block:
        return _ConstrainedBlock(self, (None,) * self.dims)

    @cached_property
    def essential_block(self) -> Block:
        return self.block

    @cached_property
    def feasible(self) -> bool:
        if self.size > limits.CONSTRAINED_UNKNOWNS and not self.points:
            reason = f"the design has {self.size} unknowns; with this key the limit is {limits.CONSTRAINED_UNKNOWNS}"
            raise SpecError(reason, "constraints" if self.constraints else "symmetric")
        return self.fault is None and self._solved is not None

    @cached_property
    def fault(self) -> OutsideError | None:
        """The error of a constraint that speaks of a place outside the filter, if there is one."""
        try:
            for constraint in self.constraints:
                rows_of(constraint, self.supports, self.order)
                unlisted = [p for p, _ in constraint.terms if p.form == "w[" and not self._has_point(p.arguments)]
                if unlisted:
                    raise OutsideError(
                        constraint.fault(f"{unlisted[0]} is not among the offsets").reason, "constraints"
                    )
        except OutsideError as error:
            return error
        return None

    @cached_property
    def open_count(self) -> int:
        assert self._solved is not None
        return (self._solved.symmetric if self.only_symmetric else self._solved.unsymmetric)[0].free

    @property
    def symmetries(self) -> list[Symmetry]:
        """Those of the operator that the constraints allow."""
        return self._solved.symmetries if self._solved else []

    @property
    def present(self) -> np.ndarray:
        """Whether each weight of a mask is among its points."""
        places = product(*(support.anchors for support in self.supports))
        return np.array(list(map(self._has_point, places))).reshape([support.size for support in self.supports])

    @property
    def unsymmetric(self) -> Problem:
        return replace(self, is_settled=False)

    def all_solutions(self) -> Solutions:
        own = self.block.solutions
        assert own is not None
        point, directions = _plain(self.block, own)
        size = int(np.prod(point.shape[:-1]))
        flat = Solutions(exact.matrix(point.reshape(size, 1)), exact.matrix(directions.reshape(size, own.free)))
        return flat.pivoted(self._outermost_first)

    def with_open_values(self, values: Callable[[int], Sequence[sympy.Expr]]) -> np.ndarray:
        family = self.all_solutions()
        return family.with_symbols(values(family.free))

    def _has_point(self, place: Sequence[Any]) -> bool:
        return not self.points or tuple(map(exact.to_fmpq, place)) in self.points

    @cached_property
    def _solved(self) -> "_Members | None":
        return _members(replace(self, member=0))


def constrained(problem: Problem, spec: SolvedSpec, has_constraints: bool = True) -> Problem:
    """The problem with what the spec adds to it, or the same one if that is nothing."""
    points = frozenset(tuple(map(exact.to_fmpq, point)) for point in getattr(spec, "points", ()))
    own = spec.constraints if has_constraints else ()
    if not (own or points or spec.symmetric):
        return problem
    return ConstrainedProblem(
        **{field.name: getattr(problem, field.name) for field in fields(Problem)},
        constraints=own,
        points=points,
        is_settled=not spec.names_open_coefficients,
        only_symmetric=spec.symmetric,
    )


def as_family(problem: Problem, solution_of: Callable[[Problem], np.ndarray]) -> np.ndarray:
    """The coefficients in the problem's symbols. `solution_of` must be affine in the right sides."""
    total = base = solution_of(problem)
    if not isinstance(problem, ConstrainedProblem) or len(problem.atoms) == 1:
        return base
    for member, atom in enumerate(problem.atoms[1:], 1):
        total = total + exact.each(sympy.expand, solution_of(replace(problem, member=member)) - base) * atom
    return total


class _ConstrainedBlock(Block):
    problem: ConstrainedProblem

    @cached_property
    def solutions(self) -> Solutions | None:
        problem, solved = self.problem, self.problem._solved
        if solved is None:
            return None
        is_symmetric = problem.is_settled or problem.only_symmetric
        return (solved.symmetric if is_symmetric else solved.unsymmetric)[problem.member]

    @cached_property
    def system(self) -> tuple[np.ndarray, np.ndarray]:
        """Equations that have just those solutions."""
        assert self.solutions is not None
        rows = null_space(exact.array(self.solutions.directions).T).T
        return rows, exact.array(exact.matrix(rows) * self.solutions.point)[:, 0]


class _Members(NamedTuple):
    """The solutions for each atom of a family."""

    unsymmetric: list[Solutions]
    symmetric: list[Solutions]
    symmetries: list[Symmetry]


@lru_cache(32)
def _members(problem: ConstrainedProblem) -> _Members | None:
    block = problem.block
    kept = np.flatnonzero(problem.present) if problem.points else np.arange(block.size)
    directions = exact.zeros(block.size, len(kept))
    directions[kept, range(len(kept))] = exact.to_fmpq(1)
    parts = [part for part in block.equations() if len(part[0])]
    rows, values = np.vstack([rows for rows, _ in parts]), np.concatenate([values for _, values in parts])
    general = Solutions(exact.matrix(exact.zeros(block.size, 1)), exact.matrix(directions)).where(rows, values)
    if general is None:
        return None
    unsymmetric = list(filter(None, (_with_constraints(problem, general, atom) for atom in problem.atoms)))
    if len(unsymmetric) < len(problem.atoms):
        return None
    symmetric, allowed = unsymmetric, []
    for symmetry in _symmetries_of(problem):
        narrower = list(filter(None, (_with_symmetry(block, member, symmetry) for member in symmetric)))
        if len(narrower) == len(symmetric):
            symmetric = narrower
            allowed.append(symmetry)
    return _Members(unsymmetric, symmetric, allowed)


def _with_constraints(problem: ConstrainedProblem, general: Solutions, atom: sympy.Expr) -> Solutions | None:
    if not problem.constraints:
        return general
    parts = [rows_of(constraint, problem.supports, problem.order) for constraint in problem.constraints]
    rows = np.vstack([rows for rows, _ in parts])
    shares = [_by_atom(value) for _, values in parts for value in values]
    values = [share.get(1, 0) + (share.get(atom, 0) if atom != 1 else 0) for share in shares]
    in_basis = problem.block.in_basis(rows, 0) if problem.dims == 1 else rows  # A mask's basis is its weights.
    return general.where(in_basis, exact.each(lambda value: exact.shortened(exact.to_fmpq(value)), values))


def _by_atom(value: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """A right side as a sum of numbers times expressions in the symbols."""
    shares: dict[sympy.Expr, sympy.Expr] = {}
    for term in sympy.Add.make_args(sympy.expand(value)):
        number, atom = term.as_independent(*value.free_symbols, as_Add=False) if value.free_symbols else (term, 1)
        shares[atom] = shares.get(atom, sympy.S.Zero) + number
    return shares


def _symmetries_of(problem: ConstrainedProblem) -> Iterator[Symmetry]:
    """Those that the operator and the samples share: each reflection, all of them at once, and each swap of axes."""
    axes, supports, wanted = tuple(range(problem.dims)), problem.supports, problem.wanted
    candidates = []
    for reflected in [*((axis,) for axis in axes), *[axes] * (problem.dims > 1)]:
        parities = {sum(orders[axis] for axis in reflected) % 2 for orders in wanted}
        if len(parities) == 1 and all(supports[axis].symmetric for axis in reflected):
            candidates.append(Symmetry(reflected, axes, (-1) ** parities.pop()))
    for first, second in combinations(axes, 2):
        swapped = tuple({first: second, second: first}.get(axis, axis) for axis in axes)
        turned = {tuple(orders[axis] for axis in swapped): weight for orders, weight in wanted.items()}
        if supports[first] == supports[second] and turned == wanted:
            candidates.append(Symmetry((), swapped, 1))
    for symmetry in candidates:
        signs = [-1 if axis in symmetry.reflected else 1 for axis in axes]
        if {tuple(signs[axis] * point[axis] for axis in symmetry.axes) for point in problem.points} == problem.points:
            yield symmetry


def _plain(block: Block, solutions: Solutions) -> list[np.ndarray]:
    """The point and the directions, as plain coefficients with a last axis over the vectors."""
    shape = [support.size for support in block.problem.supports]
    parts = exact.array(solutions.point), exact.array(solutions.directions)
    return [block.expand(part) if part.size else exact.zeros(*shape, 0) for part in parts]


def _with_symmetry(block: Block, solutions: Solutions, symmetry: Symmetry) -> Solutions | None:
    def misfit(tensor: np.ndarray) -> np.ndarray:
        image = tensor
        for axis in symmetry.reflected if tensor.size else ():
            image = exact.along(block.problem.supports[axis].reflection, image, axis)
        difference = tensor - symmetry.sign * image.transpose(*symmetry.axes, -1)
        return difference.reshape(int(np.prod(tensor.shape[:-1])), tensor.shape[-1])

    point, directions = map(misfit, _plain(block, solutions))
    inner = solve(directions, -point[:, 0])
    return inner and solutions.narrowed(inner)
