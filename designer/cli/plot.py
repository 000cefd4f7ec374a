"""The `plot` command."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import needing_extra
from ..loading import read
from .app import SpecArgument, app
from .families import SetOption, assignments, designs_of
from .output import check_target, replacing


@app.command()
def plot(
    spec: SpecArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")],
    names: Annotated[list[str] | None, typer.Argument(help="Filters; by default all.")] = None,
    panels: Annotated[
        list[str] | None, typer.Option("--panel", metavar="PANELS", help="Such as shape,response,dissipation.")
    ] = None,
    sweep: Annotated[
        list[str] | None, typer.Option("--sweep", metavar="NAME=VALUES", help="Draw a family at these, as in w=1,2,4.")
    ] = None,
    settings: SetOption = None,
) -> None:
    """Draw kernels, responses and errors on one figure."""
    check_target(output, (".png", ".svg", ".pdf"))
    swept, document = assignments(sweep, "sweep"), read(spec)
    designs = designs_of(document, names, settings)
    with needing_extra("plot"):
        from matplotlib import pyplot
    from ..plots import figure_of

    pyplot.switch_backend("agg")
    with document.locating():
        figure = figure_of(list(designs.values()), panels or None, swept)
    with replacing(output) as draft:
        figure.savefig(draft, dpi=120)
    pyplot.close(figure)
    typer.echo(f"wrote {output}")
