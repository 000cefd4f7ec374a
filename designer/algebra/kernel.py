"""A finished kernel, and what its moments say about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy

from . import exact
from .invariance import Orders, anisotropy, of_total
from .support import Support


@dataclass(frozen=True, eq=False)
class Factor:
    """Exact coefficients over one axis or several."""

    supports: tuple[Support, ...]
    coefficients: np.ndarray
    _moments: dict[Orders, np.ndarray] = field(default_factory=dict, repr=False)

    @cached_property
    def _rational(self) -> bool:
        return all(value.is_Rational for value in self.coefficients.flat)

    def applied(self, rows: np.ndarray, axis: int, tensor: np.ndarray | None = None) -> np.ndarray:
        """Exact `rows` applied along an axis of the coefficients, or of an earlier result."""
        if tensor is None:
            tensor = exact.each(exact.to_fmpq, self.coefficients) if self._rational else self.coefficients
        return exact.along(rows if self._rational else exact.each(exact.to_sympy, rows), tensor, axis)

    def moment(self, orders: Orders) -> np.ndarray:
        """The moment's coefficients, in powers of each local variable."""
        return exact.each(exact.to_sympy, self._partial_moment(orders))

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

    @property
    def supports(self) -> tuple[Support, ...]:
        return tuple(support for factor in self.factors for support in factor.supports)

    @cached_property
    def coefficients(self) -> np.ndarray:
        return exact.outer([factor.coefficients for factor in self.factors])

    def moment(self, orders: Orders) -> np.ndarray:
        parts, start = [], 0
        for factor in self.factors:
            parts.append(factor.moment(orders[start : start + len(factor.supports)]))
            start += len(factor.supports)
            if exact.all_zero(parts[-1]):
                return exact.each(exact.to_sympy, exact.zeros(*[1] * len(orders)))
        return exact.outer(parts)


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


def leading_error(output: Output) -> Error:
    order, dims = sum(output[0].orders), len(output[0].orders)
    # Moments up to the number of samples determine a kernel, so one that matches them all is exact.
    widths = np.max([[len(support.anchors) for support in term.supports] for term in output], axis=0)
    for total in range(order + int(widths.sum()) + 2):
        terms = {}
        for orders in of_total(total, dims):
            difference = moment(output, orders)
            difference.flat[0] -= sum(term.orders == orders for term in output)
            if not exact.all_zero(difference):
                terms[orders] = exact.each(sympy.expand, difference)
        if terms:
            return Error(total - order, terms)
    return Error(None, {})


def isotropy_reached(output: Output, accuracy: int, ceiling: int) -> int:
    """The q, at most `ceiling`, below which every error term is invariant under all rotations."""
    operator = tuple(term.orders for term in output)
    for excess in range(accuracy, ceiling):
        moments = [moment(output, orders) for orders in of_total(sum(operator[0]) + excess, len(operator[0]))]
        for row in anisotropy(operator, excess, None):
            if not exact.all_zero(add_polynomials([m * exact.to_sympy(c) for c, m in zip(row, moments) if c])):
                return excess
    return ceiling
