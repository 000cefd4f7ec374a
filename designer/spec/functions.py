"""Reading `functions`: the user's own, for a formula."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from ..errors import SpecError
from . import limits, values
from .expression import FULL_WIDTH
from .syntax import Tree


class Function(NamedTuple):
    arguments: tuple[str, ...]
    body: Tree


def read(value: Any, parse: Callable[[Any], Tree], reserved: Collection[str]) -> dict[str, Function]:
    """Each may call only those before it, so none can call itself."""
    if not isinstance(value, Mapping):
        raise SpecError('expected signatures with expressions, such as {"square(a)": "a*a"}')
    if len(value) > limits.FUNCTIONS:
        raise SpecError(f"there are {len(value)} functions; the limit is {limits.FUNCTIONS}")
    signatures = [_signature(str(head), reserved) for head in value]
    names, found = [name for name, _ in signatures], {}
    for number, ((name, arguments), text) in enumerate(zip(signatures, value.values())):
        if name in found:
            raise SpecError(f"'{name}' is defined twice")
        try:
            body = parse(text)
        except SpecError as error:
            raise SpecError(f"in {name}: {error.reason}") from None
        for call in body.walk():
            if call.kind == "call" and call.value in names[number:]:
                callee = "itself" if call.value == name else f"{call.value}, which comes after it"
                raise SpecError(f"{name} calls {callee}; a function may use only those before it")
        found[name] = Function(arguments, body)
    return found


def _signature(text: str, reserved: Collection[str]) -> tuple[str, tuple[str, ...]]:
    if not (found := re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text.translate(FULL_WIDTH))):
        raise SpecError(f"{text!r} is no signature such as minmod(a, b); within {{ }}, put it in quotes")
    name, arguments = found[1], tuple(argument.strip() for argument in found[2].split(","))
    values.check_name(name, "function")
    if name.lower() in reserved:
        raise SpecError(f"'{name}' is built in, so it cannot name a function")
    for argument in arguments:
        values.check_name(argument, f"parameter of {name}")
        if arguments.count(argument) > 1:
            raise SpecError(f"{name} has two parameters named {argument}")
    return name, arguments
