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
from . import georeference, images, tiff_metadata
from .picture import COLOUR, CheckSize, Picture, Say, from_channels, letters_for, levels_of, upright

MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_DAMAGE = re.compile("page offset|corrupt|missing|failed to (read|reshape)|truncated", re.IGNORECASE)
_THUMBNAIL, _MASK = 1, 4


def read(path: Path, check_size: CheckSize, say: Say) -> Picture:
    with needing_extra("images"):
        import tifffile
    with _refusing_damage(path), tifffile.TiffFile(path) as tiff:
        series = [one for one in tiff.series if not one.keyframe.subfiletype & (_THUMBNAIL | _MASK)] or tiff.series
        first, page = series[0], series[0].keyframe
        # Some programs write each page as a series of its own.
        if any(other.shape != first.shape or other.dtype != first.dtype for other in series):
            raise Refusal(f"{path} has pages of different shapes or types; split it first")
        check_size((len(series), *first.shape)[len(series) == 1 :])
        _check_kind(path, tiff, page)
        facts = tiff_metadata.read(tiff, page)
        if page.photometric == tifffile.PHOTOMETRIC.SEPARATED:
            return images.read(path, check_size)
        values = np.stack([one.asarray() for one in series]) if len(series) > 1 else first.asarray()
        letters = "I" * (len(series) > 1) + first.axes
        values = np.moveaxis(values, letters.index(COLOUR), -1) if COLOUR in letters else values[..., None]
        letters = _named(letters.replace(COLOUR, ""))
        orientation = int(page.tags.valueof(images.ORIENTATION, 1)) if "YX" in letters else 1
        values = upright(values, orientation, letters.find("Y"))
        if orientation > 4:
            facts["steps"] = {{"X": "Y", "Y": "X"}.get(letter, letter): step for letter, step in facts["steps"].items()}
        missing = _missing(path, tiff, page, values, facts, say)
        picture = _as_shown(tiff, page, values, letters, facts, say)
    if missing is None:
        return picture
    missing = np.broadcast_to(missing, values.shape)[..., : picture.values.shape[-1] if picture.colour else 1]
    return replace(
        picture, missing=np.broadcast_to(missing if picture.colour else missing[..., 0], picture.values.shape)
    )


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
        raise Refusal(f"{path} is damaged or incomplete: {message.rpartition('> ')[2]}")


def _check_kind(path: Path, tiff: Any, page: Any) -> None:
    kind = getattr(page.photometric, "name", str(page.photometric))
    decoded = kind == "YCBCR" and page.compression in (6, 7) and page.planarconfig == 1  # by the JPEG decoder
    unusual = isinstance(page.bitspersample, int) and page.bitspersample not in (1, 8, 16, 32, 64, 128)
    if not (decoded or kind in ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "SEPARATED", "MASK")):
        raise Refusal(f"{path} has {kind.replace('YCBCR', 'YCbCr')} pixels, which would be misread; convert it to RGB")
    if (kind == "SEPARATED" and page.bitspersample != 8) or (unusual and page.dtype.kind == "i"):
        raise Refusal(f"{path} has {page.bitspersample}-bit {kind} pixels of type {page.dtype}, which would be misread")
    if kind == "MINISWHITE" and page.dtype.kind not in "bu":
        raise Refusal(f"{path} counts {page.dtype} from white (MINISWHITE), so its black is not known")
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


def _missing(
    path: Path, tiff: Any, page: Any, values: np.ndarray, facts: dict[str, Any], say: Say
) -> np.ndarray | None:
    """As GDAL marks them: by a value, or by a page of its own."""
    masks = [one for one in tiff.series if one.keyframe.subfiletype & (_THUMBNAIL | _MASK) == _MASK]
    if masks and isinstance(facts.get("frame"), georeference.Georeference) and masks[0].shape == values.shape[:-1]:
        return np.asarray(masks[0].asarray() == 0)[..., None]
    if masks:
        say(f"the mask page of {path} is not used")
    if (text := page.tags.valueof(georeference.NO_DATA)) is None:
        return None
    facts["no_data"] = no_data = float(text.strip("\0 ").replace(",", "."))
    if values.dtype.kind in "fc":
        limits = np.finfo(values.dtype)  # the lowest float32 is often written with too few digits
        extreme = np.isfinite(no_data) and abs(no_data) > 0.99999 * float(limits.max)
        marked = (
            np.sign(no_data) * values.real > 0.99999 * limits.max if extreme else values == values.dtype.type(no_data)
        )
        return np.asarray(marked | np.isnan(values))
    return np.asarray(values == no_data)


def _as_shown(tiff: Any, page: Any, values: np.ndarray, letters: str, facts: dict[str, Any], say: Say) -> Picture:
    """The samples as a viewer would have them, with the channels last."""
    extras, kind, bits = [int(extra) for extra in page.extrasamples], page.photometric.name, page.bitspersample
    has_alpha = len(extras) == 1 and extras[0] != 0 and values.shape[-1] > 1
    if len(extras) > 1 and any(extras):
        say("alpha is one of several extra channels, so it is filtered like the others")
    colours = slice(-1) if has_alpha else slice(None)
    if kind == "PALETTE" and not tiff.is_imagej:  # ImageJ's table is only for display
        palette = page.colormap.T
        palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
        rest = np.rint(values[..., 1:] * (255 / (2**bits - 1))).astype(np.uint8)
        values = np.concatenate([palette[values[..., 0].astype(np.intp)], rest], axis=-1)
    elif values.dtype.kind in "bu" and isinstance(bits, int) and bits not in (8, 16, 32, 64) and bits < 16:
        whole, top = ("u1", 255) if bits < 8 else ("u2", 65535)
        values = np.rint(values * (top / (2**bits - 1))).astype(whole)
        if bits > 1:
            say(f"its {bits} bits are scaled to 0..{top}")
    if kind == "MINISWHITE":
        values = values.copy()
        values[..., colours] = ~values[..., colours]
    facts.setdefault("levels", levels_of(values.dtype))
    picture = from_channels(values, letters, has_alpha, **facts)
    if not has_alpha or extras[0] != 1 or picture.alpha is None:
        return picture
    cover = (picture.alpha[..., None] if picture.colour else picture.alpha) / picture.opaque
    straight = picture.values / np.where(cover > 0, cover, 1)
    straight = np.rint(straight).clip(max=picture.opaque) if values.dtype.kind in "iu" else straight
    return replace(picture, values=straight.astype(values.dtype))
