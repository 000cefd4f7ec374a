"""Linear equations whose coefficients are rational functions of symbols."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from . import exact


@dataclass(frozen=True)
class RationalSolutions:
    """The solutions for values of the symbols in general position. It is narrowed as `Solutions` is."""

    table: np.ndarray  # independent rows, with the right side as the last column

    @property
    def free(self) -> int:
        return int(self.table.shape[1] - 1 - len(self.table))

    def where(self, rows: np.ndarray, values: np.ndarray | None = None) -> "RationalSolutions | None":
        return _solved(np.vstack([self.table, _augmented(rows, values)]))

    def member(self, preference: Sequence[int], value_of: Callable[[int], sympy.Expr]) -> np.ndarray:
        """One solution. Its open entries are taken in this order where possible, and `value_of` an index gives each."""
        order = list(preference)[::-1]
        table, pivots = _reduced(self.table[:, [*order, -1]])
        opened = {column: value_of(index) for column, index in enumerate(order) if column not in pivots}
        result = np.empty(len(order), dtype=object)
        for column, value in opened.items():
            result[order[column]] = value
        for pivot, row in zip(pivots, table):
            shares = (row[column] * value for column, value in opened.items())
            result[order[pivot]] = exact.simplified(row[-1] - sympy.Add(*shares))
        return result


def solve_rational(rows: np.ndarray, values: np.ndarray | None = None) -> RationalSolutions | None:
    """All x with rows @ x = values (by default 0), or None."""
    return _solved(_augmented(rows, values))


def _augmented(rows: np.ndarray, values: np.ndarray | None) -> np.ndarray:
    return exact.each(exact.to_sympy, np.column_stack([rows, exact.zeros(len(rows)) if values is None else values]))


def _solved(augmented: np.ndarray) -> RationalSolutions | None:
    table, pivots = _reduced(augmented)
    return None if augmented.shape[1] - 1 in pivots else RationalSolutions(table)


def _reduced(table: np.ndarray) -> tuple[np.ndarray, tuple[int, ...]]:
    """The rows of the reduced echelon form that are not zero, and their pivots."""
    if not len(table):
        return table, ()
    rational = exact.each(exact.with_fractions, table)
    reduced, pivots = DomainMatrix.from_list_sympy(*table.shape, rational.tolist()).to_field().rref()
    return np.array(reduced.to_Matrix().tolist(), dtype=object)[: len(pivots)], tuple(pivots)
