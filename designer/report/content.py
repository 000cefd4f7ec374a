"""One description of a design, which each format writes out in its own way."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any, NamedTuple

from ..families import Design


class Row(NamedTuple):
    """A line of a table. Its label comes first, and may be empty."""

    label: str
    label_latex: str
    text: str
    latex: str


@dataclass(frozen=True)
class Item:
    """A labelled formula, a table, or else a plain fact."""

    label: str
    text: str = ""
    latex: str | None = None
    part: str = "coefficients"  # of the report
    rows: tuple[Row, ...] = ()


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


@singledispatch
def coefficients_of(design: Design) -> Iterator[Any]:
    """The numbers that decide whether a design is shown in fractions or in decimals."""
    return iter(())
