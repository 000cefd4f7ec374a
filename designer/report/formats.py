"""A report as text, LaTeX, Markdown and JSON."""

import contextlib
import html
import re
import textwrap
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ..errors import SpecError
from ..families import Design
from ..spec.expression import parse_expression
from ..templating import printable, render
from . import fitting
from .assembly import report_on
from .choices import Choices
from .content import Item, Row, content_of

_EVERYTHING = Choices()
_STANDALONE_WIDTH = 480  # points, between the margins that the template sets


def as_dict(design: Design, exact: bool = True) -> dict[str, Any]:
    common: dict[str, Any] = {"kind": design.kind, "accuracy": design.accuracy, "free": design.free}
    common |= {"symbols": design.symbols} if design.symbolic else {}
    content = content_of(design)
    data = _with_strings(content.data)
    data = data if exact else _with_floats(data)
    return {**common, **data, "description": design.spec.description, "notes": design.notes + content.notes}


def _with_strings(data: Any) -> Any:
    """Large arrays are written out only here, since the other formats do not need them."""
    if isinstance(data, dict):
        return {key: _with_strings(value) for key, value in data.items()}
    if isinstance(data, np.ndarray):
        return np.asarray(np.frompyfunc(str, 1, 1)(data)).tolist()
    return list(map(_with_strings, data)) if isinstance(data, list) else data


def _with_floats(data: Any) -> Any:
    """What is no number, such as a name or an open coefficient, stays as it is."""
    if isinstance(data, dict):
        return {
            key: value if key in ("diffusivity", "formula", "functions", "let", "inputs") else _with_floats(value)
            for key, value in data.items()
        }
    if not isinstance(data, str):
        return list(map(_with_floats, data)) if isinstance(data, list) else data
    with contextlib.suppress(ValueError):
        return float(Fraction(data))
    with contextlib.suppress(SpecError, TypeError):
        return float(parse_expression(data))
    return data


def as_text(design: Design, choices: Choices = _EVERYTHING) -> str:
    report = report_on(design, choices)
    lines = [printable(f"{report.name}: {report.description}").rstrip(": "), "", report.summary]
    for item in report.items:
        text = _table_text(item.rows) if item.rows else item.text
        is_block = "\n" in text or item.rows
        lines.append(f"{item.label}:\n{textwrap.indent(text, '    ')}" if is_block else f"{item.label}: {text}")
    return printable("\n".join([*lines[:2], *filter(None, lines[2:]), *report.notes]))


def _table_text(rows: Sequence[Row]) -> str:
    width = max(len(row.label) for row in rows)
    return "\n".join(f"{row.label + ':' * bool(row.label):{width + 3 * bool(width)}}{row.text}" for row in rows)


def as_latex(designs: Iterable[Design], standalone: bool = False, choices: Choices = _EVERYTHING) -> str:
    reports = [report_on(design, choices) for design in designs]
    display = partial(_display, width=_STANDALONE_WIDTH if standalone else fitting.PAGE_WIDTH)
    return render("latex/designs.tex.j2", reports=reports, standalone=standalone, display=display).rstrip() + "\n"


def _display(item: Item, width: float) -> str:
    """One line if the formula fits, and else as many as it takes, which may run over several pages."""
    rows = item.rows or (Row("", "", item.text, item.latex or ""),)
    margin = max(fitting.width_of(row.label_latex) for row in rows)
    margin += 20 * bool(margin)
    lines = []
    for row in rows:
        first, *others = fitting.lines(row.latex, width - margin)
        label = rf"&{row.label_latex}\colon\quad &" if row.label_latex else "& &" * bool(margin)
        first = re.sub("^-", "{-}", first)  # After an alignment mark, it would be spaced as a binary sign.
        lines += [f"{label}& {first}", *(rf"{'& &' * bool(margin)}& \quad {{}} {line}" for line in others)]
    if len(lines) == 1 and not margin:
        return rf"\[ {rows[0].latex} \]"
    begin, end = (r"\begin{alignat*}{2}", r"\end{alignat*}") if margin else (r"\begin{align*}", r"\end{align*}")
    return "\n".join([begin, " \\\\\n".join(lines), end])


def as_markdown(design: Design) -> str:
    def plain(text: str) -> str:
        return re.sub(r"([\\`*_\[\]$#!])", r"\\\1", html.escape(text, quote=False))

    def body(item: Item) -> str:
        table = r" \\ ".join(rf"&{row.label_latex} \quad && {row.latex}" for row in item.rows)
        latex = rf"\begin{{aligned}} {table} \end{{aligned}}" if item.rows else item.latex
        return plain(item.text) if latex is None else f"\n$${latex}$$"

    report = report_on(design, _EVERYTHING)
    items = [f"{plain(item.label)}: {body(item)}" for item in report.items]
    heading = f"**{plain(report.name)}** {plain(report.description)}"
    return "\n\n".join([heading, plain(report.summary), *items, *map(plain, report.notes)])
