"""Responses to waves and errors, as a report writes them."""

import contextlib
from collections.abc import Mapping

import sympy

from ..algebra import exact
from ..analysis.operation import NotLinearError, output_names
from ..analysis.response import Taps, Wave, frequency_response, wave_terms
from ..analysis.waves import dims_of
from ..families import Design
from ..families.base import LinearDesign
from ..spec.operator import Orders
from . import notation
from .content import Item

_MOST_OPERATIONS = 600  # of a response that is written out
_MOST_FACTORED = 30  # terms of an error


def frequencies(dims: int) -> list[tuple[str, str]]:
    if dims == 1:
        return [("omega", r"\omega")]
    return [(f"omega_{letter}", rf"\omega_{letter}") for letter in notation.axis_letters(dims)]


def head(dims: int) -> tuple[str, str]:
    """H, which for a derivative of order k is divided by i**k, and should be near the k-th power of the frequency."""
    plain, typeset = zip(*frequencies(dims))
    return f"H({', '.join(plain)})", f"H({', '.join(typeset)})"


def wave_sum(taps: Taps, order: int) -> tuple[str, str]:
    def name(waves: tuple[Wave, ...]) -> tuple[str, str]:
        plain, typeset = [], []
        for (multiple, is_sine), (omega, omega_latex) in zip(waves, frequencies(len(waves))):
            if multiple:
                function, times = "sin" if is_sine else "cos", str(multiple.p) * (multiple.p > 1)
                over = f"/{multiple.q}" * (multiple.q > 1)
                plain.append(f"{function}({times}{' ' * bool(times)}{omega}{over})")
                typeset.append(
                    rf"\{function}({times}{omega_latex}{over})" if over else rf"\{function} {times}{omega_latex}"
                )
        return " ".join(plain), " ".join(typeset)

    turn = sympy.I**-order
    return notation.signed_sum(
        [(exact.simplified(total * turn), name(waves)) for waves, total in wave_terms(taps).items()]
    )


def response_items(design: Design, most_operations: int = _MOST_OPERATIONS) -> list[Item]:
    """Each output's, from its sympy expression."""
    items = []
    with contextlib.suppress(NotLinearError):
        for output, name in enumerate(names := output_names(design)):
            order = sum(design.operator.outputs[output][0]) if isinstance(design, LinearDesign) else 0
            value = frequency_response(design, output) / sympy.I**order
            label = f"Response of {name}" if len(names) > 1 else "Response"
            if sympy.count_ops(value) > most_operations:
                items.append(Item(label, "too long to show; frequency_response gives it", part="response"))
            else:
                items.append(
                    notation.formula(label, head(dims_of(design)), sympy.expand_mul(value, deep=False), "response")
                )
    return items


def factored_error(terms: Mapping[Orders, sympy.Expr], power: int) -> tuple[str, str] | None:
    """The error as a product of operators on f, if it has several terms and they have a common factor."""
    if not 1 < len(terms) <= _MOST_FACTORED or any(notation.is_long(c) for c in terms.values()):
        return None
    letters = notation.axis_letters(len(next(iter(terms))))[::-1]
    slopes = [sympy.Dummy(letter) for letter in letters]
    whole = sympy.Add(*(c * sympy.Mul(*map(pow, slopes, orders[::-1])) for orders, c in terms.items()))
    scale, operators = sympy.S.One, []
    for factor in sympy.Mul.make_args(sympy.factor(whole)):
        if factor.has(*slopes):
            operators.append(factor.as_base_exp())
        else:
            scale *= factor
    if len(operators) == 1 and operators[0][1] == 1:
        return None
    operators.sort(key=lambda pair: (pair[0].is_Add, str(pair[0])))
    plain, typeset = zip(
        notation.step(power), *(_operator(base, times, slopes, letters) for base, times in operators), ("f", "f")
    )
    return notation.signed_sum([(scale, (" ".join(plain).strip(), " ".join(typeset)))])


def _operator(base: sympy.Expr, power: int, slopes: list[sympy.Dummy], letters: str) -> tuple[str, str]:
    def raised(name: tuple[str, str], exponent: int) -> tuple[str, str]:
        return name if exponent == 1 else (f"{name[0]}^{exponent}", f"{name[1]}^{{{exponent}}}")

    def monomial(powers: tuple[int, ...]) -> tuple[str, str]:
        used = [raised((f"d{letter}", rf"\partial_{letter}"), n) for letter, n in zip(letters, powers) if n]
        return " ".join(plain for plain, _ in used), " ".join(typeset for _, typeset in used)

    if base == sum(slope**2 for slope in slopes):
        return raised(("laplacian", ""), power)[0], rf"\nabla^{{{2 * power}}}"
    plain, typeset = notation.signed_sum([(c, monomial(powers)) for powers, c in sympy.Poly(base, *slopes).terms()])
    return raised((f"({plain})", rf"\left( {typeset} \right)") if base.is_Add else (plain, typeset), power)
