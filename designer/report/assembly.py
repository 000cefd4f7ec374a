"""A design's report as the reader chose it."""

from typing import NamedTuple

from ..families import Design
from . import notation
from .choices import Choices
from .content import Item, coefficients_of, content_of
from .derivation import derivation_items
from .response import response_items


class Report(NamedTuple):
    name: str
    description: str
    summary: str
    items: list[Item]
    notes: list[str]


def report_on(design: Design, choices: Choices) -> Report:
    """What was not chosen is empty."""
    with notation.in_digits(choices.digits or notation.digits_for(coefficients_of(design))):
        content = content_of(design)
        items = [*(derivation_items(design) if "derivation" in choices.parts else ()), *content.items]
        if choices.is_selection and "response" in choices.parts and not any(i.part == "response" for i in items):
            items += response_items(design)
    items = [item for item in items if item.part in choices.parts]
    notes = design.notes + content.notes if "notes" in choices.parts else []
    if "summary" in choices.parts:
        return Report(design.name, design.spec.description, content.summary, items, notes)
    if not (items or choices.parts & {"notes", "plots"}):
        notes = [f"It has no {' or '.join(sorted(choices.parts))} to show."]
    return Report(design.name, "", "", items, notes)
