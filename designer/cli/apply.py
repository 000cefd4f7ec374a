"""The `apply` command."""

import importlib
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from rich.console import Console
from rich.progress import Progress

from filtersmith.templates.runtime.core.modes import NAMES

from ..errors import Refusal
from ..files import FORMATS, Picture, check_fits, companions, read_picture, write_picture
from ..files.picture import from_channels
from ..files.writing import IMAGES
from ..loading import read
from ..spec import values
from . import options
from .app import SpecArgument, app
from .families import SetOption, designs_of
from .options import Text
from .output import check_target, replacing
from .running import Request, keeps_units, run_kernel
from .scores import scores


def _option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, show_default=False)


@app.command()
def apply(
    spec: SpecArgument,
    name: Annotated[str, typer.Argument(help="The filter.")],
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="A PNG, JPEG, TIFF, .npy, NIfTI, NRRD or MetaImage file.")
    ],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="The same; all but PNG and JPEG keep floating point.")],
    mode: Annotated[
        Text,
        _option(
            f"The boundary mode, which extends the samples past the edges: {', '.join(NAMES)}. "
            "Give one, or for each axis NAME or LOW:HIGH, with commas."
        ),
    ] = None,
    cval: Annotated[float | None, _option("The value outside, under --mode constant.")] = None,
    spacing: Annotated[Text, _option("One number, one for each filtered axis (2,0.5), or 'file'.")] = None,
    dtype: Annotated[Text, _option("The result's type, such as uint8, or 'same' for the input's.")] = None,
    colour: Annotated[
        bool | None,
        _option("Whether the last axis of a .npy file is colour.", "--colour/--no-colour", "--color/--no-color"),
    ] = None,
    axes: Annotated[
        Text,
        _option("The axes to filter, by letter (z,y,x) or number; by default the last of space.", "--axis", "--axes"),
    ] = None,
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
    settings: SetOption = None,
) -> None:
    """Run a filter on an image or array file."""
    check_target(target, FORMATS)
    own_spacing = spacing is not None and values.word(spacing) == "file"
    request = Request(
        axes=options.numbers(
            ",".join(axes) if axes and axes.isalpha() and len(axes) <= 3 else axes, "axis", options.axis
        ),
        spacing="file" if own_spacing else options.factors(spacing, "spacing"),
        dtype=None,
        size=options.numbers(size and re.sub("[xX×]", ",", size), "size", options.whole),
        scale=options.factors(scale, "scale"),
        param=dict(map(options.parameter, param)) if param else None,
        mode=mode and options.modes(mode),
        cval=cval,
        align=align,
        antialias=antialias,
        time=time,
        step=step,
        adaptive=adaptive or None,
    )
    kernel, notes = _kernel(spec, name, settings), list[str]()
    # A 3-D filter needs all three axes of a bare array.
    guess = colour if colour is not None or (kernel.dims < 3 and not kernel.components) else False
    picture = read_picture(source, max_samples, notes.append, guess)
    if colour is not None and picture.flavour != "npy":
        raise Refusal(f"--colour and --no-colour are for .npy files; {source} names its axes, {picture.axes}")
    if target.suffix.lower() in IMAGES and guess is not False:
        picture = _for_image(picture)
    truth = reference and read_picture(reference, max_samples, lambda _: None, picture.colour)
    if picture.is_widened:
        narrow = replace(picture, values=picture.values.astype(np.float32))
        asked = options.result_type(dtype, narrow)
        picture = narrow if asked is None or np.can_cast(asked, np.float32) else picture
    request = replace(request, dtype=options.result_type(dtype, picture))
    one_component = replace(picture, axes=picture.axes[1:]) if kernel.components else picture
    check_fits(target, one_component, bool(kernel.stack), request.dtype)
    companions.check_spared(target, source, picture.files)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(name, total=None)
        try:
            result = run_kernel(
                kernel, picture, request, lambda done: progress.update(task, total=1, completed=done), notes.append
            )
        except (ValueError, TypeError, RuntimeError) as error:
            raise Refusal(str(error)) from None
    scored = scores(result, truth) if truth else None
    samples_name = companions.name_for_samples(target, source, picture.files)
    with replacing(target) as draft:
        in_units = picture if keeps_units(kernel) else None
        write_picture(draft, result, request.dtype, in_units, samples_name, notes.append)
    if stale := ", ".join(file.name for file in companions.sidecars(target)):
        notes.append(f"other programs may read {stale} along with {target.name}, though it was not written for it")
    for note in notes:
        typer.echo(f"note: {note}")
    typer.echo(f"wrote {target}, of shape {result.values.shape}")
    if scored:
        typer.echo(scored)


def _kernel(spec: str, name: str, settings: list[str] | None) -> Any:
    catalogue = importlib.import_module("filtersmith.generated")
    if spec == "catalogue" and name in catalogue.__all__ and not settings:
        return getattr(catalogue, name)
    document = read(spec)
    design = designs_of(document, [name], settings)[name]
    with document.locating(name):
        return design.compile()


def _for_image(picture: Picture) -> Picture:
    """A bare array that is to become a picture has the channels of one."""
    bare = picture.flavour == "npy" and picture.values.ndim == 3 and picture.values.shape[-1] <= 4
    return from_channels(picture.values, "YX", picture.values.shape[-1] in (2, 4)) if bare else picture
