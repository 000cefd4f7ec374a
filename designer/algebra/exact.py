"""Moving between sympy's numbers, which users see, and FLINT's, which are fast."""

from collections.abc import Callable
from fractions import Fraction
from math import prod
from typing import Any

import mpmath
import numpy as np
import sympy
from flint import fmpq, fmpq_mat

# Irrational problems are solved in this private context, and their open coefficients kept to KEPT_DIGITS.
precise = mpmath.mp.clone()
precise.dps = 150
KEPT_DIGITS = 40


def each(function: Callable[[Any], Any], array: Any) -> np.ndarray:
    """`function` of every entry, as an object array."""
    source = np.asarray(array, dtype=object)
    result = np.empty(source.size, dtype=object)
    result[:] = [function(entry) for entry in source.flat]
    return result.reshape(source.shape)


def zeros(*shape: int) -> np.ndarray:
    return np.full(shape, fmpq(0), dtype=object)


def identity(size: int) -> np.ndarray:
    result = zeros(size, size)
    np.fill_diagonal(result, fmpq(1))
    return result


def matrix(array: np.ndarray) -> fmpq_mat:
    return fmpq_mat(*array.shape, array.ravel().tolist())


def array(source: fmpq_mat) -> np.ndarray:
    return np.array(source.entries(), dtype=object).reshape(source.nrows(), source.ncols())


def to_sympy(value: Any) -> sympy.Expr:
    if isinstance(value, fmpq):
        return sympy.Rational(int(value.p), int(value.q))
    return sympy.Integer(value) if isinstance(value, int) else value


def to_precise(value: Any) -> Any:
    if isinstance(value, fmpq | sympy.Rational):
        return precise.mpf(int(value.p)) / int(value.q)
    return precise.mpf(sympy.N(value, precise.dps) if isinstance(value, sympy.Expr) else value)


def to_fmpq(value: Any) -> fmpq:
    """Exact for a rational; otherwise as close as the precise context."""
    if isinstance(value, fmpq | sympy.Rational):
        return fmpq(int(value.p), int(value.q))
    if isinstance(value, int | Fraction):
        return fmpq(value.numerator, value.denominator)
    sign, mantissa, exponent, _ = to_precise(value)._mpf_
    return fmpq(-int(mantissa) if sign else int(mantissa)) * fmpq(2) ** int(exponent)


def tidy(value: fmpq, digits: int = KEPT_DIGITS) -> fmpq:
    """The short fraction that a precisely computed value stands for, or else its first decimal places."""
    close = Fraction(int(value.p), int(value.q))
    short = close.limit_denominator(10**25)
    result = short if abs(close - short) < Fraction(1, 10**90) else round(close, digits)
    return fmpq(result.numerator, result.denominator)


def shortened(value: fmpq) -> fmpq:
    """Only stand-ins for irrational numbers are this long."""
    return tidy(value) if value.q > 10**100 else value


def from_arb(value: Any) -> fmpq:
    mantissa, exponent = value.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def with_fractions(value: sympy.Expr) -> sympy.Expr:
    """The expression with a fraction in the place of each irrational number."""
    if value.is_Rational or value.is_Symbol:
        return value
    return to_sympy(tidy(to_fmpq(value))) if value.is_number else value.func(*map(with_fractions, value.args))


def simplified(value: sympy.Expr) -> sympy.Expr:
    """A polynomial is expanded, and a rational function of symbols becomes one fraction in lowest terms."""
    if value.is_Rational:
        return value
    is_fraction = any(power.exp.is_negative and power.free_symbols for power in value.atoms(sympy.Pow))
    if not is_fraction:
        return sympy.expand(value)
    above, below = sympy.fraction(sympy.cancel(value))
    return sympy.expand(above / below) if below.is_number else sympy.factor(above / below)


def is_zero(value: Any) -> bool:
    if not isinstance(value, sympy.Expr) or value.is_Rational:
        return bool(value == 0)
    if value.is_number:
        return bool(abs(value.evalf(60, chop=True)) < 1e-50)
    if all(term.as_coeff_Mul()[1].is_Atom for term in sympy.Add.make_args(value)):
        return False  # a linear form, in which sympy has already gathered like terms
    return bool(sympy.cancel(value) == 0)


def all_zero(values: Any) -> bool:
    return all(is_zero(value) for value in np.asarray(values, dtype=object).flat)


def outer(factors: list[np.ndarray]) -> np.ndarray:
    result = factors[0]
    for factor in factors[1:]:
        result = np.multiply.outer(result, factor)
    return result


def kron(factors: list[np.ndarray]) -> np.ndarray:
    """The Kronecker product of object matrices."""
    count = len(factors)
    rows, columns = (int(np.prod([factor.shape[side] for factor in factors])) for side in (0, 1))
    return outer(factors).transpose(*range(0, 2 * count, 2), *range(1, 2 * count, 2)).reshape(rows, columns)


def along(rows: np.ndarray, tensor: np.ndarray, axis: int) -> np.ndarray:
    """The matrix `rows` applied along one axis of `tensor`."""
    lines = np.moveaxis(tensor, axis, 0)
    columns = lines.reshape(len(lines), prod(lines.shape[1:]))
    large = tensor.dtype == object and len(rows) * lines.size > 200
    kinds = {type(x) for part in (rows, lines) for x in part.flat} if large else {object}
    if kinds == {fmpq}:
        product = array(matrix(rows) * matrix(columns))
    elif all(issubclass(kind, sympy.Rational) for kind in kinds):
        product = each(to_sympy, array(matrix(each(to_fmpq, rows)) * matrix(each(to_fmpq, columns))))
    elif all(issubclass(kind, sympy.Expr) for kind in kinds):
        # Adding one term at a time would sort the sum again for each.
        sums = [sympy.Add(*(w * x for w, x in zip(row, column) if w)) for row in rows for column in columns.T]
        product = np.array(sums, dtype=object)
    else:
        return np.moveaxis(np.tensordot(rows, tensor, axes=(1, axis)), 0, axis)
    return np.moveaxis(product.reshape(len(rows), *lines.shape[1:]), 0, axis)


def common_factor(values: Any, largest: int = 10**7) -> sympy.Expr:
    """The positive factor that leaves coprime integers of at most `largest`, or 1 if there is none."""
    entries = [value for value in np.asarray(values, dtype=object).flat if value != 0]
    if not entries or not all(value.is_Rational for value in entries):
        return sympy.Integer(1)
    factor = sympy.Rational(sympy.igcd(0, *(value.p for value in entries)), sympy.ilcm(1, *(v.q for v in entries)))
    return factor if max(abs(value) for value in entries) <= largest * factor else sympy.Integer(1)
