"""Linear conditions as a person would state them: by name, on one unknown for each coefficient.

The solver works in bases of its own, so these are an independent statement of the same problem. A condition is kept
as products of one matrix for each axis, which can be counted and checked without ever being written out.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
import sympy

from . import exact
from .affine import solve

KINDS = ("taylor", "continuity", "rotation", "interpolation", "response", "constraints")
# Irrational numbers are kept to 40 digits, so what they leave of a zero is far below this.
_NEGLIGIBLE = 1e-28


class Part(NamedTuple):
    matrices: tuple[np.ndarray, ...]  # one along each axis of the coefficients
    scale: Any = 1
    axes: tuple[int, ...] | None = None  # the order in which its result's axes stand


class Condition(NamedTuple):
    """The sum of the parts equals the right side."""

    kind: str
    name: str  # as a sentence would call it
    parts: tuple[Part, ...]
    right: Mapping[int, sympy.Expr] = {}  # by row; the others are 0
    subject: Any = None  # the derivative that it is about, or the text of a user's constraint
    places: tuple[Any, ...] = ()  # of a 1-D kernel's rows: the power of tau, or the x

    @property
    def size(self) -> int:
        return prod(len(matrix) for matrix in self.parts[0].matrices)


class Equation(NamedTuple):
    condition: Condition
    number: int  # among the condition's rows
    row: np.ndarray
    value: sympy.Expr


@dataclass(frozen=True)
class System:
    conditions: list[Condition]
    names: np.ndarray  # of the unknowns, in the shape of the coefficients; empty where there is no unknown
    bases: tuple[np.ndarray, ...] = ()  # along each axis, from the unknowns to the coefficients, if they differ
    further: dict[sympy.Symbol, sympy.Expr] = field(default_factory=dict)  # more unknowns, and their values

    @cached_property
    def _present(self) -> np.ndarray:
        return np.flatnonzero(self.names != "")

    @cached_property
    def unknowns(self) -> list[sympy.Symbol]:
        return [*map(sympy.Symbol, self.names.ravel()[self._present]), *self.further]

    @property
    def entries(self) -> int:
        """The size of its matrix."""
        return self.names.size * sum(condition.size for condition in self.conditions)

    @cached_property
    def equations(self) -> list[Equation]:
        """Each row over the unknowns, but for those that say nothing, or repeat one of the same condition."""
        return [equation for condition in self.conditions for equation in self._written_out(condition)]

    def values(self, coefficients: np.ndarray) -> dict[sympy.Symbol, sympy.Expr]:
        for axis, basis in enumerate(self.bases):
            coefficients = _along(exact.array(exact.matrix(basis).inv()), coefficients, axis)
        own = exact.each(exact.simplified, exact.each(exact.to_sympy, coefficients.ravel()[self._present]))
        return dict(zip(self.unknowns, [*own, *self.further.values()]))

    def broken_by(self, coefficients: np.ndarray) -> Condition | None:
        """The first condition that these coefficients do not meet."""
        absent = np.delete(coefficients.ravel(), self._present)
        if not exact.all_zero(absent):
            return Condition("constraints", "the coefficients that must be 0", ())
        if all(value.is_Rational for value in coefficients.flat):
            coefficients = exact.each(exact.to_fmpq, coefficients)
        for condition in self.conditions:
            residual = exact.each(exact.to_sympy, np.sum([_applied(p, coefficients) for p in condition.parts], axis=0))
            for row, value in condition.right.items():
                residual.flat[row] -= value.xreplace(self.further)
            if not all(value == 0 or _is_negligible(value) for value in residual.flat):
                return condition
        return None

    def conflict(self) -> list[str]:
        """The names of conditions that contradict one another, with no equation among them that is not needed."""
        # Elimination prefers the first rows, and a conflict among the user's own is the plainest.
        equations = sorted(self.equations, key=lambda one: one.condition.kind not in ("constraints", "interpolation"))
        table = np.array([[*equation.row, equation.value] for equation in equations], dtype=object)
        symbols = sorted({symbol for value in table.flat for symbol in getattr(value, "free_symbols", ())}, key=str)
        general = {symbol: sympy.Rational(sympy.prime(100 + n), 997) for n, symbol in enumerate(symbols)}
        numbers = exact.each(lambda value: exact.to_fmpq(exact.to_sympy(value).xreplace(general)), table)
        # A combination of the rows that says 0 = 1. Elimination finds one that uses only independent rows.
        combination = solve(numbers.T, exact.identity(table.shape[1])[-1])
        used: list[int] = np.flatnonzero(combination.vector.astype(bool)).tolist() if combination else []
        return list(dict.fromkeys(equations[row].condition.name for row in used))

    def _written_out(self, condition: Condition) -> Iterator[Equation]:
        rows = np.sum([self._rows_of(part) for part in condition.parts], axis=0)[:, self._present]
        seen = set()
        for index, row in enumerate(rows):
            right = condition.right.get(index, sympy.S.Zero)
            whole = np.array([*row, *(-right.diff(symbol) for symbol in self.further)], dtype=object)
            value = right.xreplace(dict.fromkeys(self.further, sympy.S.Zero))
            if condition.kind == "constraints" and value == 0 and tuple(-whole) in seen:
                continue
            seen.add(tuple(whole))
            if value != 0 or any(entry != 0 for entry in whole):
                yield Equation(condition, index, whole, value)

    def _rows_of(self, part: Part) -> np.ndarray:
        matrices = [_along(m, basis, 0) for m, basis in zip(part.matrices, self.bases)] or list(part.matrices)
        rows = exact.kron(matrices).reshape(*map(len, matrices), -1)
        turned = rows if part.axes is None else rows.transpose(*part.axes, -1)
        return turned.reshape(-1, rows.shape[-1]) * part.scale


def _along(rows: np.ndarray, tensor: np.ndarray, axis: int) -> np.ndarray:
    """FLINT's numbers and sympy's do not mix, so if either side has sympy's, both get them."""
    if isinstance(rows.flat[0], sympy.Expr) or isinstance(tensor.flat[0], sympy.Expr):
        rows, tensor = (exact.each(exact.to_sympy, side) for side in (rows, tensor))
    return exact.along(rows, tensor, axis)


def _applied(part: Part, tensor: np.ndarray) -> np.ndarray:
    for axis, matrix in enumerate(part.matrices):
        tensor = _along(matrix, tensor, axis)
    scale = exact.to_sympy(part.scale) if isinstance(tensor.flat[0], sympy.Expr) else part.scale
    return (tensor if part.axes is None else tensor.transpose(part.axes)) * scale


def _is_negligible(value: sympy.Expr) -> bool:
    general = {
        symbol: sympy.Rational(n + 3, 7 * n + 101) for n, symbol in enumerate(sorted(value.free_symbols, key=str))
    }
    return bool(abs(value.xreplace(general).evalf(60)) < _NEGLIGIBLE)
