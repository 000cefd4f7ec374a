"""What is asked of one implicit scheme: its conditions by name, and their solutions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.affine import Solutions, solve
from ..algebra.rational import RationalSolutions, solve_rational
from ..algebra.support import Support
from ..algebra.system import Condition, Part, System
from ..spec import place
from ..spec.compact import Side
from ..spec.constraints import Constraint
from ..spec.operator import partial_name
from ..spec.symbols import used_in
from . import probes
from .scheme import Scheme
from .scheme_equations import Equations

Family = Solutions | RationalSolutions


@dataclass(frozen=True, eq=False)
class Posed:
    order: int
    at: sympy.Rational
    lhs: Side
    rhs: Side
    accuracy: int
    zero: int = 0  # the order of the response's zero at pi
    constraints: tuple[Constraint, ...] = ()
    is_symmetric: bool = True  # whether the right side has the derivative's parity, if it lies evenly
    responses: tuple[tuple[str, np.ndarray], ...] = ()  # the name and the rows of each condition on the response

    @cached_property
    def equations(self) -> Equations:
        left = Support.centred(self.lhs if isinstance(self.lhs, int) else len(self.lhs))
        width = place.suited(self.rhs, self.at) if isinstance(self.rhs, int) else len(self.rhs)
        return Equations(self.order, left, Support.around(width, self.at))

    def solutions(self) -> Family | None:
        """Without regard to the responses. A given side sets the scale; otherwise the left side's centre does."""
        equations, size = self.equations, self.equations.rhs.size
        fixed = self._given or {equations.lhs_centre: sympy.Integer(1)}
        own = [self._rows_of(constraint) for constraint in self.constraints]
        homogeneous = np.vstack(
            [
                equations.symmetry(self.is_symmetric),
                equations.taylor(self.order + self.accuracy),
                equations.nyquist_zero(self.zero),
                *own,
            ]
        )
        rows = np.vstack([equations.identity[list(fixed)], homogeneous])
        values = np.concatenate([np.array(list(fixed.values()), dtype=object), exact.zeros(len(homogeneous))])
        if size <= self.order:  # Only zeros on the right meet the equations.
            return None
        if any(used_in((self.lhs, self.rhs, self.constraints))):
            return solve_rational(rows, values)
        family = solve(exact.each(exact.to_fmpq, rows) if own else rows, exact.each(exact.to_fmpq, values))
        if family and self.zero and not any(exact.array(m)[:size].any() for m in (family.point, family.directions)):
            return None
        return family

    def as_symmetric_as_allowed(self) -> tuple["Posed", Family | None]:
        family = self.solutions()
        if family is None and self.constraints:
            lopsided = replace(self, is_symmetric=False)
            return lopsided, lopsided.solutions()
        return self, family

    def system(self, suffix: str = "") -> System:
        """Its unknowns are the coefficients, scaled so that lhs[0] is 1."""
        sides = (("rhs", self.equations.rhs), ("lhs", self.equations.lhs))
        names = [f"{side}{suffix}[{anchor}]" for side, support in sides for anchor in support.anchors]
        return System(list(self._conditions()), np.array(names, dtype=object))

    @property
    def _given(self) -> dict[int, sympy.Expr]:
        sides = ((self.rhs, 0), (self.lhs, self.equations.rhs.size))
        return {first + n: value for side, first in sides if isinstance(side, tuple) for n, value in enumerate(side)}

    def _conditions(self) -> Iterator[Condition]:
        equations = self.equations

        def condition(kind: str, name: str, rows: np.ndarray, subject: Any = None) -> Condition:
            return Condition(kind, name, (Part((rows,)),), subject=subject)

        centre = condition("constraints", "lhs[0] = 1", equations.identity[[equations.lhs_centre]])
        yield centre._replace(right={0: sympy.S.One})
        if given := self._given:
            units = exact.each(exact.to_sympy, equations.identity)
            unit = equations.lhs_centre if isinstance(self.lhs, tuple) else next(n for n in given if given[n] != 0)
            ratios = [units[n] * given[unit] - units[unit] * value for n, value in given.items()]
            yield condition("constraints", "the given coefficients", np.array(ratios))
        if isinstance(self.lhs, int) or isinstance(self.rhs, int):
            yield condition("constraints", "symmetry", equations.symmetry(self.is_symmetric))
        for n, row in enumerate(equations.taylor(self.order + self.accuracy)):
            yield condition("taylor", f"the Taylor condition on {partial_name((n,))}", row[None], (n,))
        if self.zero:
            yield condition("response", f"nyquist_zero {self.zero}", equations.nyquist_zero(self.zero))
        for name, rows in self.responses:
            yield condition("response", name, exact.each(exact.tidy, rows), name)
        for constraint in self.constraints:
            yield condition("constraints", repr(constraint.text), self._rows_of(constraint), constraint.text)

    def _rows_of(self, constraint: Constraint) -> np.ndarray:
        """They are homogeneous: the value multiplies lhs[0], or the left side's response if it is on the response."""
        equations = self.equations
        right, left = (exact.each(exact.to_sympy, exact.zeros(side.size)) for side in (equations.rhs, equations.lhs))
        if any(probe.form == "H(" for probe, _ in constraint.terms):
            if len(constraint.terms) > 1:
                raise constraint.fault("a scheme's response is a quotient, so it is linear only if it stands alone")
            ((probe, factor),) = constraint.terms
            above = probes.parts_of(probes.response_row([equations.rhs], probe.arguments, self.order))
            below, _ = probes.parts_of(probes.response_row([equations.lhs], probe.arguments, 0))
            real, imaginary, below = (exact.each(exact.to_sympy, part) for part in (*above, below))
            return np.array([[*real * factor, *below * -constraint.value], [*imaginary, *left]], dtype=object)
        for probe, factor in constraint.terms:
            side, support = (left, equations.lhs) if probe.form == "lhs[" else (right, equations.rhs)
            side += (
                exact.each(exact.to_sympy, probes.row_along(support, probe, probe.arguments[0], constraint)) * factor
            )
        left[len(left) // 2] -= constraint.value
        return np.array([[*right, *left]], dtype=object)


class SolvedScheme(NamedTuple):
    """One scheme of a design, and how it was found."""

    scheme: Scheme
    posed: Posed
    objective: str = "given"
    free: int = 0  # coefficients that the exact constraints left open
