"""The `apply` command."""

import importlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
import typer
from rich.console import Console
from rich.progress import Progress

from ..errors import SpecError, needing_extra
from ..loading import design_all, read
from ..spec import values
from .app import Refusal, SpecArgument, app
from .output import check_target, showing_progress
from .reading import Picture, read_picture
from .running import Request, keeps_units, run_kernel
from .writing import FORMATS, check_fits, write_picture

Number = TypeVar("Number")
Text = str | None


def _option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, show_default=False)


@app.command()
def apply(
    spec: SpecArgument,
    name: Annotated[str, typer.Argument(help="The filter.")],
    source: Annotated[Path, typer.Argument(metavar="IN", help="A PNG, JPEG, TIFF or .npy file.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="The same; .tif and .npy keep floating point.")],
    mode: Annotated[
        Text, _option("How the samples go on past the edges: NAME, or for each axis NAME or LOW:HIGH, with commas.")
    ] = None,
    cval: Annotated[float | None, _option("The value outside, under --mode constant.")] = None,
    spacing: Annotated[Text, _option("One number, or one for each filtered axis: 2,0.5.")] = None,
    axes: Annotated[Text, _option("The axes to filter; by default the last, colour aside.", "--axis", "--axes")] = None,
    size: Annotated[Text, _option("The new size, in the order of the axes: ROWSxCOLUMNS.")] = None,
    scale: Annotated[Text, _option("A factor for the size, or one for each axis.")] = None,
    align: Annotated[Text, _option("centers (the default) or corners.")] = None,
    antialias: Annotated[
        bool | None, _option("Smooth when shrinking; on by default.", "--antialias/--no-antialias")
    ] = None,
    time: Annotated[float | None, _option("How long to diffuse.")] = None,
    step: Annotated[float | None, _option("The time step.")] = None,
    param: Annotated[
        list[str] | None, _option("NAME=VALUE, for a diffusivity.", "--param", "--parameter", "-p")
    ] = None,
    adaptive: Annotated[bool | None, _option("Use Bernardes's kappa and time step.", "--adaptive")] = None,
    reference: Annotated[Path | None, _option("Print MSE, PSNR and SSIM against this file.")] = None,
    max_samples: Annotated[int, typer.Option(help="Refuse larger files.")] = 2**28,
) -> None:
    """Run a filter on an image or array file."""
    check_target(target, FORMATS)
    whole = values.integer(-(2**40), 2**40)
    request = Request(
        axes=_numbers(axes, "axis", lambda text: whole(text, {})),
        spacing=_numbers(spacing, "spacing", _real),
        size=_numbers(size and re.sub("[xX×]", ",", size), "size", lambda text: whole(text, {})),
        scale=_numbers(scale, "scale", _real),
        param=dict(map(_parameter, param)) if param else None,
        mode=mode and _modes(mode),
        cval=cval,
        align=align,
        antialias=antialias,
        time=time,
        step=step,
        adaptive=adaptive or None,
    )
    kernel, picture = _kernel(spec, name), read_picture(source, max_samples)
    truth = reference and read_picture(reference, max_samples)
    check_fits(target, picture)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(name, total=None)
        try:
            result = run_kernel(kernel, picture, request, lambda done: progress.update(task, total=1, completed=done))
        except (ValueError, TypeError, RuntimeError) as error:
            raise Refusal(str(error)) from None
    scores = _scores(result, truth) if truth else None
    levels = picture.values.dtype if keeps_units(kernel) else None
    write_picture(target, result, bool(getattr(kernel, "stack", 0)), levels, lambda text: typer.echo(f"note: {text}"))
    typer.echo(f"wrote {target}, of shape {result.values.shape}")
    if scores:
        typer.echo(scores)


def _kernel(spec: str, name: str) -> Any:
    catalogue = importlib.import_module("filtersmith.generated")
    if spec == "catalogue" and name in catalogue.__all__:
        return getattr(catalogue, name)
    with showing_progress() as tell:
        document = read(spec)
        design = design_all(document, [name], tell)[name]
        with document.locating(name):
            return design.compile()


def _real(text: str) -> float:
    return float(values.number(text, {}))


def _numbers(text: Text, option: str, parse: Callable[[str], Number]) -> list[Number] | None:
    try:
        return None if text is None else [parse(part) for part in text.split(",")]
    except SpecError as error:
        raise Refusal(f"--{option}: {error}") from None


def _parameter(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), _real(value)
    except SpecError as error:
        raise Refusal(f"--param takes NAME=VALUE, not {text!r}: {error}") from None


def _scores(result: Picture, truth: Picture) -> str:
    """Of the result as computed, before any rounding for the file."""
    with needing_extra("images"):
        from skimage import metrics
    if result.values.shape != truth.values.shape or "c" in (result.values.dtype.kind, truth.values.dtype.kind):
        raise Refusal(
            f"the reference, {truth.values.shape}, and the result, {result.values.shape}, must be real and of one shape"
        )
    found, wanted = result.values.astype(float), truth.values.astype(float)
    small_integers = truth.values.dtype.kind == "u" and truth.values.itemsize <= 2
    span = float(np.iinfo(truth.values.dtype).max if small_integers else np.ptp(wanted) or 1)
    error = metrics.mean_squared_error(wanted, found)
    ratio = 10 * np.log10(span**2 / error) if error else np.inf
    # Pages that are too few for a window are scored one by one.
    volume = min(found.shape[: len(truth.spatial_axes)]) >= 7 or len(truth.spatial_axes) <= 2
    shape = found.shape if volume else found.shape[len(truth.spatial_axes) - 2 :]
    window = min(7, (min(shape[: len(shape) - truth.colour]) - 1) | 1)
    options = {"data_range": span, "win_size": window, "channel_axis": -1 if truth.colour else None}
    pages = zip(wanted.reshape(-1, *shape), found.reshape(-1, *shape))
    similarity = np.mean([metrics.structural_similarity(*pair, **options) for pair in pages]) if window > 1 else np.nan
    return f"MSE {error:.6g}  PSNR {ratio:.2f} dB  SSIM {similarity:.4f}  (data range {span:g})"


def _modes(text: str) -> Any:
    entries = [[values.word(name).replace("grid_", "grid-") for name in entry.split(":")] for entry in text.split(",")]
    listed = tuple(entry[0] if len(entry) == 1 else tuple(entry) for entry in entries)
    return listed[0] if len(listed) == 1 and isinstance(listed[0], str) else listed
