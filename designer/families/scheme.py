"""A finished 1-D implicit scheme: its error, its stability, and its rows at the edges."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..algebra import exact, response
from ..algebra.affine import solve
from ..algebra.support import Support
from ..errors import InfeasibleError
from . import masks
from .stability import is_stable

# Irrational coefficients keep 40 digits, so what they leave of a zero is far below this.
_NEGLIGIBLE = sympy.Rational(1, 10**30)
# The left side's least value, relative to its greatest, below which no digits would be left in float32.
_NEARLY_SINGULAR = 1e-7
_SMALLEST_PIVOT = 0.05


class Closure(NamedTuple):
    """The equation of one result near the left edge."""

    lhs: dict[int, sympy.Expr]  # by offset from that result
    rhs: tuple[sympy.Expr, ...]  # on the first samples


@dataclass(frozen=True)
class Scheme:
    """The sum of lhs[j] * g[i + j] equals that of rhs[j] * f[i + j]. lhs is centred, and has 1 there.

    g[i] is the estimate at i + at, and rhs weighs the samples nearest to that.
    """

    order: int
    lhs: tuple[sympy.Expr, ...]
    rhs: tuple[sympy.Expr, ...]
    at: sympy.Rational = sympy.S.Zero

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        """Of the right side's samples, from the result's index."""
        return Support.around(len(self.rhs), self.at).offsets

    @property
    def distances(self) -> tuple[sympy.Rational, ...]:
        return tuple(offset - self.at for offset in self.offsets)

    @property
    def radius(self) -> int:
        return max(map(abs, self.offsets))

    @property
    def gain(self) -> sympy.Expr:
        return exact.simplified(_moment(self.rhs, self.order, self.distances) / sum(self.lhs))

    @cached_property
    def error(self) -> tuple[int, sympy.Expr] | None:
        """The lowest derivative in the error and its coefficient, or None if there is no error."""
        for n in range(self.order + len(self.lhs) + len(self.rhs) + 1):
            residual = exact.simplified(_moment(self.rhs, n, self.distances) - _moment(self.lhs, n - self.order))
            if not _is_negligible(residual * math.factorial(n)):
                return n, exact.simplified(residual / sum(self.lhs))
        return None

    @property
    def accuracy(self) -> int | None:
        return None if self.error is None else self.error[0] - self.order

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        """Relative to the wave at the estimate."""
        return response.of_mask(self.rhs, self.distances)(frequencies) / response.of_mask(self.lhs)(frequencies)

    def _left_response(self, cosine: sympy.Symbol) -> sympy.Expr:
        """That of the left side, as a polynomial in the cosine of the frequency."""
        half = len(self.lhs) // 2
        return sympy.Add(*(w * sympy.chebyshevt(abs(j - half), cosine) for j, w in enumerate(self.lhs)))

    def check_solvable(self, key: str) -> None:
        """Refuses a left side that vanishes for some wave."""
        cosine = sympy.Symbol("c")
        left = sympy.Poly(self._left_response(cosine), cosine)
        turning = [root for root in left.diff().real_roots() if -1 < root < 1] if left.degree() > 1 else []
        values = {float(c): float(left.eval(c.evalf(50))) for c in (sympy.Integer(-1), *turning, sympy.Integer(1))}
        zeros = [float(root) for root in left.real_roots() if -1 <= root <= 1]
        lowest = min(values, key=values.__getitem__)
        if zeros or values[lowest] < _NEARLY_SINGULAR * max(values.values()):
            frequency = math.acos(max(zeros) if zeros else lowest)
            raise InfeasibleError(
                f"the left side {'' if zeros else 'nearly '}vanishes at frequency {frequency:.4f} "
                f"({frequency / math.pi:.4g} pi), so the scheme is singular",
                key,
            )

    def check_any_member_solvable(self) -> None:
        """Refuses a family whose left side vanishes for one wave, whatever its symbols are."""
        conflict = "the conditions on the response conflict{}, so every member is singular"
        # At an irrational frequency, only the rounding of their rows lets such conditions be met.
        if any(abs(number) * _NEGLIGIBLE > 1 for weight in self.rhs for number in weight.atoms(sympy.Rational)):
            raise InfeasibleError(conflict.format(""), "constraints")
        cosine = sympy.Dummy("c")
        left = self._left_response(cosine)
        symbols = left.free_symbols - {cosine}
        parts = sympy.Poly(sympy.numer(sympy.together(left)), *symbols).coeffs() if symbols else [left]
        polynomials = [np.array(sympy.Poly(part, cosine).all_coeffs(), float) for part in parts]
        for root in np.roots(polynomials[0]).real.clip(-1, 1):
            if all(abs(np.polyval(one, root)) < _NEARLY_SINGULAR * np.abs(one).max() for one in polynomials):
                raise InfeasibleError(conflict.format(f" at frequency {math.acos(root):.4f}"), "constraints")

    @cached_property
    def pole(self) -> float:
        """The factor by which the influence of a sample falls with each step, at its slowest."""
        roots = np.abs(np.roots(np.array(self.lhs, dtype=float)))
        return float(max(roots[roots < 1], default=0))

    def run_in(self, bits: int) -> int:
        """The distance at which a sample's influence has fallen below the rounding of so many bits."""
        return math.ceil((bits + 4) * math.log(0.5) / math.log(self.pole)) if self.pole else 0

    def closures(self, accuracy: int, rows: int, inward: int = 1) -> tuple[list[Closure], int]:
        """The first rows of the system under `one_sided`, and the least length from which every one is solvable.

        Explicit rows leave a positive definite system in between, at any length. A tridiagonal scheme gets the more
        accurate implicit row instead, unless that nearly cancels the scheme's own decaying solution.
        With `inward` -1 they are the last rows, as a mirror shows them.
        """
        if rows == 1 and len(self.lhs) == 3 and self.order and not self.at:
            implicit = _implicit_closure(self.order, self.order + accuracy - 1)
            shortest = implicit and self._shortest_with(implicit)
            if implicit and shortest:
                return [implicit], shortest
        points = self.order + accuracy
        explicit = [
            Closure({0: sympy.Integer(1)}, masks.one_sided(self.order, row + inward * self.at, max(points, rows)))
            for row in range(rows)
        ]
        return explicit, max(points, 2 * rows)

    def line(self, accuracy: int, rows: int, length: int) -> np.ndarray:
        """The dense matrix under `one_sided`, in floats."""
        left, right = (
            sum(float(w) * np.eye(length, k=j - len(side) // 2) for j, w in enumerate(side))
            + np.zeros((length, length))
            for side in (self.lhs, self.rhs)
        )
        for index, closure in enumerate(self.closures(accuracy, rows)[0]):
            left[index], right[index] = 0, 0
            left[index, [index + offset for offset in closure.lhs]] = list(map(float, closure.lhs.values()))
            right[index, : len(closure.rhs)] = list(map(float, closure.rhs))
            left[-1 - index], right[-1 - index] = left[index, ::-1], (-1) ** self.order * right[index, ::-1]
        return np.linalg.solve(left, right)

    def is_stable(self, accuracy: int) -> bool:
        return is_stable(
            partial(self.line, accuracy, self.edge_rows), self.closures(accuracy, self.edge_rows)[1], self.order
        )

    @property
    def edge_rows(self) -> int:
        return max(len(self.lhs) // 2, self.radius, 1)

    def edge_gain(self, accuracy: int) -> float:
        """The size of the first equation's weights under `one_sided`, over that of the scheme's own."""
        outermost = (self.closures(accuracy, self.edge_rows, inward)[0][0] for inward in (1, -1))
        return float(max(sum(map(abs, row.rhs)) for row in outermost) / sum(map(abs, self.rhs)))

    def _shortest_with(self, closure: Closure) -> int | None:
        """Runs the elimination for every length, until its pivots have settled."""
        alpha, outer = float(self.lhs[0]), float(closure.lhs[1])
        shortest, upper = max(len(closure.rhs), 2), outer
        for length in count(2):
            singular, pivot = abs(1 - outer * upper) < _SMALLEST_PIVOT, 1 - alpha * upper
            if abs(pivot) < _SMALLEST_PIVOT or (singular and length > 2 * len(closure.rhs)):
                return None
            shortest = max(shortest, length + 1) if singular else shortest
            if length > self.run_in(53) + 2 * len(closure.rhs):
                break
            upper = alpha / pivot
        return shortest


def scheme_from(order: int, vector: np.ndarray, rhs_width: int, at: sympy.Rational) -> Scheme:
    """The vector holds FLINT's numbers, or sympy's expressions if there are symbols."""
    centre = vector[rhs_width + (len(vector) - rhs_width) // 2]
    if centre == 0:
        raise InfeasibleError("the left side's centre is 0, so it vanishes at some frequency", "lhs")
    if isinstance(centre, sympy.Expr):
        scaled = [exact.simplified(value / centre) for value in vector]
    else:
        scaled = [exact.to_sympy(exact.shortened(value / centre)) for value in vector]
    return Scheme(order, tuple(scaled[rhs_width:]), tuple(scaled[:rhs_width]), at)


def _is_negligible(value: sympy.Expr) -> bool:
    """Of a rational function, whether all the coefficients of its numerator are, beside those of its denominator."""
    if value.is_number:
        return bool(abs(value) <= _NEGLIGIBLE)
    above, below = (sympy.Poly(part, *value.free_symbols).coeffs() for part in sympy.fraction(sympy.together(value)))
    return bool(max(map(abs, above)) <= _NEGLIGIBLE * max(map(abs, below)))


def _moment(side: tuple[sympy.Expr, ...], n: int, distances: Iterable[Any] | None = None) -> sympy.Expr:
    """The side is centred, unless it has distances."""
    if n < 0:
        return sympy.Integer(0)
    return sympy.Add(
        *(weight * x**n for x, weight in zip(distances or count(-(len(side) // 2)), side))
    ) / math.factorial(n)


def _implicit_closure(order: int, points: int) -> Closure | None:
    """g[0] + a g[1] from the first samples, with every coefficient spent on order."""
    samples, results = Support.of_offsets(range(points)), Support.of_offsets([0, 1])
    left = np.vstack([exact.zeros(order, 2), *(results.moment(n) for n in range(points + 1 - order))])
    right = np.vstack([samples.moment(n) for n in range(points + 1)])
    solutions = solve(np.column_stack([right, -left[:, 1]]), left[:, 0])
    if solutions is None:
        return None
    *rhs, outer = map(exact.to_sympy, solutions.vector)
    return Closure({0: sympy.Integer(1), 1: outer}, tuple(rhs))
