"""The linear equations on an implicit scheme. The unknowns are the right side's coefficients, then the left's."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.band import Band
from ..algebra.exact import precise
from ..algebra.quadrature import Interval
from ..algebra.support import Support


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

    def symmetry(self, on_the_right: bool = True) -> np.ndarray:
        """The left side is even, and the right side has the derivative's parity, if it lies evenly."""
        right, left = self.identity[: self.rhs.size], self.identity[self.rhs.size :]
        parity = [right - (-1) ** self.order * right[::-1]] * (self.rhs.symmetric and on_the_right)
        return np.vstack([*parity, left - left[::-1]])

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

    def galerkin(self, band: Band, count: int) -> np.ndarray:
        """Row n: the residual is orthogonal, over the band, to the sine (odd orders) or cosine of n times omega."""
        if band.weight:
            integral = Interval(0, band.edge, band.weight).integral
        else:
            integral = partial(_wave_integral, edge=exact.to_precise(band.edge))

        def row(n: int) -> np.ndarray:
            left = [self._wave(integral(self.order, n + j) + integral(self.order, n - j)) / 2 for j in self.lhs.offsets]
            right = [(integral(0, n - j) + (-1) ** self.order * integral(0, n + j)).real / 2 for j in self._distances]
            return self._row(right, left)

        return np.array([row(n + 1) for n in range(count)], dtype=object).reshape(count, len(self.identity))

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


def _wave_integral(power: int, m: Any, edge: Any) -> Any:
    """The integral of w**power * exp(i m w) from 0 to `edge`, by parts."""
    if m == 0:
        return precise.mpc(edge ** (power + 1) / (power + 1))
    lower = power * _wave_integral(power - 1, m, edge) if power else 1
    return (edge**power * precise.expj(m * edge) - lower) / precise.mpc(0, m)
