"""A finished kernel, and what its moments say about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

import numpy as np
import sympy

from . import exact
from .invariance import Orders, invariant_errors, of_total
from .support import Support


@dataclass(frozen=True, eq=False)
class Factor:
    """Exact coefficients over one axis or several."""

    supports: tuple[Support, ...]
    coefficients: np.ndarray
    _moments: dict[Orders, np.ndarray] = field(
        default_factory=dict, init=False, repr=False
    )  # so that no copy shares it

    @cached_property
    def _rational(self) -> bool:
        return all(value.is_Rational for value in self.coefficients.flat)

    @cached_property
    def _fast(self) -> np.ndarray:
        return exact.each(exact.to_fmpq, self.coefficients) if self._rational else self.coefficients

    def applied(self, rows: np.ndarray, axis: int, tensor: np.ndarray | None = None) -> np.ndarray:
        """Exact `rows` applied along an axis of the coefficients, or of an earlier result."""
        if tensor is None:
            tensor = self._fast
        return exact.along(rows if self._rational else exact.each(exact.to_sympy, rows), tensor, axis)

    def moment(self, orders: Orders) -> np.ndarray:
        """The moment's coefficients, in powers of each local variable."""
        return exact.each(exact.to_sympy, self._partial_moment(orders))

    def mask_moments(self, count: int) -> np.ndarray | None:
        """Every moment below this order along each axis, if it is a mask of rational weights."""
        if not self._rational or self.supports[0].degree is not None:
            return None
        tensor = None
        for axis, support in enumerate(self.supports):
            tensor = self.applied(np.vstack([support.moment(n) for n in range(count)]), axis, tensor)
        return tensor

    def _partial_moment(self, orders: Orders) -> np.ndarray:
        if orders not in self._moments:
            axis = len(orders) - 1
            earlier = self._partial_moment(orders[:-1]) if axis else None
            self._moments[orders] = self.applied(self.supports[axis].moment(orders[-1]), axis, earlier)
        return self._moments[orders]

    def transposed(self, axes: Sequence[int]) -> "Factor":
        return Factor(tuple(self.supports[axis] for axis in axes), self.coefficients.transpose(axes))

    def same_as(self, other: "Factor") -> bool:
        return self.supports == other.supports and np.array_equal(self.coefficients, other.coefficients)


@dataclass(frozen=True, eq=False)
class Term:
    """The estimate of one partial derivative: a product of factors that cover the axes in order."""

    orders: Orders
    factors: tuple[Factor, ...]
    weight: sympy.Expr = sympy.S.One  # in its output's sum; the coefficients and the moments include it

    @property
    def supports(self) -> tuple[Support, ...]:
        return tuple(support for factor in self.factors for support in factor.supports)

    @cached_property
    def coefficients(self) -> np.ndarray:
        return self._weighted(exact.outer([factor.coefficients for factor in self.factors]))

    def _weighted(self, values: np.ndarray) -> np.ndarray:
        return values if self.weight == 1 else values * self.weight

    def moment(self, orders: Orders) -> np.ndarray:
        parts, start = [], 0
        for factor in self.factors:
            parts.append(factor.moment(orders[start : start + len(factor.supports)]))
            start += len(factor.supports)
            if exact.all_zero(parts[-1]):
                return exact.each(exact.to_sympy, exact.zeros(*[1] * len(orders)))
        return self._weighted(exact.outer(parts))


Output = tuple[Term, ...]


@dataclass(frozen=True)
class Error:
    """The lowest terms in which an estimate differs from the truth."""

    accuracy: int | None  # None if it is exact; below 1 if it does not converge
    terms: dict[Orders, np.ndarray]  # for each partial derivative, its coefficient in powers of the local variables


def add_polynomials(polynomials: Sequence[np.ndarray]) -> np.ndarray:
    total = np.full(np.max([polynomial.shape for polynomial in polynomials], axis=0), sympy.Integer(0), dtype=object)
    for polynomial in polynomials:
        total[tuple(slice(length) for length in polynomial.shape)] += polynomial
    return total


def moment(output: Output, orders: Orders) -> np.ndarray:
    return add_polynomials([term.moment(orders) for term in output])


def by_order(output: Output) -> list[Output]:
    """The terms that the spacing divides alike."""
    return [tuple(terms) for _, terms in groupby(output, key=lambda term: sum(term.orders))]


def leading_error(output: Output) -> Error:
    errors = [_error_of_one_order(terms) for terms in by_order(output)]
    accuracy = min((error.accuracy for error in errors if error.accuracy is not None), default=None)
    return Error(accuracy, {o: c for error in errors if error.accuracy == accuracy for o, c in error.terms.items()})


def _error_of_one_order(output: Output) -> Error:
    order, dims = sum(output[0].orders), len(output[0].orders)
    # Moments up to the number of samples determine a kernel, so one that matches them all is exact.
    widths = np.max([[len(support.anchors) for support in term.supports] for term in output], axis=0)
    end = order + int(widths.sum()) + 2
    for total in range(_exact_below(output, end), end):
        terms = {}
        for orders in of_total(total, dims):
            difference = moment(output, orders)
            difference.flat[0] -= sum(term.weight for term in output if term.orders == orders)
            if not exact.all_zero(difference):
                terms[orders] = exact.each(exact.simplified, difference)
        if terms:
            return Error(total - order, terms)
    return Error(None, {})


def _exact_below(output: Output, end: int) -> int:
    """A total order below which no moment is wrong. A mask's are found many at a time."""
    count = sum(output[0].orders) + 3
    while count < end:
        total = exact.zeros(*[count] * len(output[0].orders))
        for term in output:
            parts = [factor.mask_moments(count) for factor in term.factors]
            if any(part is None for part in parts):
                return 0
            weight = exact.to_fmpq(term.weight)
            total += exact.outer([part for part in parts if part is not None]) * weight
            total[term.orders] -= weight
        lowest = int(np.argwhere(total.astype(bool)).sum(axis=1).min(initial=count))
        if lowest < count or count + 8 >= end:
            return lowest
        count += 8
    return 0


def isotropy_reached(output: Output, accuracy: int, ceiling: int) -> int:
    """The q, at most `ceiling`, below which every error term is invariant under all rotations."""
    if len(groups := by_order(output)) > 1:
        return min(isotropy_reached(terms, accuracy, ceiling) for terms in groups)
    operator, weights = tuple(term.orders for term in output), tuple(exact.to_fmpq(term.weight) for term in output)
    for excess in range(accuracy, ceiling):
        moments = [moment(output, orders) for orders in of_total(sum(operator[0]) + excess, len(operator[0]))]
        # An invariant error is a multiple of one polynomial, or 0 if there is none.
        allowed = invariant_errors(operator, excess, None, weights)
        pivot = int(allowed[0].astype(bool).argmax()) if len(allowed) else 0
        shares = allowed[0] / allowed[0, pivot] if len(allowed) else exact.zeros(len(moments))
        for own, share in zip(moments, shares):
            if not exact.all_zero(add_polynomials([own, moments[pivot] * exact.to_sympy(-share)])):
                return excess
    return ceiling
