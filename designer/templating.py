"""The one Jinja environment, and the filters that keep a user's text from becoming code."""

import html
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import jinja2

_TEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": "$<$", ">": "$>$"},
    **{"|": "$|$", '"': "''", "–": "--", "—": "---", "−": "$-$", "×": r"$\times$", "°": r"$^\circ$", "±": r"$\pm$"},
    **{"‘": "`", "’": "'", "“": "``", "”": "''", "²": "$^2$", "³": "$^3$", "∇": r"$\nabla$", "∂": r"$\partial$"},
    **{"µ": r"$\mu$", "λ": r"$\lambda$", "Δ": r"$\Delta$", "ß": r"\ss{}", "ø": r"\o{}", "ł": r"\l{}"},
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in "αβγδεζηθικμνξπρστυφχψω"},
}
_LIGATURES = ("--", "``", "''", "!`", "?`")
_LONGEST_WORD = 24
_IN_PROSE = re.compile(
    r"(\b(?:f'+|f\^\(\d+\)|[fw]_[xyz0-9]+\b|h\^-?\d+|(?:w|[lr]hs)\d*\[[-\d/,; ]+\])|(?<![^\s(\[])-\d[\d/]*(?:\.\d+)?)"
)
_TEX_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc"))


def printable(text: str) -> str:
    """Control characters, which could end a line or drive a terminal, become spaces."""
    return "".join(c if c == "\n" or c.isprintable() else " " for c in text)


def _indented(text: str, prefix: str) -> str:
    first, *rest = text.split("\n")
    return "\n".join([first.rstrip(), *((prefix + line).rstrip() for line in rest)])


def c_comment(text: str) -> str:
    # A backslash or the trigraph ??/ at a line's end would splice lines, and so could assemble a closing mark.
    safe = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", printable(text))
    return _indented(re.sub(r"\\ *$", r"\\.", safe, flags=re.MULTILINE), " * ")


def docstring(text: str) -> str:
    return _indented(printable(text).replace("\\", "\\\\").replace('"""', r"\"\"\""), "    ")


def tex(text: str) -> str:
    """Text for pdflatex. A character that its fonts lack is given by its code point."""

    def one(character: str) -> str:
        letter, *marks = list(unicodedata.normalize("NFD", character))
        if character in _TEX or character.isascii():
            return _TEX.get(character, character)
        if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _TEX_ACCENTS:
            return f"\\{_TEX_ACCENTS[marks[0]]}{{{letter}}}"
        return f"[U+{ord(character):04X}]"

    def word(letters: str) -> str:
        # A long one may be broken anywhere, and TeX's ligatures must not turn -- or ?` into something else.
        return (r"\allowbreak{}" if len(letters) > _LONGEST_WORD else "").join(
            one(letter) + "{}" * (letters[n : n + 2] in _LIGATURES) for n, letter in enumerate(letters)
        )

    return " ".join(map(word, printable(text).split()))


def tex_with_symbols(text: str) -> str:
    """The same for a report's own prose, where f_xy, f^(3), h^2, w[1] and -2 are mathematics."""
    parts = _IN_PROSE.split(text)
    words = [" " * part.startswith(" ") + tex(part) + " " * (part.endswith(" ") and part != " ") for part in parts]
    symbols = [re.sub(r"([xyz])\1{4,}", lambda run: f"{run[1]}^{{{len(run[0])}}}", symbol) for symbol in parts[1::2]]
    symbols = [re.sub(r"(.*)\[(.*)\]", r"\\mathit{\1}_\2", symbol) for symbol in symbols]
    words[1::2] = [re.sub(r"([_^])(.*)", r"\1{\2}", symbol).join("$$") for symbol in symbols]
    return "".join(words)


def html_text(text: str) -> str:
    return html.escape(printable(text))


def html_with_symbols(text: str) -> str:
    """A report's own prose, with its indices lowered and its powers raised."""

    def symbol(written: str) -> str:
        plain = html.escape(written.replace("-", "−").replace("'", "′"))
        return re.sub(r"\^(.*)", r"<sup>\1</sup>", re.sub(r"[_\[](.*?)\]?$", r"<sub>\1</sub>", plain))

    return "".join(symbol(part) if n % 2 else html_text(part) for n, part in enumerate(_IN_PROSE.split(text)))


def braces(value: Any) -> str:
    """A C initialiser for nested sequences."""
    return "{" + ", ".join(map(braces, value)) + "}" if isinstance(value, list | tuple) else str(value)


def statement(line: str, indent: int) -> str:
    """An indented line of C. A long one is broken between operands, and never within the innermost brackets."""
    tied = re.sub(r"\([^()]{1,40}\)", lambda inner: inner[0].replace(" ", "\0"), line)
    further = " " * (indent + 4 + len(line) - len(line.lstrip()))
    wrapper = textwrap.TextWrapper(120, " " * indent, further, break_long_words=False, break_on_hyphens=False)
    return wrapper.fill(tied).replace("\0", " ")


def tuples(value: Any) -> Any:
    return tuple(map(tuples, value)) if isinstance(value, list | tuple) else value


def mentions(code: Any, name: str) -> bool:
    """Whether the code has that name anywhere, so that its module must import it."""
    return re.search(rf"(?<![\w.]){name}\b", str(code)) is not None


def pad_front(values: Sequence[int], length: int) -> tuple[int, ...]:
    return (0,) * (length - len(values)) + tuple(values)


def natural_sort(names: Iterable[str], suffix: str = "") -> list[str]:
    """The order that linters want: pade6 before pade10."""
    return sorted(names, key=lambda name: re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name + suffix))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("filtersmith.templates", "."),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    for function in (
        braces,
        c_comment,
        docstring,
        html_text,
        html_with_symbols,
        mentions,
        natural_sort,
        pad_front,
        statement,
        tex,
        tex_with_symbols,
        tuples,
    ):
        environment.filters[function.__name__] = function
    return environment


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)
