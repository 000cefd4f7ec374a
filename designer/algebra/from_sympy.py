"""Real sympy expressions as nodes of a graph."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cache, reduce

import sympy

from ..errors import SpecError
from .graph import Graph
from .operations import OPERATIONS

# By the names of sympy's classes, and of the stand-ins for those. Any other function has its operation's name.
_RENAMED = {"Abs": "abs", "Absolute": "abs", "Sign": "sign"}
_MOST_FACTORS = 8  # of a power that is multiplied out


def nodes_of(
    graph: Graph, expressions: list[sympy.Expr], leaves: Mapping[sympy.Expr, int], shares_inverses: bool = False
) -> list[int]:
    """`leaves` has the node of each symbol. To share 1/x among quotients saves divisions, but rounds once more."""

    @cache
    def key(part: sympy.Expr) -> str:
        """sympy's own order of terms depends on its dummies' numbers, but the code must be the same in every run."""
        if part in leaves:
            return f"{leaves[part]:09}"
        return f"{part.func.__name__}({', '.join(map(key, operands(part)))})" if part.args else str(part)

    def operands(part: sympy.Expr) -> list[sympy.Expr]:
        return sorted(part.args, key=key) if part.is_Add or part.is_Mul else list(part.args)

    @cache
    def node(part: sympy.Expr) -> int:
        if part in leaves:
            return leaves[part]
        if part.is_number and not any(type(call).__name__ in _RENAMED for call in part.atoms(sympy.Function)):
            return _number(graph, part)
        if part.is_Add:
            return total(operands(part))
        if part.is_Mul and _is_negative(part):
            return graph.negative(node(-part))
        if part.is_Mul:
            return product(operands(part))
        if part.is_Pow:
            return power(node(part.base), part.exp)
        if isinstance(part, sympy.Heaviside):
            return node((1 + sympy.sign(part.args[0], evaluate=False)) / 2)
        if isinstance(part, sympy.Piecewise):
            (chosen, condition), (other, _) = part.args
            op = "where_at_most" if "=" in condition.rel_op else "where_less"
            return graph.node(op, node(condition.lts), node(condition.gts), node(chosen), node(other))
        name = _RENAMED.get(part.func.__name__, part.func.__name__)
        if name not in OPERATIONS:
            raise SpecError(f"{name}, which sympy made of it, cannot be compiled; write it another way")
        return graph.node(name, *map(node, part.args))

    def product(factors: list[sympy.Expr]) -> int:
        below = [one for one in factors if one.is_Pow and one.exp.is_Number and one.exp < 0 and not shares_inverses]
        above = reduce(graph.times, [node(one) for one in factors if one not in below], graph.number(1))
        divisors = [power(node(one.base), -one.exp) for one in below]
        return graph.combine("divide", above, reduce(graph.times, divisors, graph.number(1)))

    def total(terms: list[sympy.Expr]) -> int:
        # Products come last, so that each can be fused with its addition.
        first, *others = sorted(terms, key=lambda term: (term.as_coeff_Mul()[1].is_Mul, _is_negative(term)))
        found = node(first)
        for term in others:
            found = graph.minus(found, node(-term)) if _is_negative(term) else graph.total([found, node(term)])
        return found

    def power(base: int, exponent: sympy.Expr) -> int:
        if not (exponent.is_Number and (2 * exponent).is_Integer and abs(exponent) <= _MOST_FACTORS):
            return graph.node("pow", base, node(exponent))
        one = graph.number(1)
        if exponent < 0 and exponent.is_Integer and shares_inverses:
            return power(graph.combine("divide", one, base), -exponent)
        if exponent < 0:
            return graph.combine("divide", one, power(base, -exponent))
        factors = [base] * int(exponent)
        if not exponent.is_Integer:
            factors.append(graph.node("sqrt", base))
        return reduce(graph.times, factors)

    return list(map(node, expressions))


def _is_negative(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def _number(graph: Graph, value: sympy.Expr) -> int:
    if not value.is_real:
        raise SpecError(f"{value} in it, or in its derivative, is not a real number")
    return graph.number(Fraction(int(value.p), int(value.q)) if value.is_Rational else float(value.evalf(30)))
