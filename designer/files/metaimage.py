"""MetaImage, through SimpleITK."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import Refusal, needing_extra
from . import units
from .companions import sample_files
from .picture import COLOUR, CheckSize, Picture, Say, levels_of
from .world import SPACE, Geometry, in_three_dimensions

NAME = "MetaImage"
_LETTERS = "XYZTW"  # in the file's order
_DERIVED = re.compile(r"ITK_|Modality$")  # The writer works these keys out afresh.
_USED = re.compile(
    r"ObjectType|NDims|DimSize|HeaderSize|(Binary|Compressed)Data\w*|Element(Type|Spacing|Size|NumberOfChannels|ByteOrderMSB)"
    r"|Offset|Origin|Position|TransformMatrix|Rotation|Orientation|AnatomicalOrientation|DistanceUnits|ITK_\w+"
)
_UNIT = "ITK_VoxelUnits"  # ITK's name for the file's DistanceUnits


def library() -> Any:
    with needing_extra("volumes"):
        import SimpleITK
    return SimpleITK


def _cause(error: RuntimeError) -> str:
    """ITK's messages start with a place in its source."""
    return " ".join(re.split(r"ERROR: (?:\w+\(0x\w+\): )?", str(error))[-1].split())


def read_with_itk(path: Path, decoder: str, check_size: CheckSize) -> Any:
    reader = library().ImageFileReader()
    reader.SetFileName(str(path))
    reader.SetImageIO(decoder)
    try:
        reader.ReadImageInformation()
        check_size((*reader.GetSize()[::-1], reader.GetNumberOfComponents()))
        return reader.Execute()
    except RuntimeError as error:
        raise Refusal(f"{path} is damaged, or cannot be read: {_cause(error)}") from None


def read(path: Path, check_size: CheckSize, say: Say) -> Picture:
    image = read_with_itk(path, "MetaImageIO", check_size)
    values, letters = library().GetArrayFromImage(image), _LETTERS[: image.GetDimension()]
    origin, directions = np.array(image.GetOrigin()), np.reshape(image.GetDirection(), (len(letters), -1)).T
    said = {key: image.GetMetaData(key) for key in image.GetMetaDataKeys()}
    own = {key: text for key, text in said.items() if not _DERIVED.match(key)}
    return Picture(
        values,
        letters[::-1] + COLOUR * (values.ndim > len(letters)),
        levels=levels_of(values.dtype),
        steps=dict(zip(letters, image.GetSpacing())),
        unit=units.symbol(said.get(_UNIT, "")),
        frame=Geometry(
            in_three_dimensions(origin),
            dict(zip(SPACE, map(in_three_dimensions, directions))),
            dict(zip(letters[3:], origin[3:])),
        ),
        flavour=NAME,
        metadata={NAME: {key: text for key, text in own.items() if text.isprintable()}},
        files=tuple(sample_files(path)),
        unkept=tuple(key for key, text in own.items() if not text.isprintable()) + _unread(path, own),
    )


def _unread(path: Path, own: dict[str, str]) -> tuple[str, ...]:
    """The entries of the header that ITK neither uses nor passes on."""
    found = []
    with path.open("rb") as file:
        for line in file:
            key, _, text = (part.strip() for part in line.decode(errors="replace").partition("="))
            if key == "ElementDataFile":  # It is the last.
                break
            if key and not _USED.fullmatch(key) and key not in own and text.strip("0. ") not in ("", "MET_MOD_UNKNOWN"):
                found.append(key)
    return tuple(found)


def write(path: Path, volume: Picture, geometry: Geometry, say: Say) -> set[str]:
    itk, letters = library(), volume.axes.removesuffix(COLOUR)[::-1]
    image = itk.GetImageFromArray(volume.values, isVector=volume.colour)
    origin, matrix = geometry.in_axes(letters, volume.steps)
    whole = geometry.lies_in(letters)
    if not whole and np.linalg.matrix_rank(matrix) < len(letters):
        matrix = np.diag([volume.steps.get(letter, 1.0) for letter in letters])
    lengths = np.linalg.norm(matrix, axis=0)
    image.SetOrigin(origin.tolist())
    image.SetSpacing((lengths if whole else np.array([volume.steps.get(letter, 1.0) for letter in letters])).tolist())
    image.SetDirection((matrix / lengths).ravel().tolist())
    for key, text in volume.metadata.get(NAME, {}).items():
        image.SetMetaData(key, text)
    if geometry.ras_vectors:
        say(f"the vectors are as they were, along right, anterior and superior, though the axes of {NAME} are LPS")
    try:
        itk.WriteImage(image, str(path), imageIO="MetaImageIO")
    except RuntimeError as error:
        raise Refusal(f"{NAME} cannot hold this result: {_cause(error)}") from None
    return {NAME, "frame"} if whole else {NAME}
