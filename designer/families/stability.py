"""Whether a first or a second derivative with its one-sided rows is stable in time, and rows that are."""

from collections.abc import Callable
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np
import sympy
from flint import fmpq

from ..algebra import exact
from ..algebra.affine import solve
from .masks import one_sided

_LENGTHS = (25, 50, 101, 200)
_ROUNDING = 1e-9  # of an eigenvalue, at unit spacing


class SummationByParts(NamedTuple):
    norm: tuple[sympy.Expr, ...]  # the first entries of H
    rows: tuple[tuple[sympy.Expr, ...], ...]  # the first rows of D


def is_stable(matrix_of: Callable[[int], np.ndarray], shortest: int, order: int = 1) -> bool:
    """For u_t + u_x = 0 with the inflow held, or for u_tt = u_xx with both ends held, over a range of lengths."""

    def growth(length: int) -> float:
        if order == 1:
            return float(np.linalg.eigvals(-matrix_of(length)[1:, 1:]).real.max())
        values = np.linalg.eigvals(matrix_of(length)[1:-1, 1:-1])
        return float(max(values.real.max(), np.abs(values.imag).max()))

    return all(growth(length) < _ROUNDING for length in sorted({max(n, 2 * shortest) for n in _LENGTHS}, reverse=True))


def summation_by_parts(mask: dict[int, sympy.Expr]) -> SummationByParts:
    """For a centred mask: D = Q / H, where H is diagonal and Q + Q' is diag(-1, 0, ..., 0, 1).

    The unknowns are H's first entries, and those of Q's corner above its diagonal. Of those that stay open, the least
    sum of Q² / (H H) keeps the eigenvalues small, and so the time step long.
    """
    reach = max(mask)
    count = 1 if reach == 1 else 2 * reach
    pairs, width = list(combinations(range(count), 2)), count + reach
    known = exact.zeros(count, width)
    for i, j in np.ndindex(known.shape):
        known[i, j] = exact.to_fmpq(mask.get(j - i, sympy.S.Zero)) if j >= count else fmpq(-(i == j == 0), 2)
    rows, values = exact.zeros(reach + 1, count, count + len(pairs)), exact.zeros(reach + 1, count)
    for power, i in np.ndindex(values.shape):
        values[power, i] = -sum(weight * j**power for j, weight in enumerate(known[i]))
        rows[power, i, i] = fmpq(-power * i ** max(power - 1, 0))
        for column, (low, high) in enumerate(pairs, count):
            rows[power, i, column] = fmpq(high**power * (i == low) - low**power * (i == high))
    family = solve(rows.reshape(values.size, -1), values.ravel())
    assert family is not None
    norm = family.vector[:count]
    if family.free:
        costs = np.array([1 / (norm[i] * norm[j]) for i, j in pairs], dtype=object)
        best = family.nearest(exact.identity(count + len(pairs))[count:], costs, exact.zeros(len(pairs)))
        family = family.at([fmpq(round(float(value) * 10**4), 10**4) for value in best.vector])  # short, to be read
    for (i, j), value in zip(pairs, family.vector[count:]):
        known[i, j], known[j, i] = value, -value
    return SummationByParts(
        tuple(map(exact.to_sympy, norm)), tuple(tuple(map(exact.to_sympy, row / h)) for row, h in zip(known, norm))
    )


def second_by_parts(mask: dict[int, sympy.Expr]) -> SummationByParts:
    """For a centred mask: D = (-M + BS) / H, with the first derivative's H, a symmetric M, B = diag(-1, 0, ..., 0, 1)
    and a one-sided slope S. The unknowns are M's corner. Those that stay open make the next errors least in H's norm.
    """
    reach = max(mask)
    norm = summation_by_parts(dict(enumerate(one_sided(1, reach, 2 * reach + 1), -reach))).norm
    count, heights = len(norm), exact.each(exact.to_fmpq, norm)
    pairs, width = list(combinations_with_replacement(range(count), 2)), max(count + reach, reach + 2)
    known = exact.zeros(count, width)  # of HD
    for i, j in np.ndindex(known.shape):
        known[i, j] = exact.to_fmpq(mask.get(j - i, sympy.S.Zero) * int(j >= count))
    known[0, : reach + 2] -= exact.each(exact.to_fmpq, one_sided(1, 0, reach + 2))

    def conditions(power: int) -> tuple[np.ndarray, np.ndarray]:
        """That the first rows are exact on x to this power."""
        rows, values = exact.zeros(count, len(pairs)), exact.zeros(count)
        for i in range(count):
            values[i] = heights[i] * power * (power - 1) * i ** max(power - 2, 0)
            values[i] -= sum(weight * j**power for j, weight in enumerate(known[i]))
            rows[i] = [fmpq(high**power if i == low else low**power * (i == high)) for low, high in pairs]
        return rows, values

    family = solve(*map(np.concatenate, zip(*map(conditions, range(reach + 2)))))
    assert family is not None
    for power in range(reach + 2, 2 * reach + 2):
        if family.free:
            rows, values = conditions(power)
            family = family.narrowed(family.nearest(rows, 1 / heights, values))
    for (i, j), value in zip(pairs, family.vector):
        known[i, j] += value
        known[j, i] += value * (i != j)
    first_rows = (np.trim_zeros(exact.each(exact.to_sympy, row / h), "b") for row, h in zip(known, heights))
    return SummationByParts(norm, tuple(map(tuple, first_rows)))
