"""The commands that work on a spec alone."""

import enum
import json
import keyword
import shutil
import sys
import warnings
from contextlib import nullcontext
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Annotated

import typer

from ..codegen.export import exported
from ..codegen.folder import differences, write_package
from ..codegen.wheel import built_wheel, stale_wheels
from ..compiling import package_files
from ..errors import Refusal
from ..loading import read
from ..spec.kinds import json_schema
from ..verify import verify
from .app import SpecArgument, app
from .families import SetOption, designs_of
from .output import check_place, replacing, showing_progress

_WELL_KNOWN = ("numpy", "cffi", "scipy", "skimage", "cv2", "PIL", "torch", "jax", "dask", "xarray", "filtersmith")


class Language(enum.StrEnum):
    c = "c"
    glsl = "glsl"


@app.command("compile")
def compile_spec(
    spec: SpecArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The package's folder.")],
    check: Annotated[bool, typer.Option("--check", help="Write nothing; exit with 1 if DIR is out of date.")] = False,
    wheel: Annotated[bool, typer.Option("--wheel", help="Also build a wheel that needs no compiler, in DIR.")] = False,
    settings: SetOption = None,
) -> None:
    """Write a Python package of C and NumPy kernels."""
    document = read(spec)
    designs = designs_of(document, None, settings)
    with showing_progress() as tell:
        files = package_files(document, tell, designs)
    if check:
        changed = differences(files, output, document.path) + [path.name for path in stale_wheels(files, output)]
        more = f" and {len(changed) - 5} more" if len(changed) > 5 else ""
        typer.echo(f"{output} is out of date: {', '.join(changed[:5])}{more}" if changed else f"{output} is up to date")
        raise typer.Exit(1 if changed else 0)
    name = output.resolve().name
    # The wheel is built first, so that a failure leaves the folder as it was.
    with built_wheel(files, name) if wheel else nullcontext() as built:
        write_package(files, output, document.path)
        if built:
            with replacing(output / built.name) as draft:
                shutil.copyfile(built, draft)
            typer.echo(f"wrote {output / built.name}")
    for path in stale_wheels(files, output):
        path.unlink()
    if not name.isidentifier() or keyword.iskeyword(name):
        warnings.warn(f"'{name}' is not a Python name, so an import statement cannot reach the package", stacklevel=1)
    elif _names_a_module(name, output):
        warnings.warn(f"'{name}' is also the name of a module, so one will hide the other", stacklevel=1)
    typer.echo(f"wrote {output}: {', '.join(name for name in document.specs if f'c/{name}_kernel.h' in files)}")


def _names_a_module(name: str, package: Path) -> bool:
    """One that is installed, or that a filter's user may well install."""
    if name in sys.stdlib_module_names or name in _WELL_KNOWN:
        return True
    found = PathFinder.find_spec(name)
    return bool(found and found.origin and Path(found.origin).resolve().parent != package.resolve())


@app.command()
def export(
    spec: SpecArgument,
    name: Annotated[str, typer.Argument(help="The filter.")],
    language: Annotated[Language, typer.Option("--language", "-l", case_sensitive=False)] = Language.c,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default it is printed.")
    ] = None,
    settings: SetOption = None,
) -> None:
    """Write one filter as one C or GLSL function that stands alone."""
    if output:
        check_place(output)
    document = read(spec)
    design = designs_of(document, [name], settings)[name]
    with document.locating(name):
        text = exported(design, language)
    if output is None:
        typer.echo(text, nl=False)
        return
    if output.exists() and output.samefile(document.path):
        raise Refusal(f"{output} is the spec itself")
    with replacing(output) as draft:
        draft.write_text(text)
    typer.echo(f"wrote {output}")


@app.command("verify")
def verify_spec(
    spec: SpecArgument,
    names: Annotated[list[str] | None, typer.Argument(help="Filters; by default all.")] = None,
    settings: SetOption = None,
) -> None:
    """Hold both back ends against the exact design. Exit with 1 if one differs or cannot run."""
    failed = False
    for name, design in designs_of(read(spec), names, settings).items():
        if design.symbolic or not getattr(design.spec, "on_grid", True):
            reason = "its coefficients are symbols" if design.symbolic else "its offsets are not whole steps apart"
            typer.echo(f"{name}: skipped, since {reason}")
            continue
        with showing_progress() as tell:
            tell(f"building and running {name}")
            results = list(verify(design))
        for result in results:
            failed |= not result.passed
            detail = result.fault or f"error {result.error:.1e}, tolerance {result.tolerance:.1e}"
            typer.echo(f"{name:28} {result.backend:6} {result.dtype}  {'ok' if result.passed else 'FAILED':6} {detail}")
    raise typer.Exit(int(failed))


@app.command("list")
def list_filters(spec: SpecArgument = "catalogue") -> None:
    """List the catalogue, or the filters of a spec."""
    for name, keys in read(spec).specs.items():
        typer.echo(f"{name:28} {keys.kind:10} {' '.join(keys.description.split())}".rstrip())


@app.command()
def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    typer.echo(json.dumps(json_schema(), indent=2))
