"""Reading coefficients as people have them: arrays, and text from MATLAB, NumPy, LaTeX or a table."""

import re
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..algebra import exact
from ..errors import SpecError
from ..spec import limits, values
from ..spec.expression import in_ascii

_MOST_CHARACTERS = 200_000
_FULL_LINE = 50  # characters
_DECIMAL = re.compile(r"[-+]?(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?")
_SPACING = r"(?:h|d[xyz]|\\?Delta ?[xyz])(?:(?:\^|\*\*)(?:\(\d+\)|\d+))?"
_PRECISION = {np.dtype(np.float16): 1e-3, np.dtype(np.float32): 2e-7}
# The markup that holds no number, and what stands for it.
_MARKUP = [
    (r"(?m)(?<![^\s;,\]])(?:%|# ).*$", ""),
    (r"\.\.\.[ ]*\n", " "),
    (
        r"\\left|\\right|\\[bB]igg?[lr]?|\\displaystyle|\\hline|\\(?:top|mid|bottom)rule|\$|\\[\[\]]|\\[,;!:]|\\q?quad|~",
        " ",
    ),
    (r"\\phantom\{[^}]*\}", ""),
    (r"\\begin\{(?:array|tabular)\}\{[^}]*\}|\\begin\{\w*matrix\*?\}(?:\[\w\])?", "["),
    (r"\\end\{(?:array|tabular|\w*matrix\*?)\}", "]"),
    (r"\\\\", ";"),
    (r"\\sqrt\{([^{}]*)\}", r"sqrt(\1)"),
    (r"\^\{([^{}]*)\}", r"^(\1)"),
    (r"\\[dt]?frac *(?:\{([^{}]*)\}|(\d)) *(?:\{([^{}]*)\}|(\d))", r"(\1\2)/(\3\4)"),
    (r"\\cdot|\\times", "*"),
    (r"\\star *f|^[^\[]*(?:=|\\approx)", ""),
    (r",? *dtype *= *[\w.'\"<]+", ""),
    (r"(?s)(?:\w+\.)*(?:array|asarray|tensor|matrix|float32|float64) *\( *(\[.*\]) *\)", r"\1"),
    (r"[\"']([^\"'\n,]*)[\"']", r"\1"),
    (r"(?m)^[ |:+=]*[-=]{3,}[-=| :+]*$", ""),
]


class Reading(NamedTuple):
    """Numbers, and how far each may be from what was meant."""

    values: np.ndarray  # exact
    margins: np.ndarray

    @property
    def is_rounded(self) -> bool:
        return bool(self.margins.any())


class _Cell(NamedTuple):
    value: sympy.Expr
    printed: Decimal | None = None  # if it was a decimal
    precision: float = 0  # of its type of float


def read(given: Any, what: str) -> Reading:
    """`what` names the argument, for an error."""
    try:
        nested, factor = _from_text(given) if isinstance(given, str) else (_listed(given), sympy.S.One)
        shape = _shape(nested)
        if len(shape) > 3 or np.prod(shape) > limits.UNKNOWNS or max(shape) > limits.WIDTH:
            most = f"3 axes, a width of {limits.WIDTH}, and {limits.UNKNOWNS} in all"
            raise SpecError(f"it has the shape {shape}; the limits are {most}")
        cells = [_cell(entry) for entry in _flattened(nested)]
    except SpecError as error:
        raise SpecError(f"{what}: {error.reason}") from None
    if not any(cell.value for cell in cells):
        raise SpecError(f"{what}: every coefficient is zero")
    if not factor.is_Rational:
        cells, factor = [_cell(float(cell.value * factor)) for cell in cells], sympy.S.One
    numbers = exact.each(exact.to_fmpq, [cell.value * factor for cell in cells])
    margins = _margins(cells) * abs(exact.to_fmpq(factor))
    return Reading(numbers.reshape(shape), margins.reshape(shape))


def as_typed(numbers: Any) -> Reading:
    """A spec's exact numbers. Those that a decimal of three places or more can write are taken for decimals."""
    given = np.array(numbers, dtype=object)
    cells = [_Cell(value, decimal_of(value)) for value in map(sympy.sympify, given.flat)]
    places = [-int(cell.printed.as_tuple().exponent) for cell in cells if cell.printed is not None]
    is_typed = len(places) == len(cells) and max(places) >= 3
    margins = _margins(cells) if is_typed else exact.zeros(len(cells))
    return Reading(exact.each(exact.to_fmpq, given), margins.reshape(given.shape))


def decimal_of(value: sympy.Expr) -> Decimal | None:
    """The number as a decimal, if a short one is just that."""
    if not value.is_Rational or 10**24 % value.q or abs(value.p) > 10**20:
        return None
    return Decimal(value.p) / Decimal(value.q)


def _listed(given: Any) -> Any:
    if hasattr(given, "tolist") and not isinstance(given, np.ndarray | np.generic):
        given = np.asarray(given)
    if not values.is_list(given):
        raise SpecError(f"expected an array, a list or text, found {type(given).__name__}")
    return given


def _shape(nested: Any) -> tuple[int, ...]:
    if not values.is_list(nested):
        return ()
    if not len(nested):
        raise SpecError("it is empty")
    shapes = [_shape(row) for row in nested]
    for number, shape in enumerate(shapes):
        if shape != shapes[0]:
            found, first = (" by ".join(map(str, own or (1,))) for own in (shape, shapes[0]))
            entries = "entry" if found == "1" else "entries"
            raise SpecError(f"it is ragged: row {number + 1} has {found} {entries}, but the first has {first}")
    return (len(nested), *shapes[0])


def _flattened(nested: Any) -> list[Any]:
    return [entry for row in nested for entry in _flattened(row)] if values.is_list(nested) else [nested]


def _cell(entry: Any) -> _Cell:
    is_float = isinstance(entry, float | np.floating | sympy.Float)
    if is_float and not np.isfinite(float(entry)):
        raise SpecError(f"{entry} is not a finite number")
    text = repr(float(entry)) if isinstance(entry, sympy.Float) else str(entry).strip()
    if re.fullmatch(r"\([\d.]+\)", text):
        raise SpecError(f"{text} may be meant as a negative number; write it with a sign, or without brackets")
    try:
        value = values.number(entry if isinstance(entry, bool) else text, {})
    except SpecError as error:
        raise SpecError(re.sub("is not a known name.*", "is not a number", error.reason)) from None
    if not _DECIMAL.fullmatch(text):
        return _Cell(value) if value.is_Rational else _cell(float(value))
    return _Cell(value, Decimal(text), _PRECISION.get(getattr(entry, "dtype", None), 1e-14))


def _margins(cells: list[_Cell]) -> np.ndarray:
    """Half of the last digit. Zeros at the end are often dropped, so that is the last that the longest entry has.

    Rounding may be to so many places, or to so many digits, and the wider of the two margins is taken. Numbers of
    one digit each are exact: within their margins, 0.1 * [1 1 1; 1 2 1; 1 1 1] could be almost any mask.
    """
    printed = [cell.printed.as_tuple() for cell in cells if cell.printed]
    has_one_digit_each = all(not any(number.digits[1:]) for number in printed)
    if has_one_digit_each or all(cell.value.is_Integer for cell in cells):
        return exact.zeros(len(cells))
    last_place, digits = min(int(p.exponent) for p in printed), max(len(p.digits) for p in printed)
    floor = max(cell.precision for cell in cells) * float(max(abs(cell.value) for cell in cells))

    def margin(number: Decimal | None) -> Any:
        if number is None:
            return 0
        place = max(last_place, number.adjusted() + 1 - digits) if number else last_place
        return max(sympy.Rational(10) ** place / 2, sympy.Rational(floor))

    return exact.each(exact.to_fmpq, [margin(cell.printed) for cell in cells])


def _from_text(text: str) -> tuple[Any, sympy.Expr]:
    """The entries as nested lists of text, and the factor that stands before or after them."""
    if len(text) > _MOST_CHARACTERS:
        raise SpecError(f"the text has {len(text)} characters; the limit is {_MOST_CHARACTERS}")
    text = in_ascii(text.replace("\r", "").replace("\u00a0", " "))
    for pattern, replacement in _MARKUP:
        text = re.sub(pattern, replacement, text)
    text = text.replace("{", "[").replace("}", "]").strip().rstrip(";").strip()
    if "[" not in text:  # MATLAB prints a common factor on a line of its own.
        found = re.fullmatch(r"(?s)(\S+ *\*) *\n(.*)", text)
        text = f"{found[1]} [{found[2]}]" if found else f"[{text}]"
    start, end = text.index("["), text.rfind("]") + 1
    if text.count("[") != text.count("]") or end < start:
        raise SpecError("its brackets do not match")
    before, after = (
        text[:start].strip().removesuffix("(").rstrip(" *."),
        text[end:].strip().removeprefix(")").lstrip(" ."),
    )
    nested = _nested(iter(re.findall(r"[\[\]]|[^\[\]]+", f"{text[start:end]}]")), 0)
    while len(nested) == 1 and isinstance(nested[0], list):
        nested = nested[0]
    return nested, values.number(_at_unit_spacing(f"({before or 1}){after}"), {})


def _at_unit_spacing(factor: str) -> str:
    """The factor with 1 for each power of the spacing, which may stand with no sign of a product, as in 1/(12 h)."""
    marked = re.sub(rf"(?<![a-z]){_SPACING}", "@", re.sub(r"\.(?=[*/^])", "", factor))  # MATLAB writes ./ for /.
    return re.sub(r"(?<=[\d.)@])\s*@", "*1", marked).replace("@", "1")


def _nested(tokens: Any, depth: int) -> list[Any]:
    """What stands before the next closing bracket."""
    if depth > 5:
        raise SpecError("it nests too deep; a mask has up to 3 axes")
    items: list[Any] = []
    for token in tokens:
        if token == "]":
            break
        if token == "[":
            items.append(_nested(tokens, depth + 1))
            continue
        if len(re.findall(r"(?m)^\s*[^\s;]+(?: *; *[^\s;]+)+;? *$", token)) > 1:
            token = token.replace(";", "\t")  # Between single numbers on several lines, it parts a table's columns.
        rows = [cells for line in re.split(r"[;\n]", token) if (cells := _cells(line))]
        # NumPy breaks a long row into lines, where MATLAB and a table start a new row.
        is_one_row = ";" not in token and (len(rows) == 1 or depth > 1 or _wraps(token, rows))
        items += [cell for row in rows for cell in row] if is_one_row else rows
    return items


def _wraps(text: str, rows: list[list[str]]) -> bool:
    """Whether every line but the last is full, as when a long row is printed, and they are not a table's."""
    *lines, last = text.strip().splitlines() or [""]
    goes_on = all(line.rstrip().endswith(",") for line in lines) and not last.endswith(",")
    is_last_shorter = bool(rows) and len(rows[-1]) < len(rows[0])
    return all(len(line) > _FULL_LINE for line in lines) and (goes_on or is_last_shorter)


def _cells(line: str) -> list[str]:
    separator = next((mark for mark in "&|\t" if mark in line), None)
    if separator is None and re.fullmatch(r"\s*(?:[-+]?\d+(?:,\d+)?\s+)+[-+]?\d+(?:,\d+)?\s*", line):
        line = line.replace(",", ".")  # decimal commas
    if separator or "," in line:
        cells = [cell.strip() for cell in line.strip().strip("|").rstrip(",").split(separator or ",")]
        if any(cells) and not all(cells):
            raise SpecError(f"the row {line.strip()!r} has an empty entry; write 0 for it")
        return [cell.replace(",", ".") for cell in cells if cell]
    return re.sub(r"(?<![^\s])([-+])\s+|\s*([*/])\s*", r"\1\2", line).split()
