"""The masks of a stencil: the problems that its spec poses, and their solutions."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from math import prod
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..algebra import exact, minimax, objectives
from ..algebra.direction import fit_direction
from ..algebra.kernel import Factor, Output, Term
from ..algebra.problem import Problem
from ..algebra.support import Support
from ..errors import InfeasibleError, Remedy, SpecError
from ..spec import limits, place
from ..spec.operator import Orders, Place
from ..spec.stencil import StencilSpec
from . import masks, tolerance
from .advice import settings
from .base import band_of, check_symbols, objective_of
from .conditions import Solved, conflict_in
from .constrained import ConstrainedProblem, as_family, constrained

_SEARCHED_UNKNOWNS = 350  # A search for the size that suits the user's constraints ends here.


class _Wanted(NamedTuple):
    """One mask to solve for."""

    partials: tuple[Orders, ...]
    at: Place
    sizes: tuple[int, ...] | None = None
    weights: tuple[sympy.Rational, ...] = ()


class Solver:
    """Designs each distinct mask of a spec once."""

    def __init__(self, spec: StencilSpec) -> None:
        self.spec = spec
        self.free = 0
        self.fitted = False
        self.worst_errors: list[float] = []
        self.factors = tolerance.factors_of(spec, every_axis=bool(spec.nyquist_zero))
        self.solved: dict[Any, Solved] = {}  # each distinct mask, by what was asked of it
        self._masks: dict[_Wanted, Factor] = {}

    def output(self, index: int) -> Output:
        spec, operator = self.spec, self.spec.operator
        wanted, at = {orders: operator.weight(orders) for orders in operator.outputs[index]}, operator.place(index)
        if spec.weights is not None and spec.points:
            mask = masks.at_points(dict(zip(spec.points, spec.weights * self._scale)), self._supports(at))
            return masks.split_sum(self._given(mask), wanted)
        if spec.weights is not None and spec.weights.ndim > 1:
            mask = self._given(Factor(tuple(map(Support.around, spec.weights.shape, at)), spec.weights * self._scale))
            if operator.name in ("gradient", "gradient_magnitude"):
                turned = self._turn_given(mask, next(iter(wanted)).index(1)).coefficients
                mask = Factor(tuple(map(Support.around, turned.shape, at)), turned)
            return masks.split_sum(mask, wanted)
        if spec.sigma:
            sigmas = spec.sigma * operator.dims
            return tuple(Term(o, tuple(map(self._gaussian, o, sigmas, at)), weight) for o, weight in wanted.items())
        whole = spec.size or spec.isotropy or spec.angles or spec.fit == "direction" or spec.points or spec.constraints
        if operator.dims == 1 or spec.smoothing or not whole or spec.tolerance is not None:
            return tuple(Term(orders, tuple(map(self._line, orders, at)), weight) for orders, weight in wanted.items())
        groups = groupby(wanted.items(), key=lambda term: sum(term[0]))
        return tuple(term for _, terms in groups for term in self._whole(dict(terms), at))

    def _whole(self, wanted: dict[Orders, sympy.Rational], at: Place) -> Output:
        """One mask for derivatives of one total order."""
        spec, dims, partials = self.spec, len(at), tuple(wanted)
        sizes = spec.size and tuple(map(place.suited, (spec.size * dims)[:dims], at))
        is_alone = len(spec.operator.outputs) == 1
        if spec.operator.name in ("expression", "bilaplacian") or spec.points or (spec.constraints and is_alone):
            return masks.split_sum(self._solve(_Wanted(partials, at, sizes, tuple(wanted.values()))), wanted)
        # Masks that differ by a permutation of the axes are solved once, with the orders rising.
        axes = [int(axis) for axis in np.argsort(partials[0], kind="stable")]
        turned = tuple(sorted(tuple(orders[axis] for axis in axes) for orders in partials))
        key = _Wanted(turned, tuple(at[axis] for axis in axes), sizes and tuple(sizes[axis] for axis in axes))
        mask, back = self._solve(key), np.argsort(axes).tolist()
        if is_alone:
            self.solved[key] = self.solved[key].transposed(back)
        return masks.split_sum(mask.transposed(back), wanted)

    def _given(self, mask: Factor) -> Factor:
        self.solved.setdefault("given", Solved(mask))
        return mask

    def _supports(self, at: Place) -> tuple[Support, ...]:
        """Those that the spec's offsets span."""
        return tuple(map(Support.of_offsets, self.spec.offsets_by_axis, at))

    @property
    def _scale(self) -> sympy.Expr:
        return sympy.Integer(1) if self.spec.scale is None else self.spec.scale

    @staticmethod
    def _turn_given(mask: Factor, axis: int) -> Factor:
        """A gradient's given mask, written for any one axis, turned to another."""
        axes = list(range(len(mask.supports)))
        moments = [exact.simplified(mask.moment(tuple(int(a == b) for b in axes)).item()) for a in axes]
        slopes = [abs(moment) if moment.is_number else sympy.oo for moment in moments]
        own = slopes.index(max(slopes))
        axes[own], axes[axis] = axis, own
        return mask.transposed(axes)

    def _line(self, order: int, at: sympy.Rational) -> Factor:
        """One axis of a separable mask."""
        spec, operator = self.spec, self.spec.operator
        if order == 0 and spec.smoothing:
            smoothing = masks.line([weight / sum(spec.smoothing) for weight in spec.smoothing], at=at)
            return smoothing if operator.order else self._given(smoothing)
        across = order == 0 and operator.order and (operator.dims > 1 or spec.weights is not None)
        if across and not (spec.nyquist_zero or at):
            return masks.IDENTITY
        if spec.weights is not None and not across:
            return self._given(masks.line(list(spec.weights * self._scale), spec.offsets, at))
        return self._solve(_Wanted(((order,),), (at,), spec.size and (place.suited(spec.size[0], at),)))

    def _gaussian(self, order: int, sigma: sympy.Expr, at: sympy.Rational) -> Factor:
        if (order, sigma, at) not in self.solved:
            problem = self._feasible_problem(_Wanted(((order,),), (at,)))
            size = max(place.suited(2 * int(sympy.ceiling(4 * sigma)) + 1 + (at.q > 1), at), problem.supports[0].size)
            problem = replace(problem, supports=(Support.around(size, at),))
            self.free += problem.open_count
            mask = Factor(problem.supports, objectives.nearest_gaussian(problem, sigma))
            self.solved[order, sigma, at] = Solved(mask, problem, "sigma", problem.open_count)
        return self.solved[order, sigma, at].factor

    def _solve(self, wanted: _Wanted) -> Factor:
        if wanted not in self._masks:
            spec, partials = self.spec, wanted.partials
            problem = self._feasible_problem(wanted)
            check_symbols(
                spec.free, self.free + problem.open_count, limits.MIXED_SYMBOLS if len(partials) > 1 else limits.SYMBOLS
            )
            self.fitted |= problem.essential_block.free > 0
            if spec.tolerance is not None:
                problem = self._within_tolerance(problem, wanted.at[0])
                weights, worst = self._least_worst(problem, np.inf)
                self.worst_errors.append(worst)
            elif spec.fit == "direction":
                assert problem.block.solutions is not None
                best = fit_direction(problem.block, problem.block.solutions, float(spec.band or 0))
                weights = exact.each(exact.to_sympy, problem.block.expand(best.vector))
            else:
                weights = as_family(problem, lambda one: objectives.settle(one, spec.free, band_of(spec), self.free))
            self.free += problem.open_count
            self._masks[wanted] = Factor(problem.supports, weights)
            self.solved[wanted] = Solved(self._masks[wanted], problem, objective_of(spec), problem.open_count)
        return self._masks[wanted]

    def _least_worst(self, problem: Problem, hopeless: float) -> minimax.Fit:
        return minimax.fit_kernel(
            problem, float(self.spec.band or 0), hopeless, self.spec.stop and float(self.spec.stop)
        )

    def _within_tolerance(self, smallest: Problem, at: sympy.Rational) -> Problem:
        spec, first = self.spec, smallest.supports[0].size
        sizes = [
            n for n in range(first + 1, 0 if spec.size or spec.offsets else limits.WIDTH + 1) if place.suits(n, at)
        ]
        problems = [smallest, *(replace(smallest, supports=(Support.around(size, at),)) for size in sizes)]

        def error_of(problem: Problem, hopeless: float) -> float:
            return self._least_worst(problem, hopeless).worst

        widths = "these offsets" if spec.offsets else f"size {problems[-1].supports[0].size}"
        return tolerance.cheapest(spec, self.factors, problems, error_of, widths)

    def _feasible_problem(self, mask: _Wanted) -> Problem:
        partials, at, sizes, weights = mask
        spec, order = self.spec, sum(partials[0])
        accuracy = spec.accuracy or (1 if self._has_few_samples(mask) else 2)
        # Angles alone ask that the leading error be invariant under them.
        isotropy = spec.isotropy or (accuracy + 2 if spec.angles else None)
        wanted = Problem(
            (),
            partials,
            order + accuracy - 1,
            isotropy=isotropy,
            angles=spec.angles,
            nyquist_zero=spec.nyquist_zero or 0,
            weights=tuple(map(exact.to_fmpq, weights)),
        )
        wanted = constrained(wanted, spec)
        if not (spec.offsets or sizes):
            smallest = _smallest(wanted, at)
            if smallest is None and spec.constraints:
                raise _never_met(wanted, at)
            if smallest is None:
                key = "isotropy" if isotropy else "accuracy"
                raise SpecError(f"the mask would be past the limit of {limits.UNKNOWNS} unknowns; ask for less", key)
            return smallest
        if prod(sizes or ()) > limits.UNKNOWNS:
            raise SpecError(f"the mask has {prod(sizes or ())} unknowns; the limit is {limits.UNKNOWNS}", "size")
        problem = replace(
            wanted, supports=self._supports(at) if spec.offsets else tuple(map(Support.around, sizes or (), at))
        )
        if not problem.feasible:
            if fault := getattr(problem, "fault", None):
                raise fault
            where = f"these {len(spec.offsets)} offsets" if spec.offsets else f"size {_sizes(spec.size or ())}"
            asked = f"accuracy {accuracy}" + (f" and isotropy {isotropy}" if isotropy else "")
            asked += f" with nyquist_zero {spec.nyquist_zero}" if spec.nyquist_zero else ""
            asked += " and meets the constraints" * bool(spec.constraints)
            key = "constraints" if spec.constraints else "offsets" if spec.offsets else "size"
            error = InfeasibleError(f"no mask with {where} has {asked}", key)
            raise error.because(lambda: conflict_in(problem)).trying(lambda: _remedies(spec, problem, at))
        return problem

    def _has_few_samples(self, mask: _Wanted) -> bool:
        """Whether the spec's offsets can promise no more than accuracy 1."""
        spec, order = self.spec, sum(mask.partials[0])
        if not spec.points:
            return len(spec.offsets or ()) == order + 1
        weights = tuple(map(exact.to_fmpq, mask.weights))
        second_order = Problem(self._supports(mask.at), mask.partials, order + 1, weights=weights)
        return not constrained(second_order, spec, has_constraints=False).feasible


def _never_met(wanted: Problem, at: Place) -> SpecError:
    """The error for constraints that no size meets."""
    cubes = list(_cubes(wanted, at))
    if not cubes:
        return SpecError(f"the mask would be past the limit of {limits.UNKNOWNS} unknowns; ask for less", "accuracy")
    error = InfeasibleError(f"no mask up to size {cubes[-1].supports[0].size} meets the constraints", "constraints")
    return getattr(cubes[-1], "fault", None) or error.because(lambda: conflict_in(cubes[-1]))


def _sizes(sizes: tuple[int, ...]) -> str:
    return str(sizes[0]) if len(sizes) == 1 else str(list(sizes))


def _smallest(wanted: Problem, at: Place) -> Problem | None:
    """The problem on the smallest cube that has a solution."""
    return next((problem for problem in _cubes(wanted, at) if problem.feasible), None)


def _cubes(wanted: Problem, at: Place) -> Iterator[Problem]:
    dims, highest = len(wanted.operator[0]), max(wanted.operator[0])
    # The mask summed over the other axes is a 1-D one, which bounds the size from below.
    needed = highest + wanted.taylor_order - wanted.order - 1 if highest else 1
    if wanted.isotropy and wanted.angles is None and highest:
        needed = max(needed, wanted.isotropy - 3)
    most = _SEARCHED_UNKNOWNS if isinstance(wanted, ConstrainedProblem) else limits.UNKNOWNS
    for number, size in enumerate(_widths(max(needed, 1), at)):
        if size**dims > (most if number else limits.UNKNOWNS):
            break
        yield replace(wanted, supports=tuple(Support.around(place.suited(size, one), one) for one in at))


def _widths(least: int, at: Place) -> range:
    """Those that `size` may be."""
    if any(one.q == 2 for one in at):
        return range(least + least % 2, limits.WIDTH + 1, 2)
    return range(least, limits.WIDTH + 1) if any(one.q > 2 for one in at) else range(least | 1, limits.WIDTH + 1, 2)


def _remedies(spec: StencilSpec, problem: Problem, at: Place) -> Iterator[Iterable[Remedy]]:
    """`problem` is the first that failed, but another output may need still more."""
    if spec.points:
        pass  # There are too many ways to add one.
    elif spec.offsets:
        offsets = sorted(spec.offsets)
        nearest = sorted(
            {n - at[0] if at[0] else n for n in range(-limits.WIDTH + 1, limits.WIDTH)} - set(offsets), key=abs
        )
        needed = max(problem.taylor_order + problem.nyquist_zero + 1 - len(offsets), 1)  # wherever they lie
        more = (sorted([*offsets, *nearest[:count]]) for count in range(needed, needed + 3))
        yield (Remedy(f"{len(each)} offsets, such as {each},", {"offsets": tuple(each)}) for each in more)
    elif smallest := _smallest(problem, at):
        sizes = _widths(max(support.size for support in smallest.supports), at)[:3]
        yield (Remedy(f"size {size}", {"size": (size,)}) for size in sizes)
    accuracy, ceiling = problem.taylor_order + 1 - problem.order, max(s.size for s in problem.supports) + 3
    if problem.isotropy and replace(problem, isotropy=None).feasible:
        yield settings("isotropy", range(min(problem.isotropy - 1, ceiling), 0, -1))
    else:
        yield settings("accuracy", range(min(accuracy - 1, ceiling), 0, -1))
