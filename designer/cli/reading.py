"""Image and array files, read into one form."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MissingExtraError, needing_extra
from .app import Refusal

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PNG_DEPTH_AT = 24


@dataclass(frozen=True)
class Picture:
    values: np.ndarray  # with the channels last, if it has colour
    colour: bool = False
    alpha: np.ndarray | None = None
    profile: bytes | None = None  # ICC

    @property
    def spatial_axes(self) -> tuple[int, ...]:
        return tuple(range(self.values.ndim - self.colour))


def read_picture(path: Path, most_samples: int) -> Picture:
    """The format is told by the content. The size is checked before anything is decoded."""

    def check_size(shape: tuple[int, ...]) -> None:
        if not 0 < math.prod(shape) <= most_samples:
            reason = (
                f"larger than the limit of {most_samples:,} samples; --max-samples raises it" if all(shape) else "empty"
            )
            raise Refusal(f"{path} has shape {shape}, which is {reason}")

    with path.open("rb") as file:
        head = file.read(32)
    reader = (
        _read_array if head.startswith(b"\x93NUMPY") else _read_tiff if head.startswith(_TIFF_MARKS) else _read_image
    )
    try:
        picture = reader(path, head, check_size)
    except (Refusal, MissingExtraError, MemoryError):
        raise
    except Exception as error:  # decoders raise all sorts of errors on damaged files
        raise Refusal(f"{path} cannot be read as PNG, JPEG, TIFF or .npy: {error}") from None
    if picture.values.dtype.kind not in "biufc" or not picture.values.ndim:
        raise Refusal(
            f"{path} must hold an array of numbers, not {picture.values.dtype} of shape {picture.values.shape}"
        )
    return picture


def _read_array(path: Path, head: bytes, check_size: Any) -> Picture:
    values = np.load(path, mmap_mode="r")
    check_size(values.shape)
    return Picture(values, colour=values.ndim == 3 and values.shape[-1] in (3, 4) and min(values.shape[:2]) > 4)


def _read_tiff(path: Path, head: bytes, check_size: Any) -> Picture:
    with needing_extra("images"):
        import tifffile
    with tifffile.TiffFile(path) as tiff:
        series, page = tiff.series, tiff.pages[0]
        # Some programs write each page as a series of its own.
        if any(other.shape != series[0].shape or other.dtype != series[0].dtype for other in series):
            raise Refusal(f"{path} has pages of different shapes or types; split it first")
        check_size((len(series), *series[0].shape)[len(series) == 1 :])
        values = np.stack([one.asarray() for one in series]) if len(series) > 1 else series[0].asarray()
        letters = "I" * (len(series) > 1) + series[0].axes
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
            palette = page.colormap.T
            return Picture((palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)[values], colour=True)
        if page.photometric == tifffile.PHOTOMETRIC.SEPARATED:
            return _read_image(path, head, check_size)
        if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and values.dtype.kind in "bu":
            values = ~values
        values = values * np.uint8(255) if values.dtype == bool else values
        if "S" not in letters:
            return Picture(values)
        has_alpha = len(page.extrasamples) == 1 and page.extrasamples[0] != tifffile.EXTRASAMPLE.UNSPECIFIED
        return _with_channels(np.moveaxis(values, letters.index("S"), -1), has_alpha, page.iccprofile)


def _read_image(path: Path, head: bytes, check_size: Any) -> Picture:
    with needing_extra("images"):
        from PIL import Image, ImageOps, ImageSequence
    Image.MAX_IMAGE_PIXELS = None  # check_size stands in for it
    with Image.open(path) as image:
        frames = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)  # an MPO's others are previews
        check_size((frames, image.height, image.width, len(image.getbands())))
        profile = image.info.get("icc_profile") if image.mode != "CMYK" else None
        if image.format == "PNG" and head[_PNG_DEPTH_AT] == 16 and not image.mode.startswith("I"):
            with needing_extra("images"):
                import imagecodecs  # Pillow would drop the low 8 bits
            values = imagecodecs.png_decode(path.read_bytes())
            return _with_channels(values, values.shape[-1] in (2, 4), profile)
        grey = image.mode in ("1", "L", "LA") or (image.mode == "P" and frames == 1 and _is_grey(image))
        mode = ("L" if grey else "RGB") + "A" * image.has_transparency_data
        mode = image.mode if image.mode.startswith(("I", "F")) else mode
        pages = [
            np.array(ImageOps.exif_transpose(page).convert(mode))
            for page, _ in zip(ImageSequence.Iterator(image), range(frames))
        ]
    values = np.stack(pages) if frames > 1 else pages[0]
    return (
        _with_channels(values, mode.endswith("A"), profile) if pages[0].ndim == 3 else Picture(values, profile=profile)
    )


def _is_grey(image: Any) -> bool:
    return not np.ptp(np.reshape(image.getpalette("RGB"), (-1, 3)), axis=1).any()


def _with_channels(values: np.ndarray, has_alpha: bool, profile: bytes | None) -> Picture:
    alpha, values = (values[..., -1], values[..., :-1]) if has_alpha else (None, values)
    colour = values.shape[-1] > 1
    return Picture(values if colour else values[..., 0], colour, alpha, profile)
