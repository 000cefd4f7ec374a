"""Reading `at`, and the widths that suit it."""

from typing import Annotated, Any

import sympy

from ..errors import SpecError
from . import values


def fraction(limit: int) -> values.Reader:
    def read(value: Any, names: values.Names) -> sympy.Rational:
        number = values.number(value, names)
        if not number.is_Rational or abs(number) > limit:
            raise SpecError(f"expected a fraction from {-limit} to {limit}, such as 1/2; found {value}")
        return number

    return read


At = Annotated[Any, *values.field(values.one_or_list(fraction(1), fraction(1)), values.NUMBERS_SCHEMA)]


def suits(width: int, at: sympy.Rational) -> bool:
    """At a sample a window is odd, and half way between two it is even."""
    return bool(at.q > 2 or width % 2 == at.q % 2)


def suited(width: int, at: sympy.Rational) -> int:
    """One width for several axes is one less along those that it does not suit."""
    return width if suits(width, at) else width - 1


def check_width(width: int, places: set[sympy.Rational], key: str, remedy: str = "") -> None:
    """One width for all of these must suit the halves, if there are any."""
    if halves := [at for at in places if at.q == 2]:
        if width % 2:
            raise SpecError(f"with at {halves[0]} the width must be even, but it is {width}", key)
    elif all(at.q == 1 for at in places) and width % 2 == 0:
        raise SpecError(f"a width of {width} has no centre; {remedy}or at: 1/2 would give it one", key)
