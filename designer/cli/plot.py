"""The `plot` command."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import needing_extra
from ..loading import design_all, read
from .app import SpecArgument, app
from .output import check_target, replacing, showing_progress


@app.command()
def plot(
    spec: SpecArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")],
    names: Annotated[list[str] | None, typer.Argument(help="Filters; by default all.")] = None,
) -> None:
    """Draw kernels, responses and errors on one figure."""
    check_target(output, (".png", ".svg", ".pdf"))
    with showing_progress() as tell:
        document = read(spec)
        designs = design_all(document, names, tell)
    for name, design in designs.items():
        with document.locating(name):
            design.require_numbers("plotted")
    with needing_extra("plot"):
        from matplotlib import pyplot
    from ..plots import figure_of

    pyplot.switch_backend("agg")
    figure = figure_of(list(designs.values()))
    with replacing(output) as draft:
        figure.savefig(draft, dpi=120)
    pyplot.close(figure)
    typer.echo(f"wrote {output}")
