"""Numbers, masks and derivatives as people write them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.kernel import Error, Output
from ..spec.operator import Orders, partial_name
from .content import Item
from .formula_notation import symbol

_LONGEST_FRACTION = 10**11  # among a design's coefficients
_LONGEST_SHOWN = 10**30  # among all its numbers
_SHOWN_DIGITS = 10
_LONGEST_SUBSCRIPT = 12
_BMATRIX_COLUMNS = 10  # amsmath's default limit

# Of the decimals in the report that is being written, or None if it is in fractions.
_digits: ContextVar[int | None] = ContextVar("digits", default=None)


@contextmanager
def in_digits(digits: int | None) -> Iterator[None]:
    token = _digits.set(digits)
    try:
        yield
    finally:
        _digits.reset(token)


def digits_for(coefficients: Iterable[sympy.Expr]) -> int | None:
    """One design is all fractions, or else all decimals."""
    return _SHOWN_DIGITS if any(map(is_long, coefficients)) else None


def is_long(value: sympy.Expr) -> bool:
    """Whether it holds a fraction that stands for a fitted or a typed decimal."""
    if not value.is_Rational:
        return any(map(is_long, value.atoms(sympy.Rational)))
    typed = value.q > 10**4 and 10**12 % value.q == 0 and value.q % 625 == 0
    return bool(typed or (value.q > 1 and max(abs(value.p), value.q) > _LONGEST_FRACTION))


def exact_strings(values: Any) -> Any:
    return exact.each(str, values).tolist()


def _shown(value: sympy.Expr, digits: int | None) -> sympy.Expr:
    """Exponents stay as they are."""
    if value.is_Rational:
        is_unreadable = max(abs(value.p), value.q) > _LONGEST_SHOWN
        return sympy.Float(value, digits or _SHOWN_DIGITS) if is_unreadable or (digits and value.q > 1) else value
    if digits and value.is_number and value.is_extended_real:
        return value.evalf(digits)
    if value.is_Pow:
        return _shown(value.base, digits) ** value.exp
    return value.func(*(_shown(part, digits) for part in value.args)) if value.is_Add or value.is_Mul else value


def text(value: sympy.Expr) -> str:
    return _text(value, _digits.get())


def latex(value: sympy.Expr) -> str:
    return _latex(value, _digits.get())


@lru_cache(4096, typed=True)
def _text(value: sympy.Expr, digits: int | None) -> str:
    written = sympy.sstr(_shown(value, digits), full_prec=False, min=-5, max=16).replace("**", "^")
    return re.sub(r"^(\w+)\^\(-(\d+)\)$", r"1/\1^\2", written)


@lru_cache(4096, typed=True)
def _latex(value: sympy.Expr, digits: int | None) -> str:
    names = {own: unknown(own)[1] for own in value.free_symbols if not isinstance(own, sympy.Dummy)}
    return str(sympy.latex(_shown(value, digits), symbol_names=names, min=-5, max=16))


def unknown(name: sympy.Symbol) -> tuple[str, str]:
    """A symbol as text and as LaTeX. One such as w[-1] is a derivation's, and one such as f'(0) a patch's."""
    if found := re.fullmatch(r"([a-z]+)(\d*)\[(.*)\]", name.name):
        letters, number, index = found.groups()
        return name.name, symbol(letters) + f"^{{({number})}}" * bool(number) + f"_{{{index.replace(' ', '')}}}"
    if found := re.fullmatch(r"([A-Za-z]+?)_?(\d+)", name.name):
        return name.name, f"{symbol(found[1])}_{{{found[2]}}}"
    return name.name, name.name if "(" in name.name else symbol(name.name)


def formula(label: str, left: tuple[str, str], value: sympy.Expr, part: str = "coefficients") -> Item:
    """An equation whose left side is given as text and as LaTeX."""
    return Item(label, f"{left[0]} = {text(value)}", f"{left[1]} = {latex(value)}", part)


def axis_letters(dims: int) -> str:
    """In NumPy's order: x is the last axis."""
    return "zyx"[-dims:]


def derivative(orders: Orders) -> tuple[str, str]:
    """A partial derivative of f, as text and as LaTeX."""
    name = partial_name(orders)
    if len(orders) == 1 or not any(orders):
        return name, re.sub(r"\^(.*)", r"^{\1}", name)
    letters = name.removeprefix("f_")
    if len(letters) > _LONGEST_SUBSCRIPT:
        letters = re.sub(r"(.)\1+", lambda run: f"{run[1]}^{{{len(run[0])}}}", letters)
    return name, f"f_{{{letters}}}"


def derivative_sum(output: Output) -> tuple[str, str]:
    return signed_sum([(term.weight, derivative(term.orders)) for term in reversed(output)])


def number(value: Any) -> int | str:
    """For JSON: a whole number as it is, and a fraction as a string."""
    exactly = exact.to_sympy(exact.to_fmpq(value))
    return int(exactly) if exactly.is_Integer else str(exactly)


def step(power: int) -> tuple[str, str]:
    return ("", "") if power == 0 else ("h", "h") if power == 1 else (f"h^{power}", f"h^{{{power}}}")


def signed_sum(terms: Sequence[tuple[sympy.Expr, tuple[str, str]]]) -> tuple[str, str]:
    """A sum of coefficients times names, in the order given."""
    plain, typeset = "", ""
    for coefficient, (name, name_latex) in terms:
        if coefficient == 0:
            continue
        negative = not coefficient.is_Add and coefficient.could_extract_minus_sign()
        size = -coefficient if negative else coefficient
        sign = (" - " if negative else " + ") if plain else "-" if negative else ""
        if size == 1 and name:
            plain, typeset = plain + sign + name, typeset + sign + name_latex
        elif size.is_Add and name:
            plain += f"{sign}({text(size)}) {name}"
            typeset += rf"{sign}\left({latex(size)}\right) {name_latex}"
        else:
            plain += f"{sign}{text(size)} {name}".rstrip()
            typeset += rf"{sign}{latex(size)}\, {name_latex}" if name else sign + latex(size)
    return plain or "0", typeset or "0"


def error_item(error: Error, coefficients: dict[Orders, sympy.Expr], label: str = "Leading error") -> Item:
    if error.accuracy is None:
        return Item(label, "none", part="error")
    return Item(label, *signed_sum(error_terms(coefficients, error.accuracy)), part="error")


def error_terms(coefficients: dict[Orders, sympy.Expr], power: int) -> list[tuple[sympy.Expr, tuple[str, str]]]:
    """Each derivative times this power of the spacing, with x first."""
    plain, typeset = step(power)
    names = {orders: derivative(orders) for orders in sorted(coefficients, key=lambda o: o[::-1], reverse=True)}
    return [(coefficients[o], (f"{plain} {name[0]}".strip(), f"{typeset} {name[1]}")) for o, name in names.items()]


def error_data(coefficients: dict[Orders, sympy.Expr]) -> list[dict[str, Any]]:
    return [{"derivative": list(orders), "coefficient": str(value)} for orders, value in coefficients.items()]


def accuracy_phrase(accuracy: int | None) -> str:
    return "exact" if accuracy is None else f"accuracy {accuracy}" if accuracy else "not consistent (accuracy 0)"


def matrix(values: np.ndarray) -> tuple[str, str]:
    """A vector or matrix; the planes of a 3-D array follow one another."""
    if values.ndim == 3:
        planes = [matrix(plane) for plane in values]
        return "\n\n".join(plain for plain, _ in planes), r",\ ".join(typeset for _, typeset in planes)
    rows = np.atleast_2d(values)
    cells = exact.each(text, rows)
    width = max(len(cell) for cell in cells.flat) if len(rows) > 1 else 0
    plain = "\n".join("[" + "  ".join(cell.rjust(width) for cell in row) + "]" for row in cells)
    body = r" \\ ".join(" & ".join(map(latex, row)) for row in rows)
    if rows.shape[1] <= _BMATRIX_COLUMNS:
        return plain, rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"
    return plain, rf"\left[\begin{{array}}{{{'r' * rows.shape[1]}}} {body} \end{{array}}\right]"


def factored(values: np.ndarray) -> tuple[sympy.Expr, np.ndarray]:
    """A common factor and whole numbers or polynomials, if they read well, and otherwise 1 and the values."""
    if _digits.get():
        return sympy.Integer(1), values
    if any(value.free_symbols for value in values.flat):
        below = sympy.factor(sympy.lcm_list([sympy.denom(sympy.together(value)) for value in values.flat]))
        if below.is_number or sympy.count_ops(below) > 12:
            return sympy.Integer(1), exact.each(exact.simplified, values)
        return 1 / below, exact.each(lambda value: sympy.expand(sympy.cancel(value * below)), values)
    factor = exact.common_factor(values, 10**9)
    return (factor, values / factor) if factor.p < 1000 else (sympy.Integer(1), values)


def scaled_mask(weights: np.ndarray, order: int) -> tuple[str, str]:
    """A mask with its common factor and the power of the spacing pulled out."""
    factor, reduced = factored(weights)
    plain, typeset = matrix(reduced)
    above, below = sympy.fraction(factor)
    number, rest = below.as_coeff_Mul()
    shares = [(str(number), str(number))] * (number != 1) + [step(order)] * bool(order)
    if rest != 1:
        is_bare = not rest.is_Add or not shares
        shares.append(
            (text(rest), f" {latex(rest)}") if is_bare else (f"({text(rest)})", rf"\left({latex(rest)}\right)")
        )
    if weights.ndim == 3:
        typeset = rf"\left( {typeset} \right)"
    if not shares:
        return (plain, typeset) if factor == 1 else (f"{factor} * {plain}", f"{factor} {typeset}")
    divisor, divisor_latex = " ".join(share[0] for share in shares), "".join(share[1] for share in shares)
    gap = "\n" if "\n" in plain else " "
    bracketed = f"({divisor})" if " " in divisor else divisor
    return f"{above}/{bracketed} *{gap}{plain}", rf"\frac{{{above}}}{{{divisor_latex}}} {typeset}"
