"""Arithmetic expressions, parsed by recursive descent from a fixed list of words. No text is ever evaluated."""

import re
import warnings
from collections.abc import Callable, Mapping

import sympy

from ..errors import SpecError
from . import limits
from .opaque import depth, opaque
from .suggest import function_meant_by, suggest

FUNCTIONS: dict[str, Callable[..., sympy.Expr]] = {
    "abs": sympy.Abs,
    "atan": sympy.atan,
    "conj": sympy.conjugate,
    "cos": sympy.cos,
    "cosh": sympy.cosh,
    "exp": sympy.exp,
    "im": sympy.im,
    "log": sympy.log,
    "max": sympy.Max,
    "min": sympy.Min,
    "re": sympy.re,
    "sin": sympy.sin,
    "sinh": sympy.sinh,
    "sqrt": sympy.sqrt,
    "tan": sympy.tan,
    "tanh": sympy.tanh,
}
_COSTLY, _PLAIN_DEPTH = ("atan", "cos", "cosh", "exp", "log", "sin", "sinh", "tan", "tanh"), 2
CONSTANTS = {"pi": sympy.pi, "I": sympy.I}

# The letters and signs that East Asian input methods type.
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "‑": "-", "×": "*", "·": "*", "÷": "/", "⁄": "/", "π": " pi "}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789+-")
TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[A-Za-z_][A-Za-z0-9_]*|\*\*|[<>]=|\S")
NUMBER = re.compile(r"(?=\.?[0-9])([0-9]*)\.?([0-9]*)(?:[eE]([+-]?[0-9]+))?")


def in_ascii(text: str) -> str:
    """With the signs that word processors and input methods type in their plain forms."""
    text = re.sub(f"[{_RAISED}]+", lambda power: "^" + power[0].translate(_LOWERED), text.translate(FULL_WIDTH))
    if raised_point := re.search(r"(?<![\w.^])(\d+)·(?!10\s*[\^*])(\d+)(?![\d.])", text):
        whole, rest = raised_point.groups()
        if not int(whole):
            raise SpecError(f"{raised_point[0]!r} would be a product with 0; for a decimal, write {whole}.{rest}")
        warnings.warn(f"{raised_point[0]!r} is read as a product; for a decimal, write {whole}.{rest}", stacklevel=2)
    return text.translate(_TYPOGRAPHY).replace("≤", "<=").replace("≥", ">=")


def parse_expression(text: str, names: Mapping[str, sympy.Expr] | None = None, sinc: bool = False) -> sympy.Expr:
    """The exact value of `text`, in which `names` may stand beside the constants."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise SpecError(f"the expression has {len(text)} characters; the limit is {limits.EXPRESSION_LENGTH}")
    return Parser(text, {**CONSTANTS, **(names or {})}, sinc).whole()


def degree_bound(value: sympy.Expr, symbols: set[sympy.Symbol]) -> int:
    """Of a rational function, in these symbols. It is found without expanding, which could take for ever."""
    if value.is_number or value.is_Symbol:
        return int(value in symbols)
    if value.is_Pow and value.exp.is_Integer:
        return degree_bound(value.base, symbols) * abs(int(value.exp))
    degrees = [degree_bound(part, symbols) for part in value.args]
    return sum(degrees) if value.is_Mul else max(degrees)


class Parser:
    def __init__(self, text: str, names: Mapping[str, sympy.Expr], sinc: bool) -> None:
        self.sinc = sinc
        self.text = text
        self.names = names
        self.tokens: list[str] = TOKEN.findall(in_ascii(text))[::-1]
        self.depth = 0

    def whole(self) -> sympy.Expr:
        value = self.sum()
        if self.tokens:
            raise self.unexpected("an operator such as *")
        return value

    def sum(self) -> sympy.Expr:
        value = self.product()
        while sign := self.take("+", "-"):
            value = self.bounded(value + self.product() if sign == "+" else value - self.product())
        return value

    def product(self) -> sympy.Expr:
        value = self.signed()
        while operator := self.take("*", "/"):
            value = self.bounded(value * self.signed() if operator == "*" else value / self.signed())
        return value

    def signed(self) -> sympy.Expr:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise self.error(f"it nests deeper than the limit of {limits.EXPRESSION_DEPTH}")
        sign = self.take("+", "-")
        value = self.signed() if sign else self.power()
        self.depth -= 1
        return -value if sign == "-" else value

    def power(self) -> sympy.Expr:
        base = self.atom()
        if not self.take("**", "^"):
            return base
        exponent = self.signed()
        if exponent.is_number and abs(complex(exponent)) > limits.POWER and not (base == 10 and exponent.is_Integer):
            raise self.error(f"a power is past the limit of {limits.POWER}")
        if exponent.is_number and abs(complex(exponent)) > limits.MAGNITUDE:
            raise self.out_of_range()
        if exponent.is_Rational and exponent.q > limits.POWER and base.is_number:
            # An exact root of high index makes sympy build enormous integers.
            return self.bounded(self.rounded(sympy.N(base, 50) ** exponent))
        return self.bounded(base**exponent)

    def atom(self) -> sympy.Expr:
        if self.take("("):
            value = self.sum()
            self.close()
            return value
        token = self.tokens[-1] if self.tokens else ""
        if number := NUMBER.fullmatch(token):
            self.tokens.pop()
            whole, fraction, exponent = number.groups("0")
            if abs(int(exponent)) > limits.MAGNITUDE:
                raise self.out_of_range()
            return self.bounded(int(whole + fraction) * sympy.Integer(10) ** (int(exponent) - len(fraction)))
        if not (token.isascii() and token.isidentifier()):
            raise self.unexpected("a number or a name")
        return self.named(self.tokens.pop())

    def named(self, token: str) -> sympy.Expr:
        if self.take("("):
            return self.call(token.lower())
        if token in self.names:
            return self.names[token]
        if token.lower() == "pi":
            return sympy.pi
        advice = suggest(token, self.names)
        if not advice.startswith("did"):
            advice = f"give it a value, as in parameters: {{{token}: 1}}, or keep it open with symbols: [{token}]"
            if own := [name for name in self.names if name not in CONSTANTS]:
                advice = f"choose from {', '.join(own)}, or {advice}"
        raise self.error(f"'{token}' is not a known name; {advice}")

    def call(self, name: str) -> sympy.Expr:
        if name == "sinc" and self.sinc:
            angle = sympy.pi * self.sum()
            self.close()
            return self.bounded(sympy.sinc(angle, evaluate=False))
        if name not in FUNCTIONS:
            meant = function_meant_by(name, FUNCTIONS)
            advice = f"did you mean '{meant}'?" if meant else f"choose from {', '.join(FUNCTIONS)}"
            raise self.error(f"'{name}' is not a known function; {advice}")
        arguments = [self.sum()]
        if name in ("min", "max"):
            if not self.take(","):
                raise self.error(f"{name} takes two arguments")
            arguments.append(self.sum())
        self.close()
        if name in ("re", "im", "abs", "conj") and not (arguments[0].is_Atom or arguments[0].is_extended_real):
            # sympy would expand the argument, at a cost without bound.
            if arguments[0].is_number:
                return self.bounded(self.rounded(FUNCTIONS[name](sympy.N(arguments[0], 50))))
            return FUNCTIONS[name](arguments[0], evaluate=False)
        if arguments[0].is_number and name in ("exp", "sinh", "cosh") and abs(complex(arguments[0])) > 700:
            raise self.out_of_range()
        if name in _COSTLY and depth(arguments[0]) >= _PLAIN_DEPTH:
            if not arguments[0].is_number:
                return self.bounded(opaque(FUNCTIONS[name])(arguments[0]))
            if arguments[0].has(sympy.I):
                return self.bounded(self.rounded(sympy.N(FUNCTIONS[name](sympy.N(arguments[0], 50)), 50)))
        try:
            return self.bounded(FUNCTIONS[name](*arguments))
        except SpecError:
            raise
        except (TypeError, ValueError):
            raise self.error(f"{name} needs real arguments") from None

    def rounded(self, value: sympy.Expr) -> sympy.Expr:
        self.bounded(value)
        return value.xreplace({part: sympy.Rational(str(part)) for part in value.atoms(sympy.Float)})

    def bounded(self, value: sympy.Expr) -> sympy.Expr:
        """Every intermediate value is checked, so no later step starts from a huge one."""
        if value.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.AccumBounds):
            raise self.error("it divides by zero or is not finite")
        if any(max(abs(part.p), part.q).bit_length() > limits.NUMBER_BITS for part in value.atoms(sympy.Rational)):
            raise self.error(f"an exact number in it is longer than the limit of {limits.NUMBER_BITS} bits")
        if any(part.exp.is_Rational and abs(part.exp) > limits.POWER for part in value.atoms(sympy.Pow)):
            raise self.error(f"a power is past the limit of {limits.POWER}")
        if value.is_number and value != 0:
            size = abs(complex(value))
            if not size <= 10.0**limits.MAGNITUDE or (value.is_Rational and size < 10.0**-limits.MAGNITUDE):
                raise self.out_of_range()
        return value

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else None

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("')'")

    def unexpected(self, wanted: str) -> SpecError:
        if re.search(r"[0-9],[0-9]", self.text) and self.tokens and self.tokens[-1] == ",":
            return self.error("it has a decimal comma; write a point (0.5), and put a list in brackets")
        found = repr(self.tokens[-1]) if self.tokens else "the end"
        return self.error(f"expected {wanted}, found {found}")

    def out_of_range(self) -> SpecError:
        return self.error(f"a number in it is outside the limits 1e-{limits.MAGNITUDE} to 1e{limits.MAGNITUDE}")

    def error(self, reason: str) -> SpecError:
        shown = self.text if len(self.text) <= 60 else self.text[:57] + "..."
        return SpecError(f"cannot read {shown!r}: {reason}")
