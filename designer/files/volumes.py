"""NIfTI, NRRD and MetaImage, through SimpleITK."""

import contextlib
import gzip
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import Refusal, needing_extra
from .images import PER_INCH
from .picture import COLOUR, OUTPUTS, CheckSize, Move, Picture, Say, levels_of

_KINDS = {".nii": "Nifti", ".nii.gz": "Nifti", ".nrrd": "Nrrd", ".nhdr": "Nrrd", ".mha": "Meta", ".mhd": "Meta"}
WRITTEN = tuple(_KINDS)
READ = (*WRITTEN, ".hdr")
_LETTERS = "XYZTW"  # in ITK's order
# Keys that describe the samples or the geometry, which the writer works out afresh.
_DERIVED = re.compile(r"ITK_|NRRD_(?!content|measurement frame)|Modality$")
_NIFTI_FLOATS, _NIFTI_HEADER_SIZES = {"16": "f4", "64": "f8", "32": "c8", "1792": "c16"}, (348, 540)
_NIFTI_KEPT = ("descrip", "aux_file", "qform_code_name", "sform_code_name", "toffset")


@dataclass(frozen=True)
class Geometry:
    """In ITK's order and orientation."""

    origin: tuple[float, ...]
    direction: tuple[float, ...]
    what = "origin and direction"

    def moved(self, moves: Mapping[str, Move], steps: Mapping[str, float]) -> "Geometry":
        count = len(self.origin)
        shift = [moves.get(letter, Move()).start * steps[letter] for letter in _LETTERS[:count]]
        return replace(self, origin=tuple((self.origin + np.reshape(self.direction, (count, count)) @ shift).tolist()))


def _library() -> Any:
    with needing_extra("volumes"):
        import SimpleITK
    return SimpleITK


def _kind_of(path: Path) -> str:
    return next((kind for suffix, kind in _KINDS.items() if path.name.lower().endswith(suffix)), "Nifti")


def _cause(error: RuntimeError) -> str:
    """ITK's messages start with a place in its source."""
    return " ".join(re.split(r"ERROR: (?:\w+\(0x\w+\): )?", str(error))[-1].split())


def read(path: Path, check_size: CheckSize) -> Picture:
    itk, kind = _library(), _kind_of(path)
    reader = itk.ImageFileReader()
    reader.SetFileName(str(path))
    reader.SetImageIO(f"{kind}ImageIO")
    try:
        reader.ReadImageInformation()
        check_size((*reader.GetSize()[::-1], reader.GetNumberOfComponents()))
        samples = _nifti_samples(path, reader) if kind == "Nifti" else None
        image = reader.Execute()
    except RuntimeError as error:
        raise Refusal(f"{path} is damaged, or cannot be read: {_cause(error)}") from None
    values, letters = itk.GetArrayFromImage(image), _LETTERS[: image.GetDimension()]
    if samples is not None:
        _restore_non_finite(path, values, samples, len(letters), reader.GetMetaData("datatype"))
    keys = [
        key for key in image.GetMetaDataKeys() if not _DERIVED.match(key) and (kind != "Nifti" or key in _NIFTI_KEPT)
    ]
    return Picture(
        values,
        letters[::-1] + COLOUR * (values.ndim > len(letters)),
        levels=levels_of(values.dtype),
        steps=dict(zip(letters, image.GetSpacing())),
        unit="mm",
        frame=Geometry(image.GetOrigin(), image.GetDirection()),
        flavour=kind,
        metadata={key: text for key in keys if (text := image.GetMetaData(key)).isprintable()},
    )


def _nifti_samples(path: Path, reader: Any) -> bytes:
    """ITK fills what a file lacks with zeros, so its length is checked here."""
    header = {key: float(reader.GetMetaData(key)) for key in ("bitpix", "vox_offset", *(f"dim[{n}]" for n in range(8)))}
    size = int(math.prod(header[f"dim[{n + 1}]"] for n in range(int(header["dim[0]"]))) * header["bitpix"]) // 8
    source = path.with_suffix(".img") if path.suffix.lower() == ".hdr" else path
    with contextlib.suppress(EOFError), (gzip.open if source.suffix.lower() == ".gz" else open)(source, "rb") as file:
        file.seek(int(header["vox_offset"]))
        if len(samples := file.read(size)) == size:
            return samples
    raise Refusal(f"{path} is damaged or incomplete: its samples reach past its end")


def _restore_non_finite(path: Path, values: np.ndarray, samples: bytes, dims: int, datatype: str) -> None:
    """ITK reads a NaN or an infinity in a NIfTI file as 0."""
    if datatype not in _NIFTI_FLOATS:
        return
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
        order = "<" if int.from_bytes(file.read(4), "little") in _NIFTI_HEADER_SIZES else ">"
    stored = np.frombuffer(samples, order + _NIFTI_FLOATS[datatype])
    # A file has the components first.
    stored = np.moveaxis(stored.reshape(-1, *values.shape[:dims]), 0, -1).reshape(values.shape)
    np.copyto(values, stored, where=~np.isfinite(stored), casting="same_kind")


def check_fits(path: Path, axes: str) -> None:
    """`axes` are those of the result."""
    _library()
    if not 2 <= len(re.sub("[QCS]", "", axes)) <= 5 or len(re.findall("[QCS]", axes)) > 1:
        raise Refusal(f"{path.name} holds 2 to 5 axes and one of components, not the axes {axes}; write .tif or .npy")


def write(path: Path, result: Picture, values: np.ndarray, say: Say) -> set[str]:
    """Returns the fields of the record that the file keeps."""
    itk, kind = _library(), _kind_of(path)
    components = re.search("[QCS]", result.axes)
    order = sorted(range(values.ndim), key=lambda axis: "TZYXQCS".find(result.axes[axis]))
    values, letters = values.transpose(order), re.sub("[QCS]", "", "".join(result.axes[axis] for axis in order))[::-1]
    if result.axes.startswith(OUTPUTS):
        say(f"the {values.shape[-1]} outputs are the components of each voxel, in the order of the filtered axes")
    if result.alpha is not None:
        say(f"{path.name} has no alpha, so that is left out")
    values = values.astype(
        np.uint8
        if values.dtype == bool
        else np.float32
        if values.dtype == np.float16
        else values.dtype.newbyteorder("=")
    )
    image = itk.GetImageFromArray(np.ascontiguousarray(values), isVector=bool(components))
    in_mm = PER_INCH["mm"] / PER_INCH.get(result.unit, PER_INCH["mm"])
    image.SetSpacing(
        [
            result.steps.get(letter, 1) * (in_mm if letter in "XYZ" and letter in result.steps else 1)
            for letter in letters
        ]
    )
    placed = isinstance(result.frame, Geometry)
    if isinstance(result.frame, Geometry):
        image.SetOrigin(result.frame.origin)
        image.SetDirection(result.frame.direction)
    for key, text in result.metadata.items() if result.flavour == kind else ():
        image.SetMetaData(key, text)
    try:
        itk.WriteImage(image, str(path), imageIO=f"{kind}ImageIO")
    except RuntimeError as error:
        raise Refusal(f"{path.name} cannot hold this result: {_cause(error)}") from None
    return {"steps", *["frame"] * placed, *["metadata"] * (result.flavour == kind)}
