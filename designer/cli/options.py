"""The values of `apply`'s options, from their text."""

import re
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..errors import Refusal, SpecError
from ..files import Picture
from ..spec import values
from ..spec.suggest import suggest

Number = TypeVar("Number")
Text = str | None
_TYPES = ("same", "uint8", "uint16", "int16", "int32", "float32", "float64")


def real(text: str) -> float:
    return float(values.number(text, {}))


def numbers(text: Text, option: str, parse: Callable[[str], Number]) -> list[Number] | None:
    try:
        return None if text is None else [parse(part) for part in text.split(",")]
    except SpecError as error:
        raise Refusal(f"--{option}: {error}") from None


def parameter(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), real(value)
    except SpecError as error:
        raise Refusal(f"--param takes NAME=VALUE, not {text!r}: {error}") from None


def axis(text: str) -> int | str:
    return text.strip() if text.strip().isalpha() else whole(text)


def whole(text: str) -> int:
    return int(values.integer(-(2**40), 2**40)(text, {}))


def factors(text: Text, option: str) -> list[float] | None:
    """One for each axis, between commas or x's. A half or a quarter after a comma is a decimal comma."""
    if text and (slip := re.fullmatch(r"\s*(\d+),(\d+)\s*", text)) and slip[1] != slip[2]:
        cause = f"--{option} {text} looks like a decimal comma; write {slip[1]}.{slip[2]}, or {slip[1]}x{slip[2]}"
        if slip[1] == "0" or (option == "scale" and slip[2] in ("5", "25", "75")):
            raise Refusal(cause)
        if slip[2] in ("5", "25", "75"):
            warnings.warn(f"{cause}. It is read as two numbers", stacklevel=1)
    return numbers(text and re.sub(r"(?<=[\d.])\s*[xX×]\s*(?=[\d.])", ",", text), option, real)


def result_type(text: Text, picture: Picture) -> np.dtype[Any] | None:
    if text is None or values.word(text) == "same":
        return None if text is None else picture.values.dtype.newbyteorder("=")
    try:
        dtype = np.dtype(values.word(text))
    except TypeError:
        dtype = None
    if dtype is None or dtype.kind not in "iufc":
        raise Refusal(f"--dtype: '{text}' is not a type of numbers; {suggest(text, _TYPES)}")
    return dtype


def modes(text: str) -> Any:
    entries = [[values.word(name).replace("grid_", "grid-") for name in entry.split(":")] for entry in text.split(",")]
    listed = tuple(entry[0] if len(entry) == 1 else tuple(entry) for entry in entries)
    return listed[0] if len(listed) == 1 and isinstance(listed[0], str) else listed
