"""Weighted sums with as few multiplications as their weights allow."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import sympy

from ..algebra import exact
from .plan import rounded

Key = TypeVar("Key")

# Whole-number weights up to this size are kept whole: on whole-number samples their sums are exact.
_LARGEST_WHOLE = 20_000


class Group(NamedTuple):
    """Operands that share a weight, but for its sign."""

    weight: float
    text: str
    size: int

    @property
    def unit(self) -> bool:
        return self.weight == 1

    @property
    def operand(self) -> str:
        return f"({self.text})" if self.size > 1 else self.text


def fold(weights: Mapping[str, sympy.Expr]) -> tuple[Group, ...]:
    """Groups operands by the size of their weights; a weight of 1 comes first, and then the smallest."""
    by_size: dict[float, list[tuple[bool, str]]] = {}
    for name, weight in weights.items():
        if value := rounded(weight):
            by_size.setdefault(abs(value), []).append((value < 0, name))
    groups = []
    for size in sorted(by_size, key=lambda size: (size != 1, size)):
        (flipped, first), *rest = sorted(by_size[size], key=lambda operand: operand[0])
        text = first + "".join(f" {'+' if negative == flipped else '-'} {name}" for negative, name in rest)
        groups.append(Group(-size if flipped else size, text, len(rest) + 1))
    return tuple(groups)


def normalise(weights: Mapping[Key, sympy.Expr]) -> tuple[sympy.Expr, dict[Key, sympy.Expr]]:
    """A factor and a pattern whose product is `weights`. Proportional weights get the same pattern."""
    factor = weights[max(weights, key=lambda key: abs(rounded(weights[key])))]
    ratios = {key: sympy.simplify(weight / factor) if not factor.is_Rational else weight / factor
              for key, weight in weights.items()}  # fmt: skip
    common = exact.common_factor(list(ratios.values()), _LARGEST_WHOLE)
    if rounded(list(ratios.values())[-1]) < 0:
        common = -common
    return factor * common, {key: ratio / common for key, ratio in ratios.items()}
