"""The members of a family: a design with values for its symbols."""

from collections.abc import Mapping
from typing import Any, NoReturn

import sympy

from ..errors import SpecError
from ..spec import symbols as own_symbols
from ..spec.base import SolvedSpec
from ..spec.suggest import suggest
from .advice import solved
from .base import Design


def member_of(family: Design, given: Mapping[Any, Any]) -> Design:
    """It is designed afresh from the spec with the values in it, so it is checked as any other design is."""
    known = _values(family, {str(name): value for name, value in given.items()})
    spec = family.spec
    if not known:
        return family
    assert isinstance(spec, SolvedSpec)
    try:
        member = spec.with_values(known)
        if set(map(str, known)) - set(spec.symbols):
            earlier = spec.free if isinstance(spec.free, dict) else {n: sympy.Symbol(n) for n in family.open_names}
            member = member.model_copy(update={"free": {n: value.xreplace(known) for n, value in earlier.items()}})
        member.check()
        design = solved(member, no_lookup)
    except SpecError as error:
        values = ", ".join(f"{symbol} = {value}" for symbol, value in known.items())
        raise type(error)(f"with {values}, {error.reason}", error.key) from None
    design.name = family.name
    design.values_given = family.values_given | {str(name): str(value) for name, value in given.items()}
    return design


def _values(family: Design, given: Mapping[str, Any]) -> dict[sympy.Symbol, sympy.Expr]:
    """A symbol of the spec may also be given in terms of the others."""
    own = getattr(family.spec, "symbols", ())
    others = {name: sympy.Symbol(name) for name in own if name not in given}
    known = {}
    for name, value in given.items():
        if name not in family.symbols:
            advice = suggest(name, family.symbols) if family.symbols else "it has none"
            raise SpecError(f"'{name}' is not a symbol of {family.name}; {advice}")
        try:
            known[sympy.Symbol(name)] = own_symbols.coefficient(value, others if name in own else {})
        except SpecError as error:
            raise SpecError(f"the value of {name}: {error.reason}") from None
    return known


def no_lookup(name: str) -> NoReturn:
    raise AssertionError("a filter that can have symbols refers to no other")
