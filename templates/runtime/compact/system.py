"""The whole banded system of an implicit scheme along one axis, with any ends and on any positions."""

import functools
from collections.abc import Hashable

import numpy as np
from numpy.polynomial import Polynomial

from ..core.arrays import DOUBLE, Array
from ..core.caching import remembered
from ..core.modes import Ends
from ..core.space import NUMPY
from ..core.uneven import Uneven
from ..grid.lines.banded import Banded
from ..grid.lines.fitting import Sum, fitted, vanishing_moments
from ..grid.lines.table import Line, Row, line_of
from .numbers import Scheme

_MOST_POINTS = 8  # through more samples, one polynomial is no safe stand-in for the scheme
_WORST_GROWTH = 1e3  # of errors in the system on an uneven grid, over that on an even one


class Equation:
    """One kind of row: its left side is on the derivatives, and its right side on the samples."""

    def __init__(self, scheme: Scheme, left: tuple[float, ...], first: int, right: Array) -> None:
        self.order, self.at, self.band, self.left = scheme.order, scheme.at, len(left) // 2, np.array(left)
        used = np.append(np.flatnonzero(right), -first)
        self.offsets, self.right = first + np.arange(used.min(), used.max() + 1), right[used.min() : used.max() + 1]

    def sides(self, steps: Array | None, at: Array) -> tuple[Array, Array]:
        """(row, weight) for the left side and for the right."""
        left = np.tile(self.left, (len(at), 1))
        if steps is None:
            return left, np.tile(self.right, (len(at), 1))
        taps, count = np.flatnonzero(self.left), len(self.right)
        offsets = np.append(self.offsets, taps - self.band + self.at)
        total = Sum(
            offsets, np.repeat([0, self.order], [count, len(taps)]), np.append(self.right, -self.left[taps]), offsets
        )
        degree = [*vanishing_moments(total, len(offsets)), False].index(False) - 1
        # The left side stays as well conditioned as it was, if the right side alone can meet the moments.
        freedom = np.append(np.ones(count), (taps != self.band) & (count <= degree))
        weights = fitted(total._replace(freedom=freedom), max(degree, 0), self.order, steps, at)
        left[:, taps] = -weights[:, count:]
        return left, weights[:, :count]


@remembered
def system_for(scheme: Scheme, length: int, uneven: Uneven | None, ends: Ends, scale: float, axis: Hashable) -> Line:
    """Past an end that is not one_sided it goes on for a halo, as a window does. `axis` is for the errors."""
    low, high = (0 if mode == "one_sided" else scheme.halo_in(DOUBLE) for mode in ends)
    size, steps = low + length + high, (uneven.extended_steps(low, high, ends) if uneven else None)
    first, inner, last = _equations_of(scheme, size)
    lefts, rights = [], []
    for index, equation in (*enumerate(first), *enumerate(last, size - len(last))):
        left, right = equation.sides(steps, np.array([index]))
        lefts.append(left)
        rights.append(Row(index - low + equation.offsets, scale * right[0]))
    rows = np.arange(len(first), size - len(last))
    left, right = inner.sides(steps, rows)
    within = (rows - low + inner.offsets[0] >= 0) & (rows - low + inner.offsets[-1] < length)
    rights[len(first) : len(first)] = [
        Row(i - low + inner.offsets, scale * w) for i, w in zip(rows[~within], right[~within])
    ]
    begin = int(rows[within][0]) if within.any() else 0
    line = line_of(length, ends, scale * right[within].T, begin, int(inner.offsets[0]) - low, rights, low)

    line.system = Banded(np.concatenate([*lefts[: len(first)], left, *lefts[len(first) :]]))
    if steps is not None:
        even = Banded(np.array([equation.left for equation in (*first, *[inner] * len(rows), *last)]))
        _check_growth(line, line.system, even, axis)
    if line.outside.any():
        line.outside = line.system.solve(NUMPY, line.outside, 0)
    line.outside = line.outside[low : low + length]
    return line


def equation_in_run(scheme: Scheme, before: int, after: int) -> Equation:
    """For a result with so many good samples on either side."""
    first, inner, last = _equations_of(scheme, before + after + 1)
    return first[before] if before < len(first) else last[-1 - after] if after < len(last) else inner


@functools.lru_cache(512)
def _equations_of(scheme: Scheme, size: int) -> tuple[list[Equation], Equation, list[Equation]]:
    """Those at the start, that of the middle, and those at the end."""
    order, alone = scheme.order, tuple(np.eye(len(scheme.lhs))[len(scheme.lhs) // 2])
    inner = Equation(scheme, scheme.lhs, -(len(scheme.rhs) // 2), np.array(scheme.rhs))
    if size < scheme.closed:
        return [Equation(scheme, alone, *_explicit(order, scheme.at, index, size)) for index in range(size)], inner, []
    first: list[Equation] = []
    last: list[Equation] = []
    for index, (left, rises) in enumerate(zip(scheme.edge_lhs[0], scheme.edge_rhs[0])):
        first.append(Equation(scheme, left, -index, _plain(rises)))
    for index, (left, rises) in enumerate(zip(scheme.edge_lhs[1], scheme.edge_rhs[1])):
        right = _plain(rises)
        last.insert(0, Equation(scheme, left[::-1], index + 1 - len(right), (-1) ** order * right[::-1]))
    return first, inner, last


def _plain(rises: tuple[float, ...]) -> Array:
    return np.array([rises[0] - sum(rises[1:]), *rises[1:]])


def _explicit(order: int, at: float, index: int, size: int) -> tuple[int, Array]:
    """The first offset and the weights for the derivative of the polynomial through the nearest samples."""
    points = min(size, max(_MOST_POINTS, order + 1)) if order or at else 1
    offsets = np.clip(index - points // 2, 0, size - points) - index + np.arange(points)
    lagrange = [Polynomial.fromroots(np.delete(offsets, j)) if points > 1 else Polynomial([1]) for j in range(points)]
    return int(offsets[0]), np.array([p.deriv(order)(at) / p(offset) for p, offset in zip(lagrange, offsets)])


def _check_growth(line: Line, true: Banded, even: Banded, axis: Hashable) -> None:
    errors = errors_for(line.rows)
    with np.errstate(all="ignore"):
        growths = [np.nan_to_num(np.abs(system.solve(NUMPY, errors, 0)), nan=np.inf) for system in (true, even)]
    if not growths[0].max() <= _WORST_GROWTH * growths[1].max():
        raise TooRoughError.near(axis, int(np.clip(growths[0].argmax() - line.halo, 0, line.length - 1)))


def errors_for(rows: int) -> Array:
    """A right side that shows how much a system lets errors grow."""
    return np.random.default_rng(0).choice([-1.0, 1.0], rows)


@functools.lru_cache(64)
def most_growth(scheme: Scheme) -> float:
    """What is allowed in a run between gaps, by that on a long even grid."""
    line = system_for(scheme, 2 * scheme.halo_in(DOUBLE), None, ("one_sided", "one_sided"), 1.0, 0)
    assert line.system is not None
    return _WORST_GROWTH * float(np.abs(line.system.solve(NUMPY, errors_for(line.rows), 0)).max())


class TooRoughError(ValueError):
    @classmethod
    def near(cls, axis: Hashable, index: int) -> "TooRoughError":
        return cls(
            f"the positions along axis {axis!r} are too rough near index {index}: the implicit system is nearly "
            "singular there. Use a stencil, or a scheme of lower order"
        )
