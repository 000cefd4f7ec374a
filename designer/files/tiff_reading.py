"""Reading TIFF: photos, ImageJ and OME stacks, and GeoTIFF."""

import contextlib
import logging
import logging.handlers
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import Refusal, needing_extra
from . import gdal, georeference, images, ome, tiff_masks, tiff_metadata
from .picture import COLOUR, IMAGES_APART, CheckSize, Picture, Say, from_channels, letters_for, levels_of, upright

MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_DAMAGE = re.compile("page offset|corrupt|missing|failed to (read|reshape)|truncated", re.IGNORECASE)
_MINISWHITE, _PALETTE = 0, 3
_OTHER_COLOUR_SPACES = {"YCBCR": "YCbCr", "SEPARATED": "CMYK"}
_BARE = {"is_ome": False, "is_imagej": False, "is_shaped": False}


class _Damaged(Refusal):
    pass


def read(path: Path, check_size: CheckSize, say: Say) -> Picture:
    with needing_extra("images"):
        import tifffile
    notes = list[str]()
    with _refusing_damage(path), tifffile.TiffFile(path) as tiff:
        described = tiff.is_ome or tiff.is_imagej or tiff.is_shaped
        members = ome.members(tiff.ome_metadata, path) if tiff.is_ome else ()
        scientific = tiff.is_ome or tiff.is_imagej
    try:
        with _refusing_damage(path), tifffile.TiffFile(path) as tiff:
            picture = _read(path, tiff, scientific, check_size, notes.append)
    except Exception as error:
        if not described or (isinstance(error, Refusal | MemoryError) and not isinstance(error, _Damaged)):
            raise
        # The fault may be the description's alone, as when the other files of a set are missing.
        cause = str(error).rpartition("incomplete: ")[2]
        notes = [f"the description in {path} does not fit its pages, which are read as they are: {cause}"]
        with _refusing_damage(path), tifffile.TiffFile(path, **_BARE) as tiff:
            picture = _read(path, tiff, scientific, check_size, notes.append)
        picture = replace(picture, metadata={**picture.metadata, "shaped": {}})
    for note in notes:
        say(note)
    return replace(picture, files=(*picture.files, *members))


def _read(path: Path, tiff: Any, scientific: bool, check_size: CheckSize, say: Say) -> Picture:
    series = [
        one for one in tiff.series if not one.keyframe.subfiletype & (tiff_masks.THUMBNAIL | tiff_masks.MASK)
    ] or tiff.series
    first, page = series[0], series[0].keyframe
    # Some programs write each page as a series of its own.
    if any(other.shape != first.shape or other.dtype != first.dtype for other in series):
        raise Refusal(f"{path} has pages of different shapes or types; split it first")
    check_size((len(series), *first.shape)[len(series) == 1 :])
    _check_samples(path, tiff, page)
    colour_space = _colour_space(page)
    if colour_space == "CMYK" and page.bitspersample == 8:
        return images.read(path, check_size)
    facts = tiff_metadata.read(path, tiff, page, say)
    values = np.stack(list(map(tiff_masks.samples_of, series))) if len(series) > 1 else tiff_masks.samples_of(first)
    letters = first.axes
    if len(series) > 1:
        letters = (IMAGES_APART if first.kind == "ome" else "I") + letters
    values = np.moveaxis(values, letters.index(COLOUR), -1) if COLOUR in letters else values[..., None]
    letters = _named(letters.replace(COLOUR, ""))
    # Only a picture is made fit for viewing. The numbers of a map or of a microscope are measurements.
    measured = scientific or "frame" in facts or gdal.TAG in page.tags or georeference.NO_DATA in page.tags
    missing = tiff_masks.missing_in(path, tiff, page, values, facts, say)
    if measured or colour_space:
        values = _as_stored(page, values, colour_space, facts)
    else:
        orientation = int(page.tags.valueof(images.ORIENTATION, 1)) if "YX" in letters else 1
        values = upright(_as_shown(page, values, say), orientation, letters.find("Y"))
        missing = None if missing is None else upright(missing, orientation, letters.find("Y"))
        if orientation > 4:
            facts["steps"] = {{"X": "Y", "Y": "X"}.get(letter, letter): step for letter, step in facts["steps"].items()}
    picture = _with_straight_alpha(page, values, letters, facts, say)
    if missing is None:
        return picture
    missing = missing[..., : picture.values.shape[-1]] if picture.colour else missing[..., 0]
    return replace(picture, missing=np.broadcast_to(missing, picture.values.shape))


@contextlib.contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """tifffile only logs that a file is cut short, and gives what it has found."""
    logger, heard = logging.getLogger("tifffile"), logging.handlers.BufferingHandler(10**6)
    propagates, logger.propagate = logger.propagate, False
    logger.addHandler(heard)
    try:
        yield
    finally:
        logger.removeHandler(heard)
        logger.propagate = propagates
    for message in filter(_DAMAGE.search, (record.getMessage() for record in heard.buffer)):
        raise _Damaged(f"{path} is damaged or incomplete: {message.rpartition('> ')[2]}")


def _colour_space(page: Any) -> str:
    """Its name, unless the samples come out as grey or as red, green and blue."""
    kind = getattr(page.photometric, "name", str(page.photometric))
    decoded = kind == "YCBCR" and page.compression in (6, 7) and page.planarconfig == 1  # by the JPEG decoder
    plain = decoded or kind in ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "MASK")
    return "" if plain else _OTHER_COLOUR_SPACES.get(kind, kind)


def _check_samples(path: Path, tiff: Any, page: Any) -> None:
    unusual = isinstance(page.bitspersample, int) and page.bitspersample not in (1, 8, 16, 32, 64, 128)
    if unusual and page.dtype.kind == "i":
        raise Refusal(f"{path} has signed samples of {page.bitspersample} bits, which would be misread")
    ends = (offset + count for offset, count in zip(page.dataoffsets, page.databytecounts))
    if max(ends, default=0) > tiff.filehandle.size:
        raise Refusal(f"{path} is damaged or incomplete: its pixels reach past its end")


def _named(letters: str) -> str:
    """Pages and other axes with no meaning of their own are space, as far as that has room."""
    spare = [letter for letter in letters_for(len(letters) + 3) if letter not in letters]
    named = [
        spare.pop() if letter in "IQ" or letter in letters[place + 1 :] else letter
        for place, letter in reversed(list(enumerate(letters)))
    ]
    return "".join(reversed(named))


def _as_stored(page: Any, values: np.ndarray, colour_space: str, facts: dict[str, Any]) -> np.ndarray:
    display = {
        "colour table": page.colormap is not None and facts["flavour"] != "ImageJ",
        "inverted display (MINISWHITE)": page.photometric == _MINISWHITE,
        "orientation for display": page.tags.valueof(images.ORIENTATION, 1) != 1,
        f"colour space: the {colour_space} channels are filtered as they are stored": colour_space,
    }
    facts["unkept"] += tuple(name for name, given in display.items() if given)
    facts["colour_space"] = colour_space if values.shape[-1] > 1 else ""
    return values.astype(np.uint8) if values.dtype == bool else values


def _as_shown(page: Any, values: np.ndarray, say: Say) -> np.ndarray:
    """The samples as a viewer would have them, with the channels last."""
    bits = page.bitspersample
    if page.photometric == _PALETTE:
        palette = page.colormap.T
        palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
        rest = np.rint(values[..., 1:] * (255 / (2**bits - 1))).astype(np.uint8)
        return np.concatenate([palette[values[..., 0].astype(np.intp)], rest], axis=-1)
    if values.dtype.kind in "bu" and isinstance(bits, int) and bits != 8 and bits < 16:
        whole, top = ("u1", 255) if bits < 8 else ("u2", 65535)
        values = np.rint(values * (top / (2**bits - 1))).astype(whole)
        if bits > 1:
            say(f"its {bits} bits are scaled to 0..{top}")
    if page.photometric == _MINISWHITE and values.dtype.kind != "u":
        say(f"its {values.dtype} samples count from white (MINISWHITE), and are filtered as they are stored")
    elif page.photometric == _MINISWHITE:
        values, colours = values.copy(), slice(-1 if tiff_masks.has_alpha(page) else None)
        values[..., colours] = ~values[..., colours]
    return values


def _with_straight_alpha(page: Any, values: np.ndarray, letters: str, facts: dict[str, Any], say: Say) -> Picture:
    extras, has_alpha = [int(extra) for extra in page.extrasamples], tiff_masks.has_alpha(page) and values.shape[-1] > 1
    if len(extras) > 1 and any(extras):
        say("alpha is one of several extra channels, so it is filtered like the others")
    facts.setdefault("levels", levels_of(values.dtype))
    picture = from_channels(values, letters, has_alpha, **facts)
    if not has_alpha or extras[0] != 1 or picture.alpha is None:
        return picture
    cover = (picture.alpha[..., None] if picture.colour else picture.alpha) / picture.opaque
    straight = picture.values / np.where(cover > 0, cover, 1)
    straight = np.rint(straight).clip(max=picture.opaque) if values.dtype.kind in "iu" else straight
    return replace(picture, values=straight.astype(values.dtype))
