"""The command line's frame: a user's mistake ends in a short message and status 2."""

import sys
import warnings
from typing import Annotated, Any

import typer

from ..errors import MissingExtraError, SpecError

app = typer.Typer(
    help="Design filters exactly from a YAML spec, and compile them to C and NumPy.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

SpecArgument = Annotated[
    str, typer.Argument(metavar="SPEC", help="A YAML file, or 'catalogue' for the built-in filters.")
]


class Refusal(Exception):
    """A file or an option that a command cannot work with."""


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
