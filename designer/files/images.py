"""PNG, JPEG, and the other pictures that Pillow reads."""

import re
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import Refusal, needing_extra
from . import units
from .picture import OUTPUTS, CheckSize, Picture, Say, from_channels, upright

_PNG_DEPTH_AT, _PNG_HEADER_END = 24, 33
ORIENTATION = 0x0112
_UNKEPT = {"exif": "Exif", "xmp": "XMP", "comment": "comment", "gamma": "gamma", "duration": "frame times"}


def read(path: Path, check_size: CheckSize) -> Picture:
    with needing_extra("images"):
        from PIL import Image, ImageSequence
    Image.MAX_IMAGE_PIXELS = None  # check_size stands in for it
    with Image.open(path) as image:
        frames = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)  # an MPO's others are previews
        check_size((frames, image.height, image.width, len(image.getbands())))
        if (deep := _decoded_in_full(path, image, frames)) is not None:
            values, has_alpha = deep[None], deep.shape[-1] in (2, 4)
        else:
            grey = image.mode in ("1", "L", "LA") or (image.mode == "P" and frames == 1 and _is_grey(image))
            mode = ("L" if grey else "RGB") + "A" * image.has_transparency_data
            mode = image.mode if image.mode.startswith(("I", "F")) else mode
            pages = [np.array(page.convert(mode)) for page, _ in zip(ImageSequence.Iterator(image), range(frames))]
            values, has_alpha = np.stack(list(map(np.atleast_3d, pages))), mode.endswith("A")
            if image.format == "PPM" and mode == "I":
                values = values.astype(np.uint16)
        # Pillow turns a TIFF itself.
        orientation = 1 if image.format == "TIFF" else image.getexif().get(ORIENTATION, 1)
        dpi, info = [float(count) for count in image.info.get("dpi", ())], image.info
        unkept = [name for key, name in _UNKEPT.items() if info.get(key)] + ["text"] * bool(getattr(image, "text", 0))
        converted = image.mode in ("CMYK", "LAB")
        unkept += [f"{image.mode} profile"] * (converted and "icc_profile" in info)
    steps = (
        dict(zip("YX" if orientation > 4 else "XY", (1 / count for count in dpi))) if min(dpi, default=0) > 1 else {}
    )
    return from_channels(
        upright(values, orientation, 1)[slice(None) if frames > 1 else 0],
        "TYX" if frames > 1 else "YX",
        has_alpha,
        steps=steps,
        unit="inch" * bool(steps),
        profile=None if converted else info.get("icc_profile"),
        unkept=tuple(unkept),
    )


def _decoded_in_full(path: Path, image: Any, frames: int) -> np.ndarray | None:
    """(row, column, channel), where Pillow would drop the low bits, or a grey picture's transparent level."""
    with path.open("rb") as file:
        head = file.read(1024)
    deep, decoder = "16" in str([tile[3] for tile in image.tile]) and not image.mode.startswith("I"), None
    if image.format == "PNG":
        keyed = "transparency" in image.info and image.mode not in ("P", "RGB")
        if not keyed and (head[_PNG_DEPTH_AT] < 16 or image.mode.startswith("I")):
            return None
        if frames > 1:
            raise Refusal(
                f"{path} is an animation with 16 bits or a transparent level, which cannot be decoded rightly"
            )
        decoder = "png_decode"
    elif image.format == "PPM" and image.mode == "RGB":
        return _deep_ppm(path, image)
    elif image.format in ("JPEG2000", "AVIF") and len(image.getbands()) > 1 and frames == 1:
        decoder = {"JPEG2000": "jpeg2k_decode", "AVIF": "avif_decode"}[image.format]
    elif deep and image.format == "SGI":
        raise Refusal(f"{path} has 16 bits, of which only 8 could be decoded; convert it to PNG or TIFF")
    if decoder is None:
        return None
    with needing_extra("images"):
        import imagecodecs
    values = np.atleast_3d(getattr(imagecodecs, decoder)(path.read_bytes()))
    if image.format != "PNG" and values.itemsize > 1:
        raise Refusal(f"{path} has more than 8 bits of colour, which would be lost; convert it to PNG or TIFF")
    return values if image.format == "PNG" else None


def _deep_ppm(path: Path, image: Any) -> np.ndarray | None:
    """No library at hand keeps them, and after the header the samples are bare."""
    content, start = path.read_bytes(), image.tile[0][2]
    top = int(re.sub(rb"#.*", b"", content[:start]).split()[-1])
    if top < 256:
        return None
    shape = image.height, image.width, 3
    samples = np.frombuffer(content, ">u2", np.prod(shape), start) if content[1:2] == b"6" else content[start:].split()
    return np.rint(np.array(samples, float).reshape(shape) * (65535 / top)).astype(np.uint16)


def _is_grey(image: Any) -> bool:
    return not np.ptp(np.reshape(image.getpalette("RGB"), (-1, 3)), axis=1).any()


def write(path: Path, result: Picture, pixels: np.ndarray, say: Say) -> set[str]:
    """`pixels` are the result's values in 8 or 16 bits. Returns the fields of the record that the file keeps."""
    with needing_extra("images"):
        from PIL import Image
    png = path.suffix.lower() == ".png"
    if result.alpha is not None and not png:
        say("JPEG has no alpha, so that is left out")
    pixels = result.with_alpha(pixels, np.iinfo(pixels.dtype).max) if png else pixels
    if result.axes.startswith(OUTPUTS):
        say(f"the {len(pixels)} outputs are side by side")
        pixels = np.hstack(list(pixels))
    per_inch = units.ratio("inch", result.unit) if {"X", "Y"} <= result.steps.keys() else None
    dpi = tuple(per_inch / result.steps[letter] for letter in "XY") if per_inch else ()
    dpi = dpi if dpi and min(dpi) >= 1 and max(dpi) < (10**8 if png else 2**16) else ()
    if pixels.dtype == np.uint16 and pixels.ndim == 3:
        with needing_extra("images"):
            import imagecodecs
        plain = bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
        path.write_bytes(plain[:_PNG_HEADER_END] + _png_chunks(dpi, result.profile) + plain[_PNG_HEADER_END:])
    else:
        options: dict[str, Any] = {"dpi": dpi} if dpi else {}
        Image.fromarray(pixels).save(path, icc_profile=result.profile, quality=95, **options)
    return {"profile", "steps"} if dpi else {"profile"}


def _png_chunks(dpi: tuple[float, ...], profile: bytes | None) -> bytes:
    """Pillow cannot write 16 bits of colour, and imagecodecs writes nothing but the pixels."""
    chunks = [b"iCCP" + b"ICC\0\0" + zlib.compress(profile)] if profile else []
    chunks += [b"pHYs" + struct.pack(">IIB", *(round(count / 0.0254) for count in dpi), 1)] if dpi else []
    return b"".join(struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
