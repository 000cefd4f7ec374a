"""The command line's frame: a user's mistake ends in a short message and status 2."""

import sys
import warnings
from importlib import metadata
from typing import Annotated, Any

import typer

from ..errors import MissingExtraError, Refusal, SpecError

app = typer.Typer(
    help="Design filters exactly from a YAML spec, and compile them to C and NumPy.",
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

SpecArgument = Annotated[
    str, typer.Argument(metavar="SPEC", help="A YAML file, or 'catalogue' for the built-in filters.")
]


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"filtersmith {metadata.version('filtersmith')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    typer.echo(f"warning: {message}", err=True)


def main() -> None:
    # A description may hold characters that the terminal's encoding lacks.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(prog_name="filtersmith")
        except (SpecError, MissingExtraError, Refusal) as error:
            message = str(error)
        except MemoryError:
            message = "there is not enough memory for this"
        except OSError as error:
            message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    typer.echo(f"error: {message}", err=True)
    raise SystemExit(2)
