"""The types of a spec's values: how each is read, and how it appears in the JSON Schema."""

import keyword
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
import sympy
from pydantic import PlainValidator, ValidationInfo, WithJsonSchema

from ..errors import SpecError
from . import limits
from .expression import CONSTANTS, FULL_WIDTH, FUNCTIONS, in_ascii, parse_expression
from .suggest import suggest

Names = Mapping[str, sympy.Expr]
Reader = Callable[[Any, Names], Any]

_CURLY_QUOTES = "“”„‘’"
_TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}

NUMBER_SCHEMA = {"type": ["number", "string"]}
INTEGER_SCHEMA = {"type": ["integer", "string"]}


def field(read: Reader, schema: dict[str, Any]) -> tuple[PlainValidator, WithJsonSchema]:
    """The annotations of a field that `read` parses, with the filter's parameters in scope."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        return read(value, info.context or {})

    return PlainValidator(validate), WithJsonSchema(schema)


def list_schema(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def word(value: Any) -> str:
    """A key or option in its usual spelling: `Semi-Implicit` is `semi_implicit`."""
    return re.sub(r"[\s-]+", "_", str(value).translate(FULL_WIDTH).strip().strip(_CURLY_QUOTES).lower())


def unquoted(value: Any) -> str:
    return str(value).strip().strip(_CURLY_QUOTES)


def expression(value: Any, names: Names, sinc: bool = False) -> sympy.Expr:
    if value is None or isinstance(value, bool | Mapping) or is_list(value):
        found = "nothing" if value is None else "a list" if is_list(value) else f"a {type(value).__name__}"
        raise SpecError(f"expected a number or an expression, found {found}")
    if isinstance(value, int) and value.bit_length() > limits.NUMBER_BITS:
        raise SpecError(f"the number is longer than the limit of {limits.NUMBER_BITS} bits")
    return parse_expression(unquoted(value), names, sinc)


def number(value: Any, names: Names) -> sympy.Expr:
    result = expression(value, names)
    if result.free_symbols:
        raise SpecError(
            f"expected a number, found {result}; a symbol can stand only in given coefficients and in constraints"
        )
    return real(result)


def function_of(variable: str, sinc: bool = False) -> Reader:
    """An expression in one variable, and in no symbol."""

    def read(value: Any, names: Names) -> sympy.Expr:
        symbol = sympy.Symbol(variable, real=True)
        result = expression(value, {**names, variable: symbol}, sinc)
        if others := result.free_symbols - {symbol}:
            raise SpecError(f"the symbol {others.pop()} can stand only in given coefficients and in constraints")
        return result

    return read


def real(result: sympy.Expr) -> sympy.Expr:
    if not result.is_Rational and (result.has(sympy.I) or complex(result).imag):
        raise SpecError(f"expected a real number, found {result}")
    return result


def integer(low: int, high: int) -> Reader:
    def read(value: Any, names: Names) -> int:
        if str(value) not in names:
            _refuse_other_forms(value)
        result = number(value, names)
        if not result.is_Integer:
            raise SpecError(f"expected a whole number, found {value}")
        if not low <= result <= high:
            raise SpecError(f"{result} is outside the limits; use a whole number from {low} to {high}")
        return int(result)

    return read


def _refuse_other_forms(value: Any) -> None:
    """The ways in which people write an order without its number alone."""
    if word(value) in _TRUTH and not word(value).isdigit():
        raise SpecError(f"it takes a whole number, such as 4, and not {word(value)}; to do without, remove the key")
    if found := re.fullmatch(r"c_?\^?(\d+)|(\d+)(?:st|nd|rd|th)(?:_order)?|o\(h\^(\d+)\)", word(in_ascii(str(value)))):
        raise SpecError(f"write the number alone: {found[found.lastindex or 0]}, and not {value}")


def frequency(value: Any, names: Names) -> sympy.Expr:
    result = number(value, names)
    if abs(float(result - sympy.pi)) < 1e-15:  # math.pi, from Python
        return sympy.pi
    if not 0 < float(result) < np.pi:
        raise SpecError(f"a frequency is in radians per sample, above 0 and at most pi; found {value}")
    return result


def list_of(read: Reader) -> Reader:
    """A list of values, where a single value stands for a list of one."""

    def read_all(value: Any, names: Names) -> tuple[Any, ...]:
        items = value if is_list(value) else [value]
        if not 0 < len(items) <= limits.WIDTH:
            raise SpecError(f"the list has {len(items)} entries; the limits are 1 and {limits.WIDTH}")
        return tuple(read(item, names) for item in items)

    return read_all


def one_or_list(one: Reader, many: Reader) -> Reader:
    return lambda value, names: list_of(many)(value, names) if is_list(value) else one(value, names)


def mask(value: Any, names: Names, entry: Reader = number) -> np.ndarray:
    """A nested list of numbers, up to three deep."""

    def nested(item: Any, depth: int) -> Any:
        return list_of(lambda inner, _: nested(inner, depth + 1))(item, names) if is_list(item) and depth < 3 else item

    if not is_list(value):
        raise SpecError("expected a list of numbers in brackets, such as [1, 2, 1]")
    cells = np.array(nested(value, 0), dtype=object)
    if cells.ndim > 3 or any(is_list(cell) for cell in cells.flat):
        raise SpecError("expected a list up to three deep, whose rows have the same length")
    if cells.size > limits.UNKNOWNS:
        raise SpecError(f"there are {cells.size} weights; the limit is {limits.UNKNOWNS}")
    return np.array([entry(cell, names) for cell in cells.flat], dtype=object).reshape(cells.shape)


def option(*choices: str) -> tuple[PlainValidator, WithJsonSchema]:
    def read(value: Any, _: Names) -> str:
        if word(value) not in choices:
            raise SpecError(f"'{value}' is not an option; {suggest(str(value), choices)}")
        return word(value)

    return field(read, {"enum": list(choices)})


def whole(low: int, high: int) -> tuple[PlainValidator, WithJsonSchema]:
    return field(integer(low, high), {**INTEGER_SCHEMA, "minimum": low, "maximum": high})


def _flag(value: Any, _: Names) -> bool:
    if word(value) not in _TRUTH:
        raise SpecError(f"expected true or false, found {value}")
    return _TRUTH[word(value)]


def _text(value: Any, _: Names) -> str:
    if isinstance(value, Mapping) or is_list(value):
        raise SpecError("expected text; put it in quotes")
    return str(value).strip()


def check_name(name: str, what: str) -> None:
    """Names become identifiers in Python and C."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or len(name) > limits.NAME_LENGTH:
        raise SpecError(
            f"{name!r} cannot name a {what}: use up to {limits.NAME_LENGTH} ASCII letters, digits and underscores, "
            "starting with a letter"
        )


def check_not_keyword(name: str, what: str) -> None:
    if keyword.iskeyword(name):
        raise SpecError(f"'{name}' is a Python keyword, so it cannot name a {what}; '{name}_' would work")


def parameters(value: Any) -> dict[str, sympy.Expr]:
    """Named numbers, each of which may use those before it."""
    if not isinstance(value, Mapping):
        raise SpecError("expected names with numbers, such as {w: 10/3}")
    known: dict[str, sympy.Expr] = {}
    for name, item in value.items():
        check_name(str(name), "parameter")
        if name in CONSTANTS or name in FUNCTIONS:
            raise SpecError(f"'{name}' is built in, so it cannot name a parameter")
        try:
            known[name] = number(item, known)
        except SpecError as error:
            raise SpecError(f"parameter '{name}': {error.reason}", line=getattr(value, "lines", {}).get(name)) from None
    return known


Number = Annotated[Any, *field(number, NUMBER_SCHEMA)]
NUMBERS_SCHEMA = {"anyOf": [list_schema(NUMBER_SCHEMA), NUMBER_SCHEMA]}
Numbers = Annotated[tuple[Any, ...], *field(list_of(number), NUMBERS_SCHEMA)]
Frequency = Annotated[Any, *field(frequency, NUMBER_SCHEMA)]
Flag = Annotated[bool, *field(_flag, {"type": "boolean"})]
Text = Annotated[str, *field(_text, {"type": "string"})]
Parameters = Annotated[
    dict[str, Any],
    *field(
        lambda _, names: {name: value for name, value in names.items() if not value.is_Symbol},
        {"type": "object", "additionalProperties": NUMBER_SCHEMA},
    ),
]
