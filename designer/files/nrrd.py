"""NRRD, through pynrrd."""

import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from . import metaimage, nrrd_header
from .companions import sample_files
from .nrrd_header import Header
from .picture import COLOUR, CheckSize, Picture, Say, levels_of
from .world import FLIP_LPS_RAS, SPACE, Geometry

NAME = "NRRD"
library = nrrd_header.library
_PARTS = "P"  # the letter of the axis that holds the real and the imaginary part


def read(path: Path, check_size: CheckSize, say: Say) -> Picture:
    with path.open("rb") as file:
        header = nrrd_header.read_header(file)
        check_size(tuple(header.fields["sizes"][::-1].tolist()))
        values = _samples(path, file, header, check_size)
    letters = header.letters[::-1]
    if COLOUR in letters:
        values, letters = np.moveaxis(values, letters.index(COLOUR), -1), letters.replace(COLOUR, "") + COLOUR
    if str(header.entry("kinds", COLOUR)).lower() == "complex":
        values, letters = values[..., 0] + 1j * values[..., 1], letters.removesuffix(COLOUR)
    try:
        placement = nrrd_header.placement(header)
    except ValueError as error:
        placement = {}
        say(f"the pixel size of {path} is not understood: {error}")
    notable = {name: header.fields[name] for name in nrrd_header.NOTABLE if name in header.fields}
    return Picture(
        values,
        letters,
        levels=levels_of(values.dtype),
        flavour=NAME,
        metadata={NAME: notable | dict(header.pairs)},
        header=header,
        files=tuple(sample_files(path)),
        **placement,
    )


def _samples(path: Path, file: BinaryIO, header: Header, check_size: CheckSize) -> np.ndarray:
    """With the file's fastest axis last."""
    nrrd, fields = library(), dict(header.fields)
    if fields["encoding"] == "raw" or fields.get("byte skip", 0) <= 0:
        try:
            return np.asarray(nrrd.read_data(fields, file, str(path), index_order="C"))
        except (nrrd.NRRDError, OSError, ValueError, zlib.error):
            pass
    # pynrrd lacks hex, lists of files, bytes after the samples, and a skip inside compressed ones. ITK has those.
    values = metaimage.library().GetArrayFromImage(metaimage.read_with_itk(path, "NrrdImageIO", check_size))
    if values.dtype.kind == "c":
        values = np.stack([values.real, values.imag], axis=-1)
    if COLOUR in header.letters and values.ndim == len(header.letters):
        values = np.moveaxis(values, -1, header.letters[::-1].index(COLOUR))
    return np.asarray(values.reshape(fields["sizes"][::-1]))


def write(path: Path, volume: Picture, geometry: Geometry, say: Say) -> set[str]:
    header = _new_header(volume, geometry) if volume.header is None else nrrd_header.moved(volume.header, volume.moves)
    values, letters = volume.values, volume.axes
    kinds = dict.fromkeys(header.letters, "domain") | dict(header.per_axis.get("kinds", {}))
    if values.dtype.kind == "c":
        values, letters = np.stack([values.real, values.imag], axis=-1), letters + _PARTS
    if COLOUR not in header.letters or volume.derived or kinds[COLOUR].lower() == "complex":
        kinds[COLOUR] = "list" if kinds.get(COLOUR) == "list" else "vector"
    # Components that the input did not have come first, as ITK writes them.
    order = "".join(letter for letter in reversed(letters) if letter not in header.letters)
    order += "".join(letter for letter in header.letters if letter in letters)
    header = replace(header, letters=order, per_axis={**header.per_axis, "kinds": kinds | {_PARTS: "complex"}})
    fields = nrrd_header.as_fields(header) | {"encoding": "raw"}
    for name in ("min", "max", *(nrrd_header.ABOUT_VALUES if volume.derived else ())):
        fields.pop(name, None)
    # pynrrd would write a key that is named like a field as that field.
    clashing = [key for key in header.pairs if key in nrrd_header.FIELDS]
    fields |= {key: text for key, text in header.pairs.items() if key not in clashing}
    written = _in_ascii(fields)
    if lost := [*clashing, *(name for name in fields if name not in written)]:
        say(f"these entries of the header cannot be written, and are left out: {', '.join(lost)}")
    library().write(str(path), values.transpose([letters.index(letter) for letter in order]), written)
    return {NAME, "frame"}


def _in_ascii(fields: dict[str, Any]) -> dict[str, Any]:
    """pynrrd writes nothing else."""
    for name in fields.keys() & {"units", "space units"}:
        fields[name] = [unit.replace("µ", "u").replace("μ", "u").replace("Å", "angstrom") for unit in fields[name]]
    return {name: value for name, value in fields.items() if f"{name}{value}".isascii()}


def _new_header(volume: Picture, geometry: Geometry) -> Header:
    letters = volume.axes.removesuffix(COLOUR)[::-1]
    # ITK needs as many dimensions in the world as there are axes, so a flat picture gets a flat world if it can.
    world = letters if geometry.lies_in(letters) else SPACE + "".join(one for one in letters if one not in SPACE)
    origin, matrix = geometry.in_axes(world, volume.steps)
    fields: dict[str, Any] = {"space dimension": len(world)}
    if world in ("XYZ", "XYZT"):
        # The vectors stay as they are, so the world is given in their own axes.
        space = "right-anterior-superior" if geometry.ras_vectors else "left-posterior-superior"
        fields = {"space": space if world == "XYZ" else f"{space}-time"}
    if geometry.ras_vectors:
        flip = np.array([FLIP_LPS_RAS[SPACE.index(letter)] if letter in SPACE else 1 for letter in world])
        origin, matrix = flip * origin, flip[:, None] * matrix
    if volume.unit:
        fields["space units"] = [{"T": volume.time_unit}.get(one, volume.unit if one in SPACE else "") for one in world]
    per_axis: dict[str, dict[str, Any]] = {
        "space directions": {letter: matrix[:, world.index(letter)] for letter in letters},
        "kinds": {letter: "time" if letter == "T" else "domain" for letter in letters},
    }
    return Header(letters, per_axis, fields | {"space origin": origin})
