"""The linear equations on an implicit scheme. The unknowns are the right side's coefficients, then the left's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.affine import Solutions, solve
from ..algebra.exact import precise
from ..algebra.support import Support
from ..spec import place
from ..spec.compact import Side


@dataclass(frozen=True)
class Equations:
    order: int
    lhs: Support
    rhs: Support

    @property
    def identity(self) -> np.ndarray:
        return exact.identity(self.rhs.size + self.lhs.size)

    @property
    def lhs_centre(self) -> int:
        return self.rhs.size + self.lhs.size // 2

    def symmetry(self) -> np.ndarray:
        """The left side is even, and the right side has the derivative's parity, if it lies evenly."""
        right, left = self.identity[: self.rhs.size], self.identity[self.rhs.size :]
        return np.vstack([*[right - (-1) ** self.order * right[::-1]] * self.rhs.symmetric, left - left[::-1]])

    def taylor(self, count: int) -> np.ndarray:
        """Both sides agree on the polynomials of degree below `count`."""
        left = [
            self.lhs.moment(n - self.order) if n >= self.order else exact.zeros(1, self.lhs.size) for n in range(count)
        ]
        rows = [np.hstack([self.rhs.moment(n), -left[n]]) for n in range(count)]
        return np.vstack([self.identity[:0], *rows])

    def stop_band(self, count: int) -> np.ndarray:
        """The response and its first even derivatives vanish at pi."""
        return self.nyquist_zero(2 * count)[::2]

    def nyquist_zero(self, order: int) -> np.ndarray:
        return np.hstack([self.rhs.at_nyquist(order).reshape(order, self.rhs.size), exact.zeros(order, self.lhs.size)])

    def response_at(self, frequency: sympy.Expr, gain: float = 1) -> np.ndarray:
        """The response is `gain` times the ideal one."""
        w = exact.to_precise(frequency)
        right = [self._wave(precise.expj(x * w)) for x in self._distances]
        return self._row(right, [gain * w**self.order * precise.cos(j * w) for j in self.lhs.offsets])

    def galerkin(self, band: sympy.Expr, n: int) -> np.ndarray:
        """The residual is orthogonal, over the band, to the sine (odd orders) or cosine of n times the frequency."""
        edge = exact.to_precise(band)

        def cosine_against_test(power: int, j: int) -> Any:
            return self._wave(_wave_integral(power, n + j, edge) + _wave_integral(power, n - j, edge)) / 2

        def wave_against_test(j: Any) -> Any:
            return (_wave_integral(0, n - j, edge) + (-1) ** self.order * _wave_integral(0, n + j, edge)).real / 2

        left = [cosine_against_test(self.order, j) for j in self.lhs.offsets]
        return self._row([wave_against_test(j) for j in self._distances], left)

    @property
    def _distances(self) -> list[Any]:
        return [exact.to_precise(anchor) for anchor in self.rhs.anchors]

    def _wave(self, value: Any) -> Any:
        return value.imag if self.order % 2 else value.real

    def _row(self, right: list[Any], left: list[Any]) -> np.ndarray:
        sign = (-1) ** (self.order // 2)  # of i**order
        row = [*right, *(-sign * value for value in left)]
        # What is zero by rights, such as the sine of pi, must not pass for a coefficient.
        return exact.each(lambda value: exact.to_fmpq(precise.chop(value, 1e-140)), row)


def family_of(
    order: int, at: sympy.Rational, lhs: Side, rhs: Side, accuracy: int, zero: int
) -> tuple[Equations, Solutions | None]:
    left = Support.centred(lhs if isinstance(lhs, int) else len(lhs))
    right = Support.around(place.suited(rhs, at) if isinstance(rhs, int) else len(rhs), at)
    equations = Equations(order, left, right)
    # A given side sets the scale; otherwise the left side's centre does.
    fixed = {equations.lhs_centre: sympy.Integer(1)}
    if isinstance(lhs, tuple) or isinstance(rhs, tuple):
        fixed = dict(enumerate(lhs, right.size) if isinstance(lhs, tuple) else enumerate(rhs))  # type: ignore[arg-type]
    homogeneous = np.vstack([equations.symmetry(), equations.taylor(order + accuracy), equations.nyquist_zero(zero)])
    values = np.concatenate([exact.each(exact.to_fmpq, list(fixed.values())), exact.zeros(len(homogeneous))])
    family = solve(np.vstack([equations.identity[list(fixed)], homogeneous]), values)
    trivial = family is not None and right.size <= order  # only zeros on the right meet the equations
    if family is not None and zero:
        trivial |= not any(exact.array(part)[: right.size].any() for part in (family.point, family.directions))
    return equations, None if trivial else family


def _wave_integral(power: int, m: Any, edge: Any) -> Any:
    """The integral of w**power * exp(i m w) from 0 to `edge`, by parts."""
    if m == 0:
        return precise.mpc(edge ** (power + 1) / (power + 1))
    lower = power * _wave_integral(power - 1, m, edge) if power else 1
    return (edge**power * precise.expj(m * edge) - lower) / precise.mpc(0, m)
