"""Values for a family's symbols, from the command line."""

from typing import Annotated

import typer

from ..errors import Refusal
from ..families import Design
from ..loading import design_all
from ..spec.document import Document
from ..spec.suggest import suggest
from .output import showing_progress

SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A value for a family's symbol. Repeat it.")
]


def assignments(texts: list[str] | None, option: str) -> dict[str, list[str]]:
    """The values after each name, from texts such as `w=1,2` or `B=1/3,C=1/3`."""
    found: dict[str, list[str]] = {}
    for text in texts or ():
        name = ""
        for part in text.split(","):
            if "=" in part:
                name, part = (word.strip() for word in part.split("=", 1))
                if name in found:
                    raise Refusal(f"--{option} gives {name} twice")
            if not (name and part.strip()):
                raise Refusal(f"--{option} takes NAME=VALUE{',VALUE,...' * (option == 'sweep')}, not {text!r}")
            found.setdefault(name, []).append(part.strip())
    return found


def designs_of(
    document: Document, names: list[str] | None, settings: list[str] | None, or_catalogue: bool = False
) -> dict[str, Design]:
    """The named designs, each with the values that `--set` gives for its own symbols."""
    given = assignments(settings, "set")
    for name, listed in given.items():
        if len(listed) > 1:
            raise Refusal(
                f"--set takes one value for {name}; write a decimal with a point, and use --sweep for several"
            )
    with showing_progress() as tell:
        designs = design_all(document, names, tell, or_catalogue)
    symbols = sorted({symbol for design in designs.values() for symbol in design.symbols})
    for name in given.keys() - symbols:
        advice = suggest(name, symbols) if symbols else "they have none"
        raise Refusal(f"--set: '{name}' is not a symbol of these filters; {advice}")
    for name, design in designs.items():
        with document.locating(name):
            designs[name] = design.subs({symbol: given[symbol][0] for symbol in design.symbols if symbol in given})
    return designs
