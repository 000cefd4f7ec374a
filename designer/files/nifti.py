"""NIfTI-1, NIfTI-2 and Analyze, through nibabel."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import recfunctions

from ..errors import Refusal, needing_extra
from .picture import COLOUR, CheckSize, Move, Picture, Say, levels_of
from .world import FLIP_LPS_RAS, SPACE, Geometry

NAME = "NIfTI"
_LETTERS = "XYZTWVU"  # in the file's order
_COMPONENTS_AT = 4
_DISPLACEMENT, _VECTOR = 1006, 1007
# Matrices, vectors, points, triangles and quaternions, and then colours.
_INTENTS_WITH_COMPONENTS = (*range(1004, 1011), 2003, 2004)
_SCANNER = 1
_LENGTHS, _TIMES = {1: "m", 2: "mm", 3: "µm"}, {8: "s", 16: "ms", 24: "µs", 32: "Hz", 40: "ppm", 48: "rad/s"}
_LONGEST_AXIS_OF_NIFTI_1 = 32767


def library() -> Any:
    with needing_extra("volumes"):
        import nibabel
    return nibabel


def read(path: Path, check_size: CheckSize, say: Say) -> Picture:
    nibabel = library()
    try:
        image = nibabel.load(path, mmap=False)
        if not isinstance(image, nibabel.AnalyzeImage):
            raise Refusal(f"{path} is a {type(image).__name__}, which holds no grid of voxels")
        check_size(image.shape)
        values = _samples(image)
    except (OSError, EOFError, zlib.error, nibabel.filebasedimages.ImageFileError) as error:
        raise Refusal(f"{path} is damaged or incomplete: {' '.join(str(error).split())}") from None
    is_nifti = isinstance(image.header, nibabel.Nifti1Header)
    header = image.header if is_nifti else nibabel.Nifti1Image.from_image(image).header
    values, letters = _named(values, int(header["intent_code"]))
    steps, geometry = _placement(header, letters)
    codes = int(header["xyzt_units"])
    return Picture(
        values,
        letters,
        levels=levels_of(values.dtype),
        steps=steps,
        unit=_LENGTHS.get(codes & 7, ""),
        time_unit=_TIMES.get(codes & 56, "") if "T" in letters else "",
        frame=geometry,
        flavour=NAME,
        metadata={NAME: _notable(header)},
        header=header,
        is_widened=values.dtype == np.float64 and np.can_cast(image.get_data_dtype(), np.float32),
        files=tuple(Path(holder.filename) for holder in image.file_map.values()),
    )


def _samples(image: Any) -> np.ndarray:
    stored = image.get_data_dtype()
    if stored.names:
        return np.asarray(image.dataobj.get_unscaled())
    return np.asarray(image.dataobj)


def _named(values: np.ndarray, intent: int) -> tuple[np.ndarray, str]:
    """From the file's order of axes to NumPy's, without the axes of length 1 that only fill a place."""
    least = 3
    if values.dtype.names:
        values, components = recfunctions.structured_to_unstructured(values.T), COLOUR
    elif intent in _INTENTS_WITH_COMPONENTS and values.ndim > _COMPONENTS_AT and values.shape[_COMPONENTS_AT] > 1:
        values, components, least = np.moveaxis(values.T, -1 - _COMPONENTS_AT, -1), COLOUR, 2
    else:
        values, components = values.T, ""
    while values.ndim - len(components) > least and len(values) == 1:
        values = values[0]
    return values, _LETTERS[: values.ndim - len(components)][::-1] + components


def _placement(header: Any, letters: str) -> tuple[dict[str, float], Geometry | None]:
    """The world is the sform's if there is one, as for nibabel and FSL."""
    sizes = dict(zip(_LETTERS, np.abs(header["pixdim"][1:]).tolist()))
    steps = {letter: size if 0 < size < np.inf else 1.0 for letter, size in sizes.items() if letter in letters}
    if not header["sform_code"] and not header["qform_code"]:
        return steps, None
    affine = FLIP_LPS_RAS[:, None] * header.get_best_affine()[:3]
    columns = {letter: column for letter, column in zip(SPACE, affine.T) if letter in letters}
    if not header["qform_code"]:  # Then nothing has kept the sizes up to date.
        lengths = {letter: float(np.linalg.norm(column)) for letter, column in columns.items()}
        steps |= {letter: n for letter, n in lengths.items() if n and not np.isclose(n, steps[letter], 1e-6, 0)}
    directions = {letter: column / steps[letter] for letter, column in columns.items()}
    vectors = bool(header["intent_code"] == _DISPLACEMENT)
    return steps, Geometry(affine[:, 3], directions, {"T": float(header["toffset"])}, vectors)


def _notable(header: Any) -> dict[str, Any]:
    """What the header says that no other format has a place for."""
    forms = header["sform_code"] and header["qform_code"]
    said = {
        "descrip": header["descrip"].item(),
        "aux_file": header["aux_file"].item(),
        "intent": header["intent_code"] not in (0, _VECTOR),
        "extensions": len(header.extensions),
        "slice timing": header["slice_code"],
        "sform_code": header["sform_code"] > _SCANNER,
        "qform": forms and not np.allclose(header.get_qform(), header.get_sform(), 1e-4, 1e-4),
    }
    return {key: value for key, value in said.items() if value}


def write(path: Path, volume: Picture, geometry: Geometry, say: Say) -> set[str]:
    nibabel = library()
    values, letters = _in_places(volume)
    wide = max(values.shape) > _LONGEST_AXIS_OF_NIFTI_1 or isinstance(volume.header, nibabel.Nifti2Header)
    kind = nibabel.Nifti2Image if wide else nibabel.Nifti1Image
    if volume.header is None:
        header = _new_header(kind.header_class(), volume, geometry, letters)
    else:
        header = kind.header_class.from_header(volume.header, check=False)
        _move(header, volume)
        values = _shaped_as_before(header, volume, values)
    if values.ndim > _COMPONENTS_AT and volume.colour and header["intent_code"] not in _INTENTS_WITH_COMPONENTS:
        header.set_intent("vector")
    sizes = header["pixdim"].copy()  # Setting the shape resets the thickness of a single slice.
    header.set_data_shape(values.shape)
    header["pixdim"], header["vox_offset"], header["sizeof_hdr"] = sizes, 0, header.sizeof_hdr
    header.set_data_dtype(values.dtype)
    kind(values, None, header).to_filename(path)
    return {NAME, "frame"}


def _in_places(volume: Picture) -> tuple[np.ndarray, str]:
    """NIfTI has fixed places for space, time and components. An axis that the volume lacks gets length 1."""
    places = list("XYZT" + COLOUR * volume.colour)
    others = [letter for letter in reversed(volume.axes) if letter not in places]
    places = [others.pop(0) if others and letter not in volume.axes else letter for letter in places] + others
    while places[-1] not in volume.axes:
        places.pop()
    order = [volume.axes.index(letter) for letter in places if letter in volume.axes]
    lacking = [place for place, letter in enumerate(places) if letter not in volume.axes]
    return np.expand_dims(volume.values.transpose(order), lacking), "".join(places)


def _new_header(header: Any, volume: Picture, geometry: Geometry, letters: str) -> Any:
    affine = np.eye(4)
    affine[:3] = FLIP_LPS_RAS[:, None] * np.column_stack([geometry.columns(volume.steps), geometry.origin])
    header.set_sform(affine, _SCANNER)
    header.set_qform(affine, _SCANNER)
    if not np.allclose(header.get_qform()[:3, :3], affine[:3, :3], 0, 1e-4 * np.abs(affine[:3, :3]).max()):
        header["qform_code"] = 0  # A qform cannot hold a shear.
    for place, letter in enumerate(letters[3:], 4):
        header["pixdim"][place] = volume.steps.get(letter, 1)
    header["toffset"] = geometry.starts.get("T", 0)
    header.set_xyzt_units("mm" if volume.unit in ("mm", "") else None, "sec" if volume.time_unit == "s" else None)
    return header


def _move(header: Any, volume: Picture) -> None:
    """Changes the input's header only as far as the result's samples lie elsewhere, or mean something else."""
    start, step = np.array([volume.moves.get(letter, Move()) for letter in _LETTERS], float).T
    if header["qform_code"]:
        offsets = header.get_qform()[:3] @ [*start[:3], 1]
        header["qoffset_x"], header["qoffset_y"], header["qoffset_z"] = offsets
    for name in ("srow_x", "srow_y", "srow_z"):
        row = header[name].astype(float)
        header[name] = [*(row[:3] * step[:3]), row @ [*start[:3], 1]]
    header["toffset"] += start[3] * header["pixdim"][4]
    header["pixdim"][1:] *= step
    if (step[:3] != 1).any():
        for name in ("slice_code", "slice_start", "slice_end", "slice_duration"):
            header[name] = 0
    if volume.derived:
        header.set_intent("none")
        header["cal_min"] = header["cal_max"] = 0


def _shaped_as_before(header: Any, volume: Picture, values: np.ndarray) -> np.ndarray:
    stored = header.get_data_dtype()
    if stored.names and values.dtype == np.uint8 and volume.colour:
        values = recfunctions.unstructured_to_structured(np.moveaxis(values, _COMPONENTS_AT, -1), stored)
        return values.reshape(values.shape[: len(header.get_data_shape())])
    return values.reshape(values.shape + (1,) * (len(header.get_data_shape()) - values.ndim))
