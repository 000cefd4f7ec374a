"""What NIfTI, NRRD and MetaImage have in common. Their pixel sizes are in millimetres and seconds."""

import os
import re
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np

from ..errors import Refusal
from . import metaimage, nifti, nrrd, units
from .companions import HEADERS
from .picture import COLOUR, IMAGES_APART, OUTPUTS, CheckSize, Picture, Say
from .world import SPACE, UNPLACED, Geometry

_FORMATS = {".nii": nifti, ".nii.gz": nifti, ".nrrd": nrrd, ".nhdr": nrrd, ".mha": metaimage, ".mhd": metaimage}
WRITTEN = tuple(_FORMATS)
READ = (*WRITTEN, ".hdr")
_COMPONENTS = "[QCS]"


def _format_of(path: Path) -> ModuleType:
    return next((module for suffix, module in _FORMATS.items() if path.name.lower().endswith(suffix)), nifti)


def read(path: Path, check_size: CheckSize, say: Say) -> Picture:
    picture = _format_of(path).read(path, check_size, say)
    # These formats' readers take a length with no unit for millimetres.
    return _in_millimetres(replace(picture, unit=picture.unit or "mm"))


def _in_millimetres(picture: Picture) -> Picture:
    """And in seconds. A unit that is not known stays, with its numbers."""
    length, time = units.ratio(picture.unit, "mm"), units.ratio(picture.time_unit, "s")
    factors = dict.fromkeys(SPACE, length or 1) | {"T": time or 1}
    frame = picture.frame
    if isinstance(frame, Geometry):
        starts = {letter: start * factors.get(letter, 1) for letter, start in frame.starts.items()}
        frame = replace(frame, origin=frame.origin * (length or 1), starts=starts)
    return replace(
        picture,
        steps={letter: step * factors.get(letter, 1) for letter, step in picture.steps.items()},
        unit="mm" if length else picture.unit,
        time_unit="s" if time else picture.time_unit,
        frame=frame,
    )


def check_fits(path: Path, axes: str) -> None:
    """`axes` are those of the result."""
    _format_of(path).library()
    if IMAGES_APART in axes:
        raise Refusal(f"{path.name} holds one image, but the input has several separate ones; write .ome.tif or .npy")
    count, components = len(re.sub(_COMPONENTS, "", axes)), len(re.findall(_COMPONENTS, axes))
    if not 2 <= count <= 5 or components > 1:
        raise Refusal(f"{path.name} holds 2 to 5 axes and one of components, not the axes {axes}; write .tif or .npy")


def write(path: Path, result: Picture, values: np.ndarray, samples_name: str, say: Say) -> set[str]:
    """Returns the parts of the record that the file keeps. A header's samples go beside it, under `samples_name`."""
    module = _format_of(path)
    if result.axes.startswith(OUTPUTS):
        say(f"the {len(values)} outputs are the components of each voxel, in the order of the filtered axes")
    if result.alpha is not None:
        say(f"{path.name} has no alpha, so that is left out")
    volume = _in_millimetres(_in_file_order(replace(result, values=values)))
    if volume.flavour != module.NAME:
        volume = replace(volume, header=None)
        for unit, usual in ((volume.unit, "mm"), (volume.time_unit, "s")):
            if unit not in ("", usual) and volume.steps:
                say(f"the unit {unit!r} is not known, so its numbers stay; readers may take them for {usual}")
    placed = isinstance(volume.frame, Geometry)
    # The libraries know a format only by its suffix in lower case, and name a header's samples after the header.
    suffix = path.suffix.lower()
    draft = path.with_name(samples_name).with_suffix(suffix) if suffix in HEADERS else path.with_name(path.name.lower())
    kept = module.write(draft, volume, volume.frame if placed else UNPLACED, say)
    os.replace(draft, path)
    return {"steps", *kept} if placed else {"steps", *kept} - {"frame"}


def _in_file_order(result: Picture) -> Picture:
    """Other axes, then T, Z, Y, X and the components, in a type that all three formats have."""
    letters = re.sub(_COMPONENTS, COLOUR, result.axes)
    order = sorted(range(len(letters)), key=lambda axis: "TZYXS".find(letters[axis]))
    dtype = {"bool": "uint8", "float16": "float32"}.get(result.values.dtype.name, result.values.dtype.name)
    values = result.values.transpose(order).astype(dtype, order="C", copy=False)
    return replace(result, values=values, axes="".join(letters[axis] for axis in order))
