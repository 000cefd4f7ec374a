"""Reports as one web page, which needs no network, no script and no TeX."""

import re
from collections.abc import Iterable

from latex2mathml.converter import convert

from .errors import MissingExtraError
from .families import Design
from .report import Choices, fitting
from .report.assembly import report_on
from .templating import render

_TERM_WIDTH = 230  # points; a wider term is broken, so that a telephone can show it


def as_html(designs: Iterable[Design], choices: Choices) -> str:
    sections = [(report_on(design, choices), *_plots(design, choices)) for design in designs]
    return render("html/designs.html.j2", sections=sections, mathml=_mathml)


def _plots(design: Design, choices: Choices) -> tuple[list[str], str]:
    """The pictures, or else why there are none."""
    if "plots" not in choices.parts:
        return [], ""
    if design.symbolic:
        return [], f"A family has plots once {', '.join(design.symbols)} have values."
    try:
        from .plots.vector_graphics import panels_as_svg
    except MissingExtraError as error:
        return [], f"There are no plots, since {error}."
    return list(panels_as_svg(design)), ""


def _mathml(latex: str) -> str:
    """Each term is a formula of its own, so that the browser can break lines between them."""
    return " ".join(_term(chunk.latex, n > 0) for n, chunk in enumerate(fitting.chunks(latex, _TERM_WIDTH, False)))


def _term(latex: str, follows: bool) -> str:
    # Brackets stretch only with a font for mathematics, which not every machine has. So the style sheet draws those
    # of a matrix. The empty group makes a leading sign a binary one.
    plain = re.sub(r"\\left\[(\\begin\{array\}.*?\\end\{array\})\\right\]", r"\1", latex).replace(
        "{bmatrix}", "{matrix}"
    )
    plain = re.sub(r"\\bigg?[lr]?(?![a-z])", "", plain)
    plain = re.sub(r"\\(?:sin|cos)(?= )", r"\\,\g<0>\\,", plain)  # A browser puts no space around them.
    converted = convert(r"\mathrm{\,}" * (follows and plain[:1] in "+-") + plain)
    return re.sub(r"<math [^>]*>", '<math displaystyle="true">', converted)
