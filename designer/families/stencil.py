"""The designer of explicit masks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from math import prod
from typing import NamedTuple

import numpy as np
import sympy

from filtersmith.templates.runtime.grid.edge_rule import EdgeRule
from filtersmith.templates.runtime.grid.lines.masks import LineMask, line_for

from ..algebra import exact, minimax, objectives
from ..algebra.direction import fit_direction
from ..algebra.kernel import Error, Factor, Output, Term, by_order, leading_error, moment
from ..algebra.problem import Problem
from ..algebra.support import Support
from ..errors import InfeasibleError, Remedy, SpecError
from ..spec import limits, place
from ..spec.operator import Orders, Place
from ..spec.stencil import StencilSpec
from . import masks, tolerance
from .advice import settings
from .base import LinearDesign, Lookup, check_given_values, check_symbols, design_from, worst_accuracy
from .edge_gain import gain_of_outputs, note_edge_gain
from .stability import SummationByParts, summation_by_parts
from .vector import VectorDesign, design_of_vectors


@dataclass(kw_only=True, eq=False, repr=False)
class StencilDesign(LinearDesign):
    spec: StencilSpec
    outputs: tuple[Output, ...]
    errors: tuple[Error, ...]

    @property
    def boundary_accuracy(self) -> int:
        if self.spec.closure == "stable":
            return (self.accuracy or 2) // 2
        # A fit keeps its own degree, without the order that symmetry adds inside.
        return self.spec.boundary_accuracy or (
            self.spec.accuracy or 2 if self.spec.is_fit else super().boundary_accuracy
        )

    @cached_property
    def by_parts(self) -> SummationByParts | None:
        if self.spec.closure != "stable":
            return None
        return summation_by_parts({sum(place): weight for place, weight in masks.taps(self.outputs[0][0]).items()})

    @property
    def edge_rule(self) -> EdgeRule | None:
        """What `one_sided` does in place of continuing a polynomial."""
        if self.by_parts:
            return EdgeRule(rows=tuple(tuple(map(float, row)) for row in self.by_parts.rows))
        if self.spec.sigma:
            return EdgeRule(
                sigmas=tuple(np.broadcast_to(np.array(self.spec.sigma, float), self.operator.dims).tolist())
            )
        return EdgeRule(slides=True) if self.spec.is_fit else None

    def line(self, length: int) -> np.ndarray:
        """A 1-D filter's matrix under `one_sided`, in floats."""
        taps = {offset: float(weight) for (offset,), weight in masks.taps(self.outputs[0][0]).items()}
        reach = max(map(abs, taps))
        centred = np.array([taps.get(offset, 0) for offset in range(-reach, reach + 1)])
        mask = LineMask.of(centred, self.operator.order, self.edge_degree).closed_by(self.edge_rule, 0)
        weights, rows, columns = line_for(mask, length, None, ("one_sided", "one_sided")).entries()
        return np.bincount(rows * length + columns, weights, length**2).reshape(length, length)

    def only(self, output: int, spec: StencilSpec) -> "StencilDesign":
        return replace(self, spec=spec, outputs=(self.outputs[output],), errors=(self.errors[output],))

    @cached_property
    def gains(self) -> tuple[sympy.Expr, ...]:
        """What each output gives on the monomial that should give 1."""
        highest = [by_order(output)[0] for output in self.outputs]
        return tuple(sympy.expand(moment(terms, terms[-1].orders).item() / terms[-1].weight) for terms in highest)


@design_from.register
def design_stencil(spec: StencilSpec, lookup: Lookup) -> StencilDesign | VectorDesign:
    if spec.operator.of_vectors:
        return design_of_vectors(spec, lookup)
    solver = _Solver(spec)
    outputs = tuple(map(solver.output, range(len(spec.operator.outputs))))
    if isinstance(spec.free, dict):
        check_given_values(spec.free, [symbol.name for symbol in objectives.open_symbols(0, solver.free)])
    errors = tuple(leading_error(output) for output in outputs)
    accuracy = worst_accuracy([error.accuracy for error in errors])
    design = StencilDesign(spec=spec, outputs=outputs, errors=errors, accuracy=accuracy, free=solver.free)
    if spec.accuracy and accuracy is not None and accuracy < spec.accuracy:
        given = "weights" if spec.weights is not None else "smoothing"
        raise InfeasibleError(f"with the given {given} the accuracy is {accuracy}, not {spec.accuracy}", "accuracy")
    if spec.tolerance is not None:
        design.worst_error = tolerance.whole_error(solver.worst_errors, solver.factors)
    elif spec.band is not None and not solver.fitted:
        design.notes.append("The constraints leave nothing for band to fit; a larger size would.")
    if accuracy == 0:
        _note_inconsistency(design)
    if spec.free == "min_noise" and not solver.free:
        design.notes.append("The constraints leave nothing for min_noise to choose; a larger size would.")
    if design.edge_rule is None and spec.on_grid:
        note_edge_gain(design, lambda at_edge: gain_of_outputs(outputs, spec.operator.order + at_edge - 1))
    return design


def _note_inconsistency(design: StencilDesign) -> None:
    gain = design.gains[-1]
    if design.operator.order and exact.is_zero(gain):
        raise SpecError("the weights do not respond to this derivative; check its order and axis", "weights")
    if exact.is_zero(gain):
        design.notes.append("The weights add up to 0. If they are a derivative, say which, so that spacing applies.")
    elif not exact.is_zero(gain - 1):
        note = f"The gain is {float(gain):.6g}, not 1"
        # A mixed derivative takes a 1-D list, and so its scale, once for each axis.
        times = sum(map(bool, design.outputs[-1][0].orders)) or design.operator.dims
        if (
            design.spec.weights is not None
            and len(set(design.gains)) == 1
            and (times == 1 or design.spec.weights.ndim > 1)
        ):
            note += f": a scale of {(design.spec.scale or 1) / gain} would mend it"
        design.notes.append(f"{note}.")
    if any(error.accuracy is not None and error.accuracy < 0 for error in design.errors):
        design.notes.append("The mask also responds to lower derivatives, so its error grows as h shrinks.")


class _Wanted(NamedTuple):
    """One mask to solve for."""

    partials: tuple[Orders, ...]
    at: Place
    sizes: tuple[int, ...] | None = None
    weights: tuple[sympy.Rational, ...] = ()


class _Solver:
    """Designs each distinct mask of a spec once."""

    def __init__(self, spec: StencilSpec) -> None:
        self.spec = spec
        self.free = 0
        self.fitted = False
        self.worst_errors: list[float] = []
        self.factors = tolerance.factors_of(spec, every_axis=bool(spec.nyquist_zero))
        self._gaussians: dict[tuple[int, sympy.Expr, sympy.Rational], Factor] = {}
        self._solved: dict[_Wanted, Factor] = {}

    def output(self, index: int) -> Output:
        spec, operator = self.spec, self.spec.operator
        wanted, at = {orders: operator.weight(orders) for orders in operator.outputs[index]}, operator.place(index)
        if spec.weights is not None and spec.weights.ndim > 1:
            mask = Factor(tuple(map(Support.around, spec.weights.shape, at)), spec.weights * self._scale)
            if operator.name in ("gradient", "gradient_magnitude"):
                turned = self._turn_given(mask, next(iter(wanted)).index(1)).coefficients
                mask = Factor(tuple(map(Support.around, turned.shape, at)), turned)
            return masks.split_sum(mask, wanted)
        if spec.sigma:
            sigmas = spec.sigma * operator.dims
            return tuple(Term(o, tuple(map(self._gaussian, o, sigmas, at)), weight) for o, weight in wanted.items())
        whole = spec.size or spec.isotropy or spec.angles or spec.fit == "direction"
        if operator.dims == 1 or spec.smoothing or not whole or spec.tolerance is not None:
            return tuple(Term(orders, tuple(map(self._line, orders, at)), weight) for orders, weight in wanted.items())
        groups = groupby(wanted.items(), key=lambda term: sum(term[0]))
        return tuple(term for _, terms in groups for term in self._whole(dict(terms), at))

    def _whole(self, wanted: dict[Orders, sympy.Rational], at: Place) -> Output:
        """One mask for derivatives of one total order."""
        spec, dims, partials = self.spec, len(at), tuple(wanted)
        sizes = spec.size and tuple(map(place.suited, (spec.size * dims)[:dims], at))
        if spec.operator.name in ("expression", "bilaplacian"):
            return masks.split_sum(self._solve(_Wanted(partials, at, sizes, tuple(wanted.values()))), wanted)
        # Masks that differ by a permutation of the axes are solved once, with the orders rising.
        axes = [int(axis) for axis in np.argsort(partials[0], kind="stable")]
        turned = tuple(sorted(tuple(orders[axis] for axis in axes) for orders in partials))
        mask = self._solve(
            _Wanted(turned, tuple(at[axis] for axis in axes), sizes and tuple(sizes[axis] for axis in axes))
        )
        return masks.split_sum(mask.transposed(np.argsort(axes).tolist()), wanted)

    @property
    def _scale(self) -> sympy.Expr:
        return sympy.Integer(1) if self.spec.scale is None else self.spec.scale

    @staticmethod
    def _turn_given(mask: Factor, axis: int) -> Factor:
        """A gradient's given mask, written for any one axis, turned to another."""
        axes = list(range(len(mask.supports)))
        slopes = [abs(mask.moment(tuple(int(a == b) for b in axes)).item()) for a in axes]
        own = slopes.index(max(slopes))
        axes[own], axes[axis] = axis, own
        return mask.transposed(axes)

    def _line(self, order: int, at: sympy.Rational) -> Factor:
        """One axis of a separable mask."""
        spec, operator = self.spec, self.spec.operator
        if order == 0 and spec.smoothing:
            return masks.line([weight / sum(spec.smoothing) for weight in spec.smoothing], at=at)
        across = order == 0 and operator.order and (operator.dims > 1 or spec.weights is not None)
        if across and not (spec.nyquist_zero or at):
            return masks.IDENTITY
        if spec.weights is not None and not across:
            return masks.line(list(spec.weights * self._scale), spec.offsets, at)
        return self._solve(_Wanted(((order,),), (at,), spec.size and (place.suited(spec.size[0], at),)))

    def _gaussian(self, order: int, sigma: sympy.Expr, at: sympy.Rational) -> Factor:
        if (order, sigma, at) not in self._gaussians:
            problem = self._feasible_problem(_Wanted(((order,),), (at,)))
            size = max(place.suited(2 * int(sympy.ceiling(4 * sigma)) + 1 + (at.q > 1), at), problem.supports[0].size)
            problem = replace(problem, supports=(Support.around(size, at),))
            self.free += problem.open_count
            self._gaussians[order, sigma, at] = Factor(problem.supports, objectives.nearest_gaussian(problem, sigma))
        return self._gaussians[order, sigma, at]

    def _solve(self, wanted: _Wanted) -> Factor:
        if wanted not in self._solved:
            spec, partials = self.spec, wanted.partials
            problem = self._feasible_problem(wanted)
            check_symbols(
                spec.free, self.free + problem.open_count, limits.MIXED_SYMBOLS if len(partials) > 1 else limits.SYMBOLS
            )
            self.fitted |= problem.essential_block.free > 0
            if spec.tolerance is not None:
                problem = self._within_tolerance(problem, wanted.at[0])
                weights, worst = minimax.fit_kernel(problem, float(spec.band or 0), np.inf)
                self.worst_errors.append(worst)
            elif spec.fit == "direction":
                assert problem.block.solutions is not None
                best = fit_direction(problem.block, problem.block.solutions, float(spec.band or 0))
                weights = exact.each(exact.to_sympy, problem.block.expand(best.vector))
            else:
                weights = objectives.settle(problem, spec.free, spec.band, self.free)
            self.free += problem.open_count
            self._solved[wanted] = Factor(problem.supports, weights)
        return self._solved[wanted]

    def _within_tolerance(self, smallest: Problem, at: sympy.Rational) -> Problem:
        spec, first = self.spec, smallest.supports[0].size
        sizes = [
            n for n in range(first + 1, 0 if spec.size or spec.offsets else limits.WIDTH + 1) if place.suits(n, at)
        ]
        problems = [smallest, *(replace(smallest, supports=(Support.around(size, at),)) for size in sizes)]

        def error_of(problem: Problem, hopeless: float) -> float:
            return minimax.fit_kernel(problem, float(spec.band or 0), hopeless).worst

        widths = "these offsets" if spec.offsets else f"size {problems[-1].supports[0].size}"
        return tolerance.cheapest(spec, self.factors, problems, error_of, widths)

    def _feasible_problem(self, mask: _Wanted) -> Problem:
        partials, at, sizes, weights = mask
        spec, order = self.spec, sum(partials[0])
        accuracy = spec.accuracy or 2
        if spec.offsets and not spec.accuracy and len(spec.offsets) == order + 1:
            accuracy = 1  # all that so few samples can promise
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
        if not (spec.offsets or sizes):
            smallest = _smallest(wanted, at)
            if smallest is None:
                key = "isotropy" if isotropy else "accuracy"
                raise SpecError(f"the mask would be past the limit of {limits.UNKNOWNS} unknowns; ask for less", key)
            return smallest
        if prod(sizes or ()) > limits.UNKNOWNS:
            raise SpecError(f"the mask has {prod(sizes or ())} unknowns; the limit is {limits.UNKNOWNS}", "size")
        supports = (
            (Support.of_offsets(sorted(spec.offsets), at[0]),) if spec.offsets else map(Support.around, sizes or (), at)
        )
        problem = replace(wanted, supports=tuple(supports))
        if not problem.feasible:
            where = f"these {len(spec.offsets)} offsets" if spec.offsets else f"size {_sizes(spec.size or ())}"
            asked = f"accuracy {accuracy}" + (f" and isotropy {isotropy}" if isotropy else "")
            asked += f" with nyquist_zero {spec.nyquist_zero}" if spec.nyquist_zero else ""
            error = InfeasibleError(f"no mask with {where} has {asked}", "offsets" if spec.offsets else "size")
            raise error.trying(lambda: _remedies(spec, problem, at))
        return problem


def _sizes(sizes: tuple[int, ...]) -> str:
    return str(sizes[0]) if len(sizes) == 1 else str(list(sizes))


def _smallest(wanted: Problem, at: Place) -> Problem | None:
    """The problem on the smallest cube that has a solution."""
    dims, highest = len(wanted.operator[0]), max(wanted.operator[0])
    # The mask summed over the other axes is a 1-D one, which bounds the size from below.
    needed = highest + wanted.taylor_order - wanted.order - 1 if highest else 1
    if wanted.isotropy and wanted.angles is None and highest:
        needed = max(needed, wanted.isotropy - 3)
    for size in _widths(max(needed, 1), at):
        if size**dims > limits.UNKNOWNS:
            break
        problem = replace(wanted, supports=tuple(Support.around(place.suited(size, one), one) for one in at))
        if problem.feasible:
            return problem
    return None


def _widths(least: int, at: Place) -> range:
    """Those that `size` may be."""
    if any(one.q == 2 for one in at):
        return range(least + least % 2, limits.WIDTH + 1, 2)
    return range(least, limits.WIDTH + 1) if any(one.q > 2 for one in at) else range(least | 1, limits.WIDTH + 1, 2)


def _remedies(spec: StencilSpec, problem: Problem, at: Place) -> Iterator[Iterable[Remedy]]:
    """`problem` is the first that failed, but another output may need still more."""
    if spec.offsets:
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
