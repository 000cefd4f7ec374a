"""The commands that say what filters are: `show`, `analyse` and `compare`."""

import enum
import json
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..analysis import analyse
from ..analysis.findings import written
from ..errors import Refusal
from ..loading import read
from ..report import Choices, Comparison, as_latex, as_text, compare
from ..spec.text import read_text
from .app import SpecArgument, app
from .families import SetOption, designs_of
from .output import check_place, replacing, showing_progress

Names = Annotated[list[str] | None, typer.Argument(help="Filters; by default all.")]


class Format(enum.StrEnum):
    text = "text"
    latex = "latex"
    json = "json"
    html = "html"


FormatOption = Annotated[Format, typer.Option("--format", "-f", case_sensitive=False)]


@app.command()
def show(
    spec: SpecArgument,
    names: Names = None,
    form: FormatOption = Format.text,
    standalone: Annotated[bool, typer.Option("--standalone", help="Give a whole LaTeX document.")] = False,
    derivation: Annotated[bool, typer.Option("--derivation", help="Add the equations behind the result.")] = False,
    only: Annotated[
        list[str] | None, typer.Option("--only", metavar="PARTS", help="Such as coefficients,error,boundary.")
    ] = None,
    digits: Annotated[int | None, typer.Option("--digits", metavar="N", help="Decimals, to so many digits.")] = None,
    settings: SetOption = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default it is printed.")
    ] = None,
) -> None:
    """Print coefficients and error terms."""
    if standalone and form in (Format.json, Format.html):
        raise typer.BadParameter(f"--standalone gives LaTeX, so it cannot go with --format {form}")
    if form is Format.json and (derivation or only or digits is not None):
        raise typer.BadParameter(
            "--format json has every number exactly, so it takes no --derivation, --only or --digits"
        )
    choices, document = Choices.of(derivation, only or None, digits), read(spec)
    if output:
        check_place(output)
        if output.exists() and output.samefile(document.path):
            raise Refusal(f"{output} is the spec itself")
    designs = designs_of(document, names, settings)
    with showing_progress() as tell:
        tell("writing the report")
        if form is Format.json:
            report = json.dumps({name: design.to_dict() for name, design in designs.items()}, indent=2)
        elif form is Format.html:
            from ..page import as_html

            report = as_html(designs.values(), choices).encode("ascii", "xmlcharrefreplace").decode()
        elif form is Format.latex or standalone:
            report = as_latex(designs.values(), standalone, choices)
        else:
            report = "\n\n\n".join(as_text(design, choices) for design in designs.values())
    if output is None:
        typer.echo(report.removesuffix("\n"))
        return
    with replacing(output) as draft:
        draft.write_text(report.removesuffix("\n") + "\n", encoding="utf-8")
    typer.echo(f"wrote {output}")


# A mask may start with a minus sign, which is then no option.
@app.command("analyse", context_settings={"ignore_unknown_options": True})
def analyse_filter(
    weights: Annotated[
        list[str] | None, typer.Argument(help="A mask as text, or a file that holds it, or - for the standard input.")
    ] = None,
    lhs: Annotated[str | None, typer.Option("--lhs", help="A compact scheme's left side.")] = None,
    rhs: Annotated[str | None, typer.Option("--rhs", help="Its right side.")] = None,
    pieces: Annotated[str | None, typer.Option("--pieces", help="A kernel's pieces, from -radius up.")] = None,
    form: FormatOption = Format.text,
) -> None:
    """Say what a given mask, scheme or kernel is, and print the spec that derives it."""
    for word in weights or ():
        if word.startswith("--"):
            raise typer.BadParameter(f"there is no option {word}")
    mask, left, right, kernel = map(_text_of, (" ".join(weights) if weights else None, lhs, rhs, pieces))
    found = analyse(mask, lhs=left, rhs=right, pieces=kernel)
    if form is Format.json:
        facts = {"derivative": found.derivative, "gain": written(found.gain), "accuracy": found.accuracy}
        typer.echo(json.dumps({**facts, "known_as": found.known_as, "spec": found.keys}, indent=2))
    else:
        typer.echo({Format.text: found.text, Format.latex: found.design.latex, Format.html: found.design.html}[form]())


app.command("analyze", context_settings={"ignore_unknown_options": True}, hidden=True)(analyse_filter)


def _text_of(given: str | None) -> str | None:
    if given == "-":
        return sys.stdin.read()
    return read_text(Path(given)) if given and os.path.isfile(given) else given


@app.command("compare")
def compare_filters(
    spec: SpecArgument, names: Names = None, form: FormatOption = Format.text, settings: SetOption = None
) -> None:
    """Print one table for several filters. Names may also be the catalogue's."""
    if form is Format.html:
        raise typer.BadParameter("a comparison is given as text, latex or json")
    document = read(spec)
    designs = designs_of(document, names, settings, or_catalogue=True)
    rows = []
    for name, design in designs.items():
        with document.locating(name):
            rows += compare(design).rows
    table = Comparison(rows)
    typer.echo(
        json.dumps(rows, indent=2)
        if form is Format.json
        else table.latex().rstrip()
        if form is Format.latex
        else table.text()
    )
