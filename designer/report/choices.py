"""What a reader asks of a report: its parts, its derivation, and its digits."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ..errors import SpecError
from ..spec import values
from ..spec.suggest import suggest

PARTS = ("summary", "derivation", "coefficients", "response", "error", "properties", "boundary", "notes", "plots")
_OTHER_NAMES = {
    **dict.fromkeys(("mask", "weights", "scheme", "kernel", "pieces", "cells", "formula"), "coefficients"),
    **dict.fromkeys(("edges", "edge_rows", "boundary_rows", "rows", "closure"), "boundary"),
    **dict.fromkeys(("errors", "truncation", "modified_equation"), "error"),
    "plot": "plots",
}
_MOST_DIGITS = 40


class Choices(NamedTuple):
    parts: frozenset[str] = frozenset(PARTS) - {"derivation"}
    digits: int | None = None
    is_selection: bool = False  # whether the parts were named

    @staticmethod
    def of(derivation: bool, only: str | Sequence[str] | None, digits: int | None) -> "Choices":
        if digits is not None and (isinstance(digits, bool) or digits not in range(1, _MOST_DIGITS + 1)):
            raise SpecError(f"digits is a whole number from 1 to {_MOST_DIGITS}, not {digits!r}")
        parts = Choices().parts if only is None else frozenset(named(only, PARTS, _OTHER_NAMES, "part of a report"))
        return Choices(parts | {"derivation"} if derivation else parts, digits and int(digits), only is not None)


def named(given: str | Sequence[str], choices: Collection[str], others: Mapping[str, str], what: str) -> list[str]:
    """The choices that a list names, or a text between commas. `others` are further names for them."""
    words = [word for item in ([given] if isinstance(given, str) else given) for word in str(item).split(",")]
    names = [others.get(values.word(word), values.word(word)) for word in words if word.strip()]
    for name in names or [""]:
        if name not in choices:
            raise SpecError(f"'{name}' is no {what}; {suggest(name, choices)}")
    return list(dict.fromkeys(names))
