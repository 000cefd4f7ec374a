"""One description of a design, written out in each format."""

import contextlib
import html
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import singledispatch
from typing import Any

import numpy as np

from ..errors import SpecError
from ..families import Design
from ..spec.expression import parse_expression
from ..templating import printable, render
from .fitting import fitted


@dataclass(frozen=True)
class Item:
    """A labelled formula, or a plain fact if it has no LaTeX."""

    label: str
    text: str
    latex: str | None = None


@dataclass
class Content:
    """What a family says about one of its designs."""

    summary: str
    items: list[Item] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # beside the design's own


@singledispatch
def content_of(design: Design) -> Content:
    raise TypeError(f"no report is registered for {type(design).__name__}")


def as_dict(design: Design, exact: bool = True) -> dict[str, Any]:
    common = {"kind": design.kind, "accuracy": design.accuracy, "free": design.free}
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
            key: value if key in ("diffusivity", "formula", "let", "inputs") else _with_floats(value)
            for key, value in data.items()
        }
    if not isinstance(data, str):
        return list(map(_with_floats, data)) if isinstance(data, list) else data
    with contextlib.suppress(ValueError):
        return float(Fraction(data))
    with contextlib.suppress(SpecError, TypeError):
        return float(parse_expression(data))
    return data


def as_text(design: Design) -> str:
    content = content_of(design)
    lines = [printable(f"{design.name}: {design.spec.description}").rstrip(": "), "", content.summary]
    for item in content.items:
        body = f"\n{textwrap.indent(item.text, '    ')}" if "\n" in item.text else f" {item.text}"
        lines.append(f"{item.label}:{body}")
    return "\n".join([*lines, *design.notes, *content.notes])


def as_latex(designs: Iterable[Design], standalone: bool = False) -> str:
    reports = [
        _Report(d.name, d.spec.description, c.summary, c.items, d.notes + c.notes)
        for d in designs
        for c in [content_of(d)]
    ]
    return render("latex/designs.tex.j2", reports=reports, standalone=standalone, fitted=fitted).rstrip() + "\n"


def as_markdown(design: Design) -> str:
    def plain(text: str) -> str:
        return re.sub(r"([\\`*_\[\]$#!])", r"\\\1", html.escape(text, quote=False))

    content = content_of(design)
    items = [f"{plain(i.label)}: " + (plain(i.text) if i.latex is None else f"\n$${i.latex}$$") for i in content.items]
    heading = f"**{plain(design.name)}** {plain(design.spec.description)}"
    return "\n\n".join([heading, plain(content.summary), *items, *map(plain, design.notes + content.notes)])


@dataclass(frozen=True)
class _Report:
    name: str
    description: str
    summary: str
    items: list[Item]
    notes: list[str]
