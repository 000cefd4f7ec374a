"""The designer of piecewise-polynomial kernels."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import sympy

from ..algebra import exact, minimax, objectives, turning
from ..algebra.kernel import Error, Factor, Output, Term, leading_error
from ..algebra.problem import Problem
from ..errors import InfeasibleError, SpecError
from ..spec import limits
from ..spec.opaque import value_at
from ..spec.operator import Orders
from ..spec.piecewise import PiecewiseSpec
from . import pieces, piecewise_search, tolerance
from .base import LinearDesign, Lookup, band_of, check_symbols, design_from, objective_of, open_names, worst_accuracy
from .conditions import Solved
from .constrained import as_family
from .edge_gain import gain_of_outputs, note_edge_gain
from .scheme import Scheme


@dataclass(kw_only=True, eq=False, repr=False)
class PiecewiseDesign(LinearDesign):
    spec: PiecewiseSpec
    outputs: tuple[Output, ...]
    errors: tuple[Error, ...]
    prefilter: Scheme | None
    unknowns: int
    residual: float | None  # of the turned kernel's conditions
    solved: tuple[Solved, ...] = ()

    @property
    def boundary(self) -> Any:
        return self.spec.boundary or ("mirror" if self.spec.prefilter else "one_sided")

    @property
    def copies(self) -> bool:
        """Whether every result is one of the samples."""
        factors = self.outputs[0][0].factors
        constant = all([w for w in factor.coefficients.flat if w != 0] == [1] for factor in factors)
        return not self.operator.order and constant and bool(self.accuracy)

    @property
    def boundary_accuracy(self) -> int:
        # Labels cannot be extrapolated.
        return self.spec.boundary_accuracy or (1 if self.copies else super().boundary_accuracy)


@design_from.register
def design_piecewise(spec: PiecewiseSpec, lookup: Lookup) -> PiecewiseDesign:
    try:
        design = _design(spec)
    except InfeasibleError:
        if not (smoother := _from_smoothing_kernel(spec)):
            raise
        design = smoother
    if not spec.prefilter:
        note_edge_gain(design, lambda at_edge: gain_of_outputs(design.outputs, spec.operator.order + at_edge - 1))
    return design


def _from_smoothing_kernel(spec: PiecewiseSpec) -> PiecewiseDesign | None:
    """A value kernel that smooths, like a B-spline, has a low Taylor order, and yet its derivatives may be accurate."""
    if not spec.from_value_kernel or spec.pieces or spec.taylor_order is not None:
        return None
    highest = piecewise_search.taylor_order(spec, spec.operator.order)
    for order in range(highest - 1, highest - spec.operator.order - 1, -1):
        with contextlib.suppress(InfeasibleError):
            design = _design(spec.model_copy(update={"taylor_order": order}))
            if (design.accuracy or 0) >= (spec.accuracy or 1):
                return replace(design, spec=spec)
    return None


def _design(spec: PiecewiseSpec) -> PiecewiseDesign:
    solver = _Solver(spec)
    outputs = tuple(
        tuple(replace(solver.term(orders), weight=spec.operator.weight(orders)) for orders in partials)
        for partials in spec.operator.outputs
    )
    errors = tuple(leading_error(output) for output in outputs)
    design = PiecewiseDesign(
        spec=spec,
        outputs=outputs,
        errors=errors,
        accuracy=worst_accuracy([error.accuracy for error in errors]),
        free=solver.free,
        open_names=open_names(spec, solver.free),
        solved=tuple(solver.solved.values()),
        prefilter=solver.prefilter,
        unknowns=solver.unknowns,
        residual=solver.residual,
    )
    if spec.pieces:
        _check_given(design, pieces.from_pieces(spec.pieces))
    elif spec.tolerance is not None:
        design.worst_error = tolerance.whole_error(solver.worst_errors, spec.operator.dims)
    elif (spec.band is not None or spec.turns_kernel or spec.target is not None) and not solver.fitted:
        design.notes.append("The constraints leave nothing to fit; a larger radius or degree would.")
    if not design.accuracy:
        design.notes.append("The kernel is not consistent: its error does not fall with h.")
    return design


def _check_given(design: PiecewiseDesign, kernel: Factor) -> None:
    """Keys beside given pieces are claims about them."""
    spec, smoothness = design.spec, pieces.continuity(kernel)
    claimed = piecewise_search.taylor_order(spec, spec.operator.order) + 1 - spec.operator.order
    for key, holds, found in (
        ("accuracy", (design.accuracy or 0) >= claimed, f"accuracy {design.accuracy}"),
        ("taylor_order", (design.accuracy or 0) >= claimed, f"accuracy {design.accuracy}"),
        ("continuity", smoothness >= spec.continuity, f"continuity {smoothness}"),
        ("interpolating", not spec.interpolating or spec.prefilter or pieces.samples(kernel) == (1,), "other samples"),
    ):
        if key in spec.model_fields_set and not holds:
            raise InfeasibleError(f"the given pieces have {found}", key)
    if spec.from_value_kernel and smoothness < max(spec.operator.axis_orders) - 1:
        raise SpecError(f"the given pieces have continuity {smoothness}, too little for this derivative", "derivative")


def _value_of(target: sympy.Expr, x: float) -> float:
    value = value_at(target, x, 20)
    if not value.is_extended_real or not abs(value) < 1e100:
        raise SpecError(f"it is not a finite real number at x = {x:.3g}", "target")
    return float(value)


def _check_work(problems: Iterable[Problem]) -> None:
    work = 0.0
    for problem in problems:
        work += objectives.least_error_work(problem)
        if work > limits.WORK:
            reason = "so many coefficients are open that minimising their error is past the limit of work"
            raise SpecError(f"{reason}; lower the radius or the degree, or ask for a higher accuracy", "radius")


def _with_symmetric_zeros(problem: Problem) -> np.ndarray:
    """A kernel with a prefilter must stay symmetric."""
    assert problem.block.solutions is not None
    return exact.each(exact.to_sympy, problem.block.expand(problem.block.solutions.vector))


class _Solver:
    """Designs each distinct kernel of a spec once."""

    def __init__(self, spec: PiecewiseSpec) -> None:
        self.spec = spec
        self.free = self.unknowns = 0
        self.fitted = False
        self.residual: float | None = None
        self.prefilter: Scheme | None = None
        self.worst_errors: list[float] = []
        search = piecewise_search.smallest if spec.tolerance is None else piecewise_search.within_tolerance
        self._posed = [(part, {} if spec.pieces else search(part)) for part in spec.by_axes()]
        self.solved: dict[Problem | None, Solved] = {}
        self._kernels: dict[Problem, Factor] = {}
        if not spec.is_separable and spec.band is None and spec.free in ("min_error", "rotated_kernel"):
            _check_work(self._posed[0][1].values())

    def term(self, orders: Orders) -> Term:
        spec = self.spec
        by_axis = {
            axis: self._kernel(problems.get(need), sum(orders))
            for part, problems in self._posed
            for axis, need in zip(part.posed_axes, piecewise_search.needs_of(part, orders))
        }
        kernels = [by_axis[axis] for axis in sorted(by_axis)]
        if spec.from_value_kernel:
            shares = [(order,) for order in orders] if spec.is_separable else [orders]
            factors = [pieces.differentiated(kernel, share) for kernel, share in zip(kernels, shares)]
            return Term(orders, tuple(self._after_prefilter(factor, kernels[0]) for factor in factors))
        if spec.is_separable:
            return Term(orders, tuple(kernels))
        # Kernels that differ by a permutation of the axes are solved once, with the orders rising.
        back = np.argsort(np.argsort(orders, kind="stable")).tolist()
        if len(spec.operator.partials) == 1:
            self.solved = {problem: solved.transposed(back) for problem, solved in self.solved.items()}
        return Term(orders, (kernels[0].transposed(back),))

    def _kernel(self, problem: Problem | None, order: int) -> Factor:
        spec = self.spec
        if problem is None:
            return self.solved.setdefault(None, Solved(pieces.from_pieces(spec.pieces or ()))).factor
        if spec.is_separable and not (spec.from_value_kernel or spec.has_orders_by_axis) and spec.tolerance is None:
            # Every factor gets the whole Taylor order, if the size allows it.
            full = replace(problem, taylor_order=piecewise_search.taylor_order(spec, order))
            problem = full if full in self._kernels or full.feasible else problem
        if problem not in self._kernels:
            self._kernels[problem] = self._solve(problem)
        return self._kernels[problem]

    def _solve(self, problem: Problem) -> Factor:
        spec, own = self.spec, problem.block.solutions
        assert own is not None
        self.fitted |= own.free > 0
        check_symbols(
            spec.free, self.free + problem.open_count, limits.SYMBOLS if problem.dims == 1 else limits.MIXED_SYMBOLS
        )
        if (
            spec.free == "zero" or isinstance(spec.free, dict)
        ) and problem.open_count * problem.unknowns > limits.OPEN_ENTRIES:
            reason = f"listing {problem.open_count} open coefficients, to set them to 0, is past the limit of work"
            raise SpecError(f"{reason}; lower the radius or the degree", "free")
        objective = objective_of(spec)
        if spec.tolerance is not None:
            coefficients, worst = minimax.fit_kernel(problem, float(spec.band or 0), np.inf)
            self.worst_errors.append(worst)
        elif spec.turns_kernel:
            objective, angles = "rotated_kernel", [float(angle) for angle in spec.angles or ()]
            best = turning.fit_turned(problem.block, own, angles)
            coefficients = exact.each(exact.to_sympy, problem.block.expand(best.vector))
            self.residual = (self.residual or 0) + turning.turned_residual(problem, coefficients, angles)
        elif spec.target is not None and (not problem.order or (spec.operator.dims == 1 and not spec.operator.name)):
            coefficients = as_family(
                problem, partial(objectives.nearest_kernel, target=partial(_value_of, spec.target))
            )
        elif spec.prefilter and spec.free == "zero":
            coefficients = as_family(problem, _with_symmetric_zeros)
        else:
            objective = "min_error" if objective == "target" else objective
            coefficients = as_family(problem, lambda one: objectives.settle(one, spec.free, band_of(spec), self.free))
        self.free += problem.open_count
        self.unknowns += problem.unknowns
        self.solved[problem] = Solved(Factor(problem.supports, coefficients), problem, objective, problem.open_count)
        return self.solved[problem].factor

    def _after_prefilter(self, factor: Factor, value_kernel: Factor) -> Factor:
        if not self.spec.prefilter:
            return factor
        divisor = pieces.samples(value_kernel)
        centre = divisor[len(divisor) // 2]
        if divisor != divisor[::-1] or exact.is_zero(centre):
            raise InfeasibleError("the kernel's samples must be symmetric, and not 0 at the centre", "prefilter")
        if any(value.free_symbols for value in divisor):
            scaled = [exact.simplified(value / centre) for value in (*divisor, 1)]
            self.prefilter = Scheme(0, tuple(scaled[:-1]), (scaled[-1],))
        elif divisor != (1,):
            rational = [exact.to_sympy(exact.tidy(exact.to_fmpq(value / centre))) for value in (*divisor, 1)]
            self.prefilter = Scheme(0, tuple(rational[:-1]), (rational[-1],))
            self.prefilter.check_solvable("prefilter")
        return pieces.Prefiltered(factor.supports, factor.coefficients, divisor=divisor)
