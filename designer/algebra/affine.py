"""The set of solutions of exact linear equations, narrowed step by step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from flint import fmpq, fmpq_mat, nmod_mat

from . import exact


@dataclass(frozen=True)
class Solutions:
    """Every vector point + directions @ c."""

    point: fmpq_mat
    directions: fmpq_mat

    @property
    def free(self) -> int:
        return int(self.directions.ncols())

    @property
    def vector(self) -> np.ndarray:
        """The member whose open coefficients are zero."""
        return exact.array(self.point)[:, 0]

    def at(self, coefficients: Sequence[fmpq]) -> "Solutions":
        """The one member with these open coefficients."""
        point = self.point + self.directions * fmpq_mat(self.free, 1, list(coefficients))
        return Solutions(point, fmpq_mat(point.nrows(), 0))

    def coefficients_where(self, rows: np.ndarray, values: np.ndarray | None = None) -> "Solutions | None":
        """The open coefficients for which rows @ x = values (by default 0), or None if there are none."""
        equations = exact.matrix(rows)
        wanted = -exact.array(equations * self.point)[:, 0]
        return solve(exact.array(equations * self.directions), wanted if values is None else wanted + values)

    def where(self, rows: np.ndarray, values: np.ndarray | None = None) -> "Solutions | None":
        inner = self.coefficients_where(rows, values)
        return inner and self.narrowed(inner)

    def minimising(self, rows: np.ndarray, weights: np.ndarray) -> "Solutions":
        """The members with the least sum of weights * (rows @ x)**2."""
        return self.narrowed(self.nearest(rows, weights, exact.zeros(len(rows))))

    def nearest(self, rows: np.ndarray, weights: np.ndarray, values: np.ndarray) -> "Solutions":
        """The open coefficients with the least sum of weights * (rows @ x - values)**2."""
        equations = exact.matrix(rows)
        slopes = equations * self.directions
        weighted = exact.matrix(exact.array(slopes) * weights[:, None]).transpose()
        misfit = exact.matrix(values[:, None]) - equations * self.point
        inner = solve(exact.array(weighted * slopes), exact.array(weighted * misfit)[:, 0])
        assert inner is not None  # normal equations are always consistent
        return inner

    def with_symbols(self, symbols: Sequence[sympy.Symbol]) -> np.ndarray:
        result = exact.each(exact.to_sympy, self.vector)
        for index, row in enumerate(exact.array(self.directions)):
            result[index] += sympy.Add(
                *(exact.to_sympy(c) * symbol for c, symbol in zip(row, symbols) if c and symbol != 0)
            )
        return result

    def pivoted(self, preference: Sequence[int]) -> "Solutions":
        """The same set, whose open coefficients are entries of the vector, taken in this order where possible."""
        if not self.free:
            return self
        reduced, _ = exact.matrix(exact.array(self.directions)[list(preference)].T).rref()
        rows = exact.array(reduced)
        directions = exact.matrix(rows.T[np.argsort(preference)])
        at_pivots = self.vector[[preference[pivot] for pivot in _pivots(rows)]]
        return Solutions(self.point - directions * exact.matrix(at_pivots[:, None]), directions)

    def narrowed(self, inner: "Solutions") -> "Solutions":
        """The members whose open coefficients lie in `inner`."""
        return Solutions(self.point + self.directions * inner.point, self.directions * inner.directions)


def solve(rows: np.ndarray, values: np.ndarray | None = None) -> Solutions | None:
    """All x with rows @ x = values (by default 0), or None. The last unknowns are the ones left open."""
    count = rows.shape[1]
    right = exact.zeros(len(rows)) if values is None else values
    reduced, rank = exact.matrix(np.column_stack([rows, right])).rref()
    table = exact.array(reduced)[:rank]
    pivots = _pivots(table)
    if count in pivots:
        return None
    open_columns = sorted(set(range(count)) - set(pivots))
    point, directions = exact.zeros(count, 1), exact.zeros(count, len(open_columns))
    point[pivots, 0] = table[:, count]
    directions[pivots] = -table[:, open_columns]
    directions[open_columns, range(len(open_columns))] = fmpq(1)
    return Solutions(exact.matrix(point), exact.matrix(directions))


def one_solution(rows: np.ndarray, right: np.ndarray, values: Callable[[int], Sequence[sympy.Expr]]) -> np.ndarray:
    """The x with rows @ x = right whose last unknowns, the open ones, have `values` of their number."""
    reduced, rank = exact.matrix(np.column_stack([rows, right])).rref()
    table = exact.array(reduced)[:rank]
    pivots = _pivots(table)
    opened = sorted(set(range(rows.shape[1])) - set(pivots))
    result = np.empty(rows.shape[1], dtype=object)
    result[opened] = values(len(opened))
    for pivot, row in zip(pivots, table):
        shares = (exact.to_sympy(-row[index]) * result[index] for index in opened if row[index] and result[index] != 0)
        result[pivot] = sympy.Add(exact.to_sympy(row[-1]), *shares)
    return result


def consistent_modulo_prime(rows: np.ndarray, values: np.ndarray) -> bool:
    """Whether rows @ x = values has a solution, unless the prime happens to divide one of the system's minors."""
    whole, _ = exact.matrix(np.column_stack([rows, values])).numer_denom()
    reduced, rank = nmod_mat(whole, 2**61 - 1).rref()
    return not rank or any(int(reduced[rank - 1, column]) for column in range(rows.shape[1]))


def null_space(rows: np.ndarray) -> np.ndarray:
    """Columns that span the vectors which `rows` maps to zero."""
    solutions = solve(rows)
    assert solutions is not None
    return exact.array(solutions.directions)


def _pivots(echelon: np.ndarray) -> list[int]:
    pivots, column = [], 0
    for row in echelon:
        while not row[column]:
            column += 1
        pivots.append(column)
    return pivots
