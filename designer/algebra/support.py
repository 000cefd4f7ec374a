"""Where a kernel lives along one axis: on single samples, or as polynomials on unit cells.

A cell's polynomial is written in the local variable t in [0, 1), and its sample lies at distance anchor - t from the
point of evaluation. A mask is the case with no t: its anchors are its distances. So one solver serves both.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import comb, factorial, perm
from typing import Any

import numpy as np
from flint import fmpq, fmpq_poly

from . import exact
from .affine import null_space


@dataclass(frozen=True)
class Support:
    anchors: tuple[Any, ...]
    degree: int | None = None  # None for a mask
    at: Any = 0  # of a mask: how far the estimate lies past the result's index

    @staticmethod
    def of_offsets(offsets: Iterable[Any], at: Any = 0) -> "Support":
        """The offsets are counted from the estimate."""
        return Support(tuple(map(exact.to_fmpq, offsets)), at=exact.to_fmpq(at) or 0)

    @staticmethod
    def around(size: int, at: Any) -> "Support":
        """The samples nearest to the estimate."""
        at = exact.to_fmpq(at)
        first = (at - fmpq(size, 2)).floor() + 1
        return Support.of_offsets((first + n - at for n in range(size)), at)

    @staticmethod
    def centred(size: int) -> "Support":
        return Support.of_offsets(range(-(size // 2), size // 2 + 1))

    @staticmethod
    def of_cells(count: int, degree: int) -> "Support":
        """The cells of [-count/2, count/2), from the left."""
        return Support(tuple(fmpq(count, 2) - cell for cell in range(count)), degree)

    @property
    def terms(self) -> int:
        """Coefficients for each anchor."""
        return (self.degree or 0) + 1

    @property
    def size(self) -> int:
        return len(self.anchors) * self.terms

    @property
    def offsets(self) -> tuple[Any, ...]:
        """Of a mask's samples, from the result's index. They are whole if it can be compiled."""
        places = (anchor + self.at for anchor in self.anchors)
        return tuple(int(place) if place.q == 1 else Fraction(int(place.p), int(place.q)) for place in places)

    @property
    def symmetric(self) -> bool:
        total = 0 if self.degree is None else 1
        return all(a + b == total for a, b in zip(self.anchors, reversed(self.anchors)))

    @property
    def reflection(self) -> np.ndarray:
        """The map that reverses the cells and turns t into 1 - t."""
        powers = range(self.terms)
        turn = np.array([[fmpq((-1) ** i * comb(j, i)) for j in powers] for i in powers], dtype=object)
        return exact.kron([exact.identity(len(self.anchors))[::-1], turn])

    def moment(self, order: int) -> np.ndarray:
        """The map from coefficients to those of a_n(t) = sum of distance**n / n! * weight, in powers of t."""
        return _moment(self, order)

    def at_nyquist(self, count: int) -> np.ndarray:
        """Rows for a mask's response at pi, and its next derivatives, but for factors."""
        return np.array([[fmpq((-1) ** abs(j) * j**n) for j in self.offsets] for n in range(count)], dtype=object)

    def value(self, cell: int, t: Any, derivative: int = 0) -> np.ndarray:
        """The row that evaluates a derivative of one cell's polynomial; zero outside the support."""
        row = exact.zeros(len(self.anchors), self.terms)
        if 0 <= cell < len(self.anchors):
            for power in range(derivative, self.terms):
                row[cell, power] = perm(power, derivative) * (fmpq(1) * t) ** (power - derivative)
        return row.ravel()

    def jumps(self, derivative: int) -> np.ndarray:
        """Rows for the jump of a derivative at each knot, the two ends included."""
        knots = range(len(self.anchors) + 1)
        return np.array([self.value(knot, 0, derivative) - self.value(knot - 1, 1, derivative) for knot in knots])

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows for the kernel at the integers, from both sides at a knot, and the integer of each row."""
        cells = len(self.anchors)
        places = [fmpq(1, 2)] if cells % 2 else [fmpq(0), fmpq(1)]
        pairs = [(cell, t) for cell in range(cells) for t in places]
        return np.array([self.value(*pair) for pair in pairs]), np.array([int(t - self.anchors[c]) for c, t in pairs])

    def basis(self, continuity: int, parity: int | None) -> np.ndarray:
        """Columns that span the kernels of this smoothness that are even (0), odd (1) or anything (None)."""
        return _basis(self, continuity, parity)


@cache
def _moment(support: Support, order: int) -> np.ndarray:
    if support.degree is None:
        return np.array([[anchor**order / factorial(order) for anchor in support.anchors]], dtype=object)
    rows = exact.zeros(support.terms + order, len(support.anchors), support.terms)
    for cell, anchor in enumerate(support.anchors):
        distance = (fmpq_poly([anchor, -1]) ** order / factorial(order)).coeffs()
        for power in range(support.terms):
            rows[power : power + order + 1, cell, power] = distance
    return rows.reshape(len(rows), -1)


@cache
def _basis(support: Support, continuity: int, parity: int | None) -> np.ndarray:
    rows = [exact.zeros(0, support.size), *(support.jumps(derivative) for derivative in range(continuity + 1))]
    if parity is not None:
        rows.append(support.reflection - (-1) ** parity * exact.identity(support.size))
    return null_space(np.vstack(rows))


@cache
def legendre(count: int) -> np.ndarray:
    """The map from powers of t to Legendre polynomials on [0, 1], in which a mean square is a plain weighted sum."""

    def entry(degree: int, power: int) -> fmpq:
        return fmpq((2 * degree + 1) * perm(power, degree) * factorial(power), factorial(power + degree + 1))

    return np.array([[entry(degree, power) for power in range(count)] for degree in range(count)], dtype=object)
