"""A result as a file. Whatever a format cannot hold is said, never dropped in silence."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from filtersmith.templates.runtime.core.rounding import rounded

from ..errors import Refusal
from . import images, tiff_writing, volumes
from .picture import COLOUR, OUTPUTS, Picture, Say

IMAGES, _TIFFS = (".png", ".jpg", ".jpeg"), (".tif", ".tiff")
FORMATS = (".npy", *_TIFFS, *IMAGES, *volumes.WRITTEN)
_MOST_KEYS_NAMED = 10


def check_fits(path: Path, source: Picture, stacked: bool, dtype: np.dtype[Any] | None) -> None:
    """To be called before any long work."""
    if path.name.lower().endswith(volumes.WRITTEN):
        volumes.check_fits(path, OUTPUTS * stacked + source.axes)
    if (suffix := path.suffix.lower()) not in IMAGES:
        return
    channels = source.values.shape[-1] if source.colour else 1
    if len(source.axes.removesuffix(COLOUR)) != 2 or source.values.dtype.kind == "c" or channels not in (1, 3):
        raise Refusal(f"{path.suffix} holds one real image, not shape {source.values.shape}; write .tif or .npy")
    if source.colour_space:
        raise Refusal(f"{path.suffix} would show {source.colour_space} channels as wrong colours; write .tif or .npy")
    types = ("uint8", "uint16") if suffix == ".png" else ("uint8",)
    if dtype is not None and dtype.name not in types:
        raise Refusal(f"{path.suffix} holds {' or '.join(types)}, not {dtype}; write .tif or .npy")


def write_picture(
    path: Path, result: Picture, dtype: np.dtype[Any] | None, source: Picture | None, samples_name: str, say: Say
) -> None:
    """`source` is the input, if the result is in its units. A format with a separate header uses `samples_name`."""
    suffix = path.suffix.lower()
    if suffix in IMAGES:
        values = result.values if result.missing is None else np.where(result.missing, np.nan, result.values)
        kept = images.write(
            path, result, _quantised(values, _depth(suffix, result, dtype), dtype, result, source, say), say
        )
    else:
        result, values = _in_type(result, dtype, marks=suffix in _TIFFS and source is not None, say=say)
        if suffix in _TIFFS:
            kept = tiff_writing.write(path, result, values, say)
            if values.dtype.kind == "f" and (result.colour or result.axes == "YX") and not result.frame:
                _note_viewers(values, source is not None, say)
        elif suffix == ".npy":
            np.save(path.with_suffix(suffix), result.with_alpha(values))  # NumPy would add .npy to OUT.NPY.
            path.with_suffix(suffix).replace(path)
            kept = set()
        else:
            kept = volumes.write(path, result, values, samples_name, say)
    if lost := _lost(result, kept):
        say(f"{path.name} does not keep the input's {', '.join(lost)}")


def _lost(result: Picture, kept: set[str]) -> list[str]:
    named = re.search("[CT]", result.axes) is not None and result.flavour in ("ImageJ", "OME")
    held = {
        "steps": ", ".join(["axis names"] * named + ["pixel size"] * bool(result.steps)),
        "frame": result.frame and result.frame.what,
        "profile": result.profile and "ICC profile",
        "missing": result.no_data is not None and "mark for missing values",
    }
    if keys := [key for section, entries in result.metadata.items() if section not in kept for key in entries]:
        more = f" and {len(keys) - _MOST_KEYS_NAMED} more" if len(keys) > _MOST_KEYS_NAMED else ""
        held["metadata"] = f"metadata ({', '.join(keys[:_MOST_KEYS_NAMED])}{more})"
    return [*(str(name) for key, name in held.items() if name and key not in kept), *result.unkept]


def _in_type(result: Picture, dtype: np.dtype[Any] | None, marks: bool, say: Say) -> tuple[Picture, np.ndarray]:
    """With `marks` the input's value for missing samples can stay. A derivative might well have that value."""
    values, missing = result.values, result.missing
    if dtype is not None and dtype.kind in "iu" and values.dtype.kind == "f":
        limits = np.iinfo(dtype)
        if outside := np.count_nonzero((values < limits.min - 0.5) | (values >= limits.max + 0.5)):
            say(f"{outside} values lay outside the range of {dtype}, and are clipped")
        if unmarked := np.count_nonzero(np.isnan(values) & (True if missing is None else ~missing)):
            say(f"{unmarked} values are not numbers, and are written as 0")
        values = rounded(values, dtype)
    if missing is None:
        return result, values
    whole, mark = values.dtype.kind in "iu", result.no_data
    if result.alpha is not None:
        hidden = missing.any(axis=-1) if result.colour else missing
        result = replace(result, alpha=result.alpha * ~hidden.reshape(-1, *result.alpha.shape).any(axis=0))
        if whole and mark is None:  # The alpha marks them.
            return result, values
    if whole and (mark is None or not np.iinfo(values.dtype).min <= mark <= np.iinfo(values.dtype).max):
        raise Refusal(f"{values.dtype} has no value for the input's missing samples; leave out --dtype")
    if not whole and (not marks or mark is None or (values == mark)[~missing].any()):
        mark = np.nan
    elif clashes := np.count_nonzero((values == mark) & ~missing):
        say(f"{clashes} results equal the mark for missing values, {mark:g}")
    assert mark is not None
    return replace(result, no_data=mark), np.where(missing, values.dtype.type(mark), values)


def _note_viewers(values: np.ndarray, in_units: bool, say: Say) -> None:
    if np.nanmin(values, initial=0) < -0.05 or np.nanmax(values, initial=0) > 1.05:
        remedy = "--dtype same, or a .png," if in_units else "a .png"
        say(f"it holds {values.dtype} beyond 0..1, which most picture viewers will not show; {remedy} mends that")


def _depth(suffix: str, result: Picture, dtype: np.dtype[Any] | None) -> np.dtype[Any]:
    deep = suffix == ".png" and result.levels == np.uint16
    return dtype if dtype is not None else np.dtype(np.uint16 if deep else np.uint8)


def _span(picture: Picture) -> tuple[float, float]:
    known = np.isfinite(picture.values) & (True if picture.missing is None else ~picture.missing)
    real = picture.values.real[known] if known.any() else np.zeros(1)
    return float(real.min()), float(real.max())


def _quantised(
    values: np.ndarray,
    depth: np.dtype[Any],
    asked: np.dtype[Any] | None,
    result: Picture,
    source: Picture | None,
    say: Say,
) -> np.ndarray:
    top, finite = np.iinfo(depth).max, np.isfinite(values)
    low, high = (float(values[finite].min()), float(values[finite].max())) if finite.any() else (0.0, 0.0)
    keep = "a .tif or .npy file keeps the values"
    if not finite.all():
        say(f"{np.count_nonzero(~finite)} values are missing or not finite, and are written as 0")
    done = f"rounded to 0..{top} without scaling"
    if asked is None and not (result.levels is not None and result.levels == depth):
        # A result in the input's units is scaled as the input would be, so that its overshoot moves no grey level.
        bottom, peak = (low, high) if source is None else _span(source)
        bottom, peak = (
            (min(bottom, -peak), max(peak, -bottom)) if bottom < -0.25 * peak else (min(bottom, 0), peak or 1)
        )
        done = f"scaled {bottom:.6g}..{peak:.6g} to 0..{top}{', with zero at mid-grey' * (bottom == -peak)}"
        values = (values.astype(float) - bottom) * (top / (peak - bottom))
    outside = np.count_nonzero((values < -0.5) | (values >= top + 0.5))
    say(f"{done}{f'; {outside} values in {low:.4g}..{high:.4g} lay outside and are clipped' * bool(outside)}; {keep}")
    return np.rint(np.where(finite, values, 0).clip(0, top)).astype(depth)
