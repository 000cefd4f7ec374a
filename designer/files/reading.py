"""Choosing the reader for a file."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import MissingExtraError, Refusal
from . import companions, images, tiff_reading, volumes
from .picture import COLOUR, CheckSize, Picture, Say, letters_for, levels_of

_KNOWN = "PNG, JPEG, TIFF, .npy, NIfTI, NRRD or MetaImage"


def read_picture(path: Path, most_samples: int, say: Say, colour: bool | None = None) -> Picture:
    """The size is checked before anything is decoded. `colour` is whether a bare array's last axis is."""

    def check_size(shape: tuple[int, ...]) -> None:
        if not 0 < math.prod(shape) <= most_samples:
            too_large = f"larger than the limit of {most_samples:,} samples; --max-samples raises it"
            raise Refusal(f"{path} has shape {shape}, which is {too_large if all(shape) else 'empty'}")

    with path.open("rb") as file:
        head = file.read(32)
    try:
        if head.startswith(b"\x93NUMPY"):
            picture = _read_array(path, check_size, say, colour)
        elif head.startswith(tiff_reading.MARKS):
            picture = tiff_reading.read(path, check_size, say)
        elif path.name.lower().endswith(volumes.READ):
            picture = volumes.read(path, check_size, say)
        else:
            picture = images.read(path, check_size)
    except (Refusal, MissingExtraError, MemoryError):
        raise
    except Exception as error:  # decoders raise all sorts of errors on damaged files
        raise Refusal(f"{path} cannot be read as {_KNOWN}: {error}") from None
    if picture.values.dtype.kind not in "biufc" or not picture.values.ndim:
        raise Refusal(
            f"{path} must hold an array of numbers, not {picture.values.dtype} of shape {picture.values.shape}"
        )
    unread = [f"sidecar {file.name}" for file in companions.sidecars(path) if file not in picture.files]
    return replace(picture, unkept=(*picture.unkept, *unread))


def _read_array(path: Path, check_size: CheckSize, say: Say, colour: bool | None) -> Picture:
    values = np.load(path, mmap_mode="r")
    check_size(values.shape)
    picture = Picture(values, letters_for(values.ndim), levels=levels_of(values.dtype), flavour="npy")
    if colour is None and values.ndim == 3 and values.shape[-1] in (3, 4) and min(values.shape[:2]) > 4:
        say(f"the last axis of {path}, of length {values.shape[-1]}, is taken for colour; --no-colour overrides that")
        colour = True
    return replace(picture, axes=letters_for(values.ndim - 1) + COLOUR) if colour and values.ndim > 1 else picture
