"""Numbers, masks and derivatives as people write them."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.kernel import Error, Output
from ..spec.operator import Orders
from .formats import Item

_LONGEST_FRACTION = 10**11
_SHOWN_DIGITS = 10
_LONGEST_SUBSCRIPT = 12
_LARGEST_WHOLE = 10**24
_BMATRIX_COLUMNS = 10  # amsmath's default limit


def exact_strings(values: Any) -> Any:
    return exact.each(str, values).tolist()


def shown(value: sympy.Expr) -> sympy.Expr:
    """For reading: a fraction that stands for a fitted or typed decimal becomes that decimal."""

    def is_long(part: sympy.Rational) -> bool:
        typed = part.q > 10**4 and 10**12 % part.q == 0 and part.q % 625 == 0
        return bool(
            typed or abs(part.p) > _LARGEST_WHOLE or (part.q > 1 and max(abs(part.p), part.q) > _LONGEST_FRACTION)
        )

    return value.xreplace({p: sympy.Float(p, _SHOWN_DIGITS) for p in value.atoms(sympy.Rational) if is_long(p)})


@lru_cache(4096, typed=True)
def text(value: sympy.Expr) -> str:
    return re.sub(r"^(\w+)\^\(-(\d+)\)$", r"1/\1^\2", sympy.sstr(shown(value), full_prec=False).replace("**", "^"))


@lru_cache(4096, typed=True)
def latex(value: sympy.Expr) -> str:
    return str(sympy.latex(shown(value)))


def formula(label: str, left: tuple[str, str], value: sympy.Expr) -> Item:
    """An equation whose left side is given as text and as LaTeX."""
    return Item(label, f"{left[0]} = {text(value)}", f"{left[1]} = {latex(value)}")


def axis_letters(dims: int) -> str:
    """In NumPy's order: x is the last axis."""
    return "zyx"[-dims:]


def derivative(orders: Orders) -> tuple[str, str]:
    """A partial derivative of f, as text and as LaTeX."""
    if not any(orders):
        return "f", "f"
    if len(orders) == 1:
        name = "f" + "'" * orders[0] if orders[0] <= 2 else None
        return name or f"f^({orders[0]})", name or f"f^{{({orders[0]})}}"
    letters = "".join(letter * order for letter, order in reversed(list(zip(axis_letters(len(orders)), orders))))
    if len(letters) > _LONGEST_SUBSCRIPT:
        powers = re.sub(r"(.)\1+", lambda run: f"{run[1]}^{{{len(run[0])}}}", letters)
        return f"f_{letters}", f"f_{{{powers}}}"
    return f"f_{letters}", f"f_{{{letters}}}"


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
        return Item(label, "none")
    power, power_latex = step(error.accuracy)
    ordered = sorted(coefficients, key=lambda orders: orders[::-1], reverse=True)
    names = {orders: derivative(orders) for orders in ordered}
    terms = [(coefficients[o], (f"{power} {names[o][0]}".strip(), f"{power_latex} {names[o][1]}")) for o in ordered]
    return Item(label, *signed_sum(terms))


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
    """A common factor and whole numbers if they read well, and otherwise 1 and decimals."""
    if not all(value.is_Rational for value in values.flat):
        return sympy.Integer(1), values
    factor = exact.common_factor(values, 10**9)
    if all((value / factor).is_Integer for value in values.flat) and factor.p < 1000 and not shown(factor).is_Float:
        return factor, values / factor
    return sympy.Integer(1), exact.each(lambda v: v if v.is_Integer else sympy.Float(v, _SHOWN_DIGITS), values)


def scaled_mask(weights: np.ndarray, order: int) -> tuple[str, str]:
    """A mask with its common factor and the power of the spacing pulled out."""
    factor, reduced = factored(weights)
    plain, typeset = matrix(reduced)
    power, power_latex = step(order)
    below = f"{factor.q if factor.q > 1 else ''} {power}".strip()
    if not below:
        return (plain, typeset) if factor == 1 else (f"{factor} * {plain}", f"{factor} {typeset}")
    if weights.ndim == 3:
        typeset = rf"\left( {typeset} \right)"
    below_latex = f"{factor.q if factor.q > 1 else ''}{power_latex}"
    gap = "\n" if "\n" in plain else " "
    bracketed = f"({below})" if " " in below else below
    return f"{factor.p}/{bracketed} *{gap}{plain}", rf"\frac{{{factor.p}}}{{{below_latex}}} {typeset}"
