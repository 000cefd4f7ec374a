"""Which samples of a TIFF are missing, in each of the ways that GDAL marks them."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from . import companions, gdal, georeference
from .picture import Say

THUMBNAIL, MASK = 1, 4  # the flags of a page
_LERC = 34887


def samples_of(series: Any) -> np.ndarray:
    """With the no-data value in the blocks that a sparse file leaves out, and NaN where LERC has its own mask."""
    values, first = series.asarray(), series.keyframe
    is_lerc = first.compression == _LERC and values.dtype.kind == "f"
    mark = _mark_for_sparse(first, values.dtype)
    if not is_lerc and mark is None:
        return values
    pages = values.reshape(len(series.pages), *first.shaped)
    for page, samples in zip(series.pages, pages):
        if page is None or not (is_lerc or 0 in page.databytecounts):
            continue
        for data, index in page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts):
            _, (band, depth, row, column, _), shape = first.decode(None, index)
            block = samples[band, depth, row : row + shape[1], column : column + shape[2]]
            if data is None and mark is not None:
                block[...] = mark
            elif data is not None and is_lerc:
                _put_back_nans(data, block, shape[2])
    return pages.reshape(values.shape)


def _put_back_nans(data: bytes, block: np.ndarray, width: int) -> None:
    """`block` is (row, column, band), and may be narrower than the `width` that is stored."""
    import imagecodecs

    if (valid := imagecodecs.lerc_decode(data, masks=True)[1]) is not None:
        by_band = valid.reshape(-1, valid.shape[-2], width)[:, : block.shape[0], : block.shape[1]]
        block[np.broadcast_to(~np.moveaxis(by_band, 0, -1), block.shape)] = np.nan


def _no_data(page: Any) -> float | None:
    try:
        return float(page.tags.valueof(georeference.NO_DATA).strip("\0 ").replace(",", "."))
    except (AttributeError, TypeError, ValueError):
        return None


def _mark_for_sparse(page: Any, dtype: np.dtype[Any]) -> float | None:
    if (mark := _no_data(page)) is None or dtype.kind not in "fiu":
        return None
    if dtype.kind == "f":
        return float(np.clip(mark, np.finfo(dtype).min, np.finfo(dtype).max)) if np.isfinite(mark) else mark
    return mark if np.iinfo(dtype).min <= mark <= np.iinfo(dtype).max else None


def has_alpha(page: Any) -> bool:
    return len(page.extrasamples) == 1 and page.extrasamples[0] != 0 and page.samplesperpixel > 1


def missing_in(path: Path, tiff: Any, page: Any, values: np.ndarray, facts: dict[str, Any], say: Say) -> Any:
    """By a page of its own, a file of its own, a value, or a map's alpha; or None. The bands are on the last axis."""
    masks = [one for one in tiff.series if one.keyframe.subfiletype & (THUMBNAIL | MASK) == MASK]
    plane = page.imagelength, page.imagewidth
    if masks and "frame" in facts and masks[0].shape == plane:
        return np.broadcast_to((masks[0].asarray() == 0)[..., None], values.shape)
    if masks:
        say(f"the mask page of {path} is not used")
    for file in companions.mask_files(path):
        with contextlib.suppress(Exception), type(tiff)(file) as other:  # A file that is not used gets a note.
            bands = other.pages[0].asarray(squeeze=False)  # The bands are on the first axis or on the last.
            missing = np.broadcast_to(np.moveaxis(bands, 0, -1).reshape(*plane, -1) == 0, values.shape)
            facts["files"] += (file,)
            return missing
    if georeference.NO_DATA in page.tags:
        return _marked(path, page, values, facts, say)
    with contextlib.suppress(Exception):  # Metadata that cannot be read has had its note.
        if (marked := gdal.missing_in(page.tags.valueof(gdal.TAG), values)) is not None:
            return np.broadcast_to(marked[..., None], values.shape)
    if "frame" in facts and has_alpha(page) and not values[..., -1].all():
        return np.broadcast_to(values[..., -1:] == 0, values.shape)
    return None


def _marked(path: Path, page: Any, values: np.ndarray, facts: dict[str, Any], say: Say) -> np.ndarray | None:
    if (no_data := _no_data(page)) is None:
        text = page.tags.valueof(georeference.NO_DATA)
        say(f"the mark for missing values in {path}, {text!r}, is not a number, and is not used")
        return None
    facts["no_data"] = no_data
    if values.dtype.kind not in "fc":
        return np.asarray(values == no_data)
    greatest = float(np.finfo(values.dtype).max)
    if np.isfinite(no_data) and abs(no_data) > 0.99999 * greatest:  # It is often written with too few digits.
        return np.asarray((np.sign(no_data) * values.real > 0.99999 * greatest) | np.isnan(values))
    return np.asarray((values == values.dtype.type(no_data)) | np.isnan(values))
