"""Real sympy expressions as straight-line code, for C vectors and for NumPy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import sympy

from ..algebra.splitting import Absolute, Sign
from ..errors import SpecError
from .plan import rounded

_FUNCTIONS = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "atan2")


@dataclass(frozen=True)
class Dialect:
    number: str  # formats, with {} for the parts
    multiply_add: str
    function: str
    spelling: Mapping[str, str]  # of functions, where it is not sympy's


C_REAL = Dialect("fs_splat(REAL({}))", "fs_fma({}, {}, {})", "fs_{}({})", {})
C_FLOAT = Dialect("fs_splatf({}f)", "fs_fmaf({}, {}, {})", "fs_{}({})", {})
NUMPY = Dialect(
    "{}", "({} * {} + {})", "np.{}({})", {"atan": "arctan", "atan2": "arctan2", "pow": "power", "fabs": "abs"}
)


class _Inverse(sympy.Function):  # type: ignore[misc]
    """Keeps 1/x whole, so that its powers share one slow division."""


class Listing(NamedTuple):
    temporaries: list[tuple[str, str]]  # name and value
    results: list[str]


def listing(expressions: Sequence[sympy.Expr], names: Mapping[sympy.Expr, str], dialect: Dialect) -> Listing:
    """Code for the expressions, with what they have in common worked out once."""
    divided_once = [
        expression.replace(
            lambda node: node.is_Pow and node.exp.is_Integer and node.exp < 0,
            lambda node: _Inverse(node.base) ** -node.exp,
        )
        for expression in expressions
    ]
    shared, results = sympy.cse(divided_once, sympy.numbered_symbols(cls=sympy.Dummy), order="none")
    printer = _Printer({**names, **{symbol: f"x{number}" for number, (symbol, _) in enumerate(shared)}}, dialect)
    return Listing(
        [(printer.names[symbol], printer.bare(value)) for symbol, value in shared], list(map(printer.bare, results))
    )


class _Printer:
    """Operands are ordered by their text, so that the code is the same in every run."""

    def __init__(self, names: Mapping[sympy.Expr, str], dialect: Dialect) -> None:
        self.names = names
        self.dialect = dialect

    def bare(self, node: sympy.Expr) -> str:
        text = self.code(node)
        depths = [text[: i + 1].count("(") - text[: i + 1].count(")") for i, c in enumerate(text[:-1]) if c == ")"]
        return text[1:-1] if text.startswith("(") and 0 not in depths else text

    def code(self, node: sympy.Expr) -> str:
        """Text that can stand as an operand anywhere."""
        if node in self.names:
            return self.names[node]
        if node.is_number and not node.has(Absolute, Sign, _Inverse):
            if not node.is_real:
                raise SpecError(f"{node} in it, or in its derivative, is not a real number", "diffusivity")
            return self.dialect.number.format(rounded(node))
        if node.func is _Inverse:
            return f"({self.code(sympy.Integer(1))} / {self.code(node.args[0])})"
        if node.is_Add:
            return self.sum(node.args)
        if node.is_Mul or (node.is_Pow and node.exp.is_Number and node.exp < 0):
            return self.product(node)
        if node.is_Pow:
            return self.power(node.base, node.exp)
        name = {Absolute: "fabs", sympy.Abs: "fabs", Sign: "sign", sympy.sign: "sign"}.get(
            node.func, node.func.__name__
        )
        if name not in (*_FUNCTIONS, "fabs", "sign"):
            raise SpecError(f"{name}, which sympy made of it, cannot be compiled; write it another way", "diffusivity")
        return self.call(name, *node.args)

    def call(self, name: str, *arguments: sympy.Expr) -> str:
        return self.dialect.function.format(self.dialect.spelling.get(name, name), ", ".join(map(self.bare, arguments)))

    def sum(self, terms: Sequence[sympy.Expr]) -> str:
        def rank(term: sympy.Expr) -> tuple[bool, bool, str]:
            return self.factors(term) is not None, _negative(term), self.code(term)

        first, *rest = sorted(terms, key=rank)
        total = self.code(first)
        for term in rest:
            if factors := self.factors(term):
                total = self.dialect.multiply_add.format(*factors, total)
            else:
                total = f"({total} - {self.code(-term)})" if _negative(term) else f"({total} + {self.code(term)})"
        return total

    def factors(self, term: sympy.Expr) -> tuple[str, str] | None:
        """Two operands whose product is the term, if it is a product."""
        parts = [part for part in term.args if part != -1] if term.is_Mul else []
        if len(parts) < 2 or any(part.is_Pow and part.exp.is_Number and part.exp < 0 for part in parts):
            return None
        *others, last = sorted(map(self.code, parts))
        return ("-" if len(parts) < len(term.args) else "") + _joined(others), last

    def product(self, node: sympy.Expr) -> str:
        above, below, sign = [], [], ""
        for part in sympy.Mul.make_args(node):
            if part == -1:
                sign = "-"
            elif part.is_Pow and part.exp.is_Number and part.exp < 0:
                below.append(self.power(part.base, -part.exp))
            else:
                above.append(self.code(part))
        top = _joined(sorted(above)) if above else self.code(sympy.Integer(1))
        top = f"(-({top}))" if sign and top.startswith("-") else f"(-{top})" if sign else top
        return f"({top} / {_joined(sorted(below))})" if below else top

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> str:
        if not (exponent.is_Number and (2 * exponent).is_Integer and exponent <= 8):
            return self.call("pow", base, exponent)
        return _joined([self.code(base)] * int(exponent) + [self.call("sqrt", base)] * (not exponent.is_Integer))


def _negative(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def _joined(factors: Sequence[str]) -> str:
    return reduce("({} * {})".format, factors)
