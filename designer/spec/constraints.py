"""Reading `constraints`: linear equations of the user's own."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import sympy

from ..errors import SpecError
from . import limits, symbols, values
from .expression import CONSTANTS, Parser, in_ascii

SCHEMA = {"anyOf": [values.list_schema({"type": "string"}), {"type": "string"}]}
# What a constraint can speak of, and how each is written.
_FORMS = {"w[": "w[j]", "m[": "m[n]", "lhs[": "lhs[j]", "rhs[": "rhs[j]", "w(": "w(x)", "H(": "H(omega)"}
_PRIMES = {"'": 1, "’": 1, "′": 1, '"': 2, "″": 2, "”": 2}


class Probe(NamedTuple):
    """One number of a filter that is linear in its coefficients."""

    form: str  # a key of _FORMS
    arguments: tuple[sympy.Expr, ...]
    derivative: int = 0  # of w(x)

    def __str__(self) -> str:
        inner, primes = ", ".join(map(str, self.arguments)), "'" * self.derivative
        return f"{self.form[:-1]}{primes}" + (f"[{inner}]" if self.form[-1] == "[" else f"({inner})")


class Constraint(NamedTuple):
    """The sum of the probes, each times its number, equals the value."""

    text: str
    terms: tuple[tuple[Probe, sympy.Expr], ...]
    value: sympy.Expr

    def fault(self, reason: str) -> SpecError:
        return SpecError(f"in {self.text!r}, {reason}", "constraints")


def read(value: Any, names: values.Names) -> tuple[Constraint, ...]:
    texts = list(value) if values.is_list(value) else [value]
    if any(isinstance(text, Mapping) or values.is_list(text) for text in texts):
        raise SpecError('expected equations in quotes, such as ["w[1] = 1/2"]')
    if len(texts) > limits.CONSTRAINTS:
        raise SpecError(f"there are {len(texts)} constraints; the limit is {limits.CONSTRAINTS}")
    return tuple(_constraint(" ".join(values.unquoted(text).split()), names) for text in texts)


def check_forms(constraints: tuple[Constraint, ...], forms: Collection[str], dims: int) -> None:
    """Refuses a probe that this kind of filter does not have. The filter that they constrain has `dims` axes."""
    for constraint in constraints:
        for probe, _ in constraint.terms:
            if probe.form not in forms:
                choices = ", ".join(_FORMS[form] for form in forms)
                raise constraint.fault(f"this kind of filter has no {_FORMS[probe.form]}; it has {choices}")
            if len(probe.arguments) != dims:
                reason = f"{probe} has {len(probe.arguments)} arguments, but the constraints are on a {dims}-D filter"
                raise constraint.fault(reason)


def _constraint(text: str, names: values.Names) -> Constraint:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise SpecError(f"a constraint has {len(text)} characters; the limit is {limits.EXPRESSION_LENGTH}")
    parser = _EquationParser(text, {**CONSTANTS, **names}, sinc=False)
    difference = parser.equation()
    stand_ins = set(parser.probes.values())
    terms = tuple((probe, difference.diff(stand_in)) for probe, stand_in in parser.probes.items())
    for probe, factor in terms:
        if factor.free_symbols & stand_ins or not difference.is_polynomial(*stand_ins):
            raise parser.error(f"it is not linear in {probe}")
        if factor.free_symbols:
            raise parser.error(f"it is not linear, since a symbol multiplies {probe}; symbols stand on the right")
    terms = tuple((probe, values.real(factor)) for probe, factor in terms if factor != 0)
    if not terms:
        raise parser.error(f"it says nothing of the filter; use {', '.join(_FORMS.values())}")
    value = -difference.xreplace(dict.fromkeys(stand_ins, sympy.S.Zero))
    return Constraint(text, terms, symbols.checked(value) if value.free_symbols else values.real(value))


class _EquationParser(Parser):
    """An expression on each side of an equals sign, in which each probe stands as a symbol."""

    probes: dict[Probe, sympy.Dummy]

    def equation(self) -> sympy.Expr:
        self.probes = {}
        if re.search("[<>!]", in_ascii(self.text)):
            raise self.error("only an equation can be a constraint, and not an inequality")
        left = self.sum()
        if not self.take("="):
            raise self.unexpected("'='")
        self.take("=")
        return left - self.whole()

    def named(self, token: str) -> sympy.Expr:
        derivative = 0
        while token == "w" and (prime := self.take(*_PRIMES)):
            derivative += _PRIMES[prime]
        form = token + (self.tokens[-1] if self.tokens else "")
        if derivative and form != "w(":
            raise self.unexpected("'(', as in w'(1)")
        if form not in _FORMS:
            if form.endswith("["):
                raise self.error(f"there is no {token}[...]; use {', '.join(_FORMS.values())}")
            return super().named(token)
        self.tokens.pop()
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        closing = "]" if form[-1] == "[" else ")"
        if not self.take(closing):
            raise self.unexpected(repr(closing))
        probe = Probe(form, tuple(arguments), derivative)
        self._check(probe)
        return self.probes.setdefault(probe, sympy.Dummy(real=True))

    def _check(self, probe: Probe) -> None:
        for argument in probe.arguments:
            if not (argument.is_number and argument.is_extended_real):
                raise self.error(f"it is not linear; the argument of {_FORMS[probe.form]} must be a real number")
            if probe.form == "m[" and not (argument.is_Integer and 0 <= argument <= limits.WIDTH):
                raise self.error(f"the order of a moment is a whole number from 0 to {limits.WIDTH}")
            if probe.form == "H(" and abs(float(argument)) > float(sympy.pi) + 1e-15:
                raise self.error(f"a frequency is in radians per sample, and at most pi; found {argument}")
