"""A result as a file. Whatever a format cannot hold is said, never dropped in silence."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import needing_extra
from .app import Refusal
from .output import replacing
from .reading import Picture

FLOAT_FORMATS = (".npy", ".tif", ".tiff")
FORMATS = (*FLOAT_FORMATS, ".png", ".jpg", ".jpeg")
Say = Callable[[str], None]


def check_fits(path: Path, source: Picture) -> None:
    if path.suffix.lower() in FLOAT_FORMATS:
        return
    channels = source.values.shape[-1] if source.colour else 1
    if len(source.spatial_axes) != 2 or source.values.dtype.kind == "c" or channels not in (1, 3):
        raise Refusal(f"{path.suffix} holds one real image, not shape {source.values.shape}; write .tif or .npy")


def write_picture(path: Path, result: Picture, stacked: bool, levels: np.dtype[np.generic] | None, say: Say) -> None:
    """`stacked` results have the outputs on a first axis. `levels` is the input's type, if the result has its units."""
    suffix = path.suffix.lower()
    with replacing(path) as draft:
        if suffix == ".npy":
            np.save(draft, _with_alpha(result.values, result))
        elif suffix in FLOAT_FORMATS:
            _write_tiff(draft, result)
        else:
            _write_image(draft, result, stacked, levels, say)


def _with_alpha(values: np.ndarray, result: Picture, alpha: np.ndarray | None = None) -> np.ndarray:
    alpha = result.alpha if alpha is None else alpha
    if alpha is None:
        return values
    channels = values if result.colour else values[..., None]
    return np.concatenate(
        [channels, np.broadcast_to(alpha, channels.shape[:-1])[..., None].astype(values.dtype)], axis=-1
    )


def _write_tiff(path: Path, result: Picture) -> None:
    with needing_extra("images"):
        import tifffile
    rgb, has_alpha = result.colour and result.values.shape[-1] == 3, result.alpha is not None
    tifffile.imwrite(
        path,
        _with_alpha(result.values, result),
        photometric="rgb" if rgb else "minisblack",
        planarconfig="contig" if result.colour or has_alpha else None,
        extrasamples=["unassalpha"] if has_alpha else None,
        iccprofile=result.profile,
    )


def _write_image(path: Path, result: Picture, stacked: bool, levels: np.dtype[np.generic] | None, say: Say) -> None:
    with needing_extra("images"):
        from PIL import Image
    png, values, alpha = path.suffix == ".png", result.values, result.alpha
    if stacked:
        say(f"the {len(values)} outputs are side by side")
        values, alpha = np.hstack(list(values)), None if alpha is None else np.hstack([alpha] * len(values))
    depth: np.dtype[Any] = np.dtype(
        np.uint16 if png and levels is not None and levels.kind == "u" and levels.itemsize == 2 else np.uint8
    )
    pixels = _quantised(values, depth, levels is not None and levels.newbyteorder("=") == depth, say)
    if alpha is not None and not png:
        say("JPEG has no alpha, so that is left out")
    elif alpha is not None:
        opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "ui" else 1
        pixels = _with_alpha(pixels, result, np.rint(np.clip(alpha / opaque, 0, 1) * np.iinfo(depth).max))
    if depth == np.uint16 and pixels.ndim == 3:
        with needing_extra("images"):
            import imagecodecs
        path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
    else:
        Image.fromarray(pixels).save(path, icc_profile=result.profile, quality=95)


def _quantised(values: np.ndarray, depth: np.dtype[np.unsignedinteger], same_units: bool, say: Say) -> np.ndarray:
    top, finite = np.iinfo(depth).max, np.isfinite(values)
    low, high = (float(values[finite].min()), float(values[finite].max())) if finite.any() else (0.0, 0.0)
    keep = "a .tif or .npy file keeps the values"
    if not finite.all():
        say(f"{np.count_nonzero(~finite)} values are not finite, and are written as 0")
    # The overshoot of an interpolation is better clipped than allowed to change every grey level.
    if same_units and low > -0.25 * top and high < 1.25 * top:
        outside = np.count_nonzero((values < -0.5) | (values >= top + 0.5))
        clipped = f"; {outside} values in {low:.4g}..{high:.4g} lay outside and are clipped" if outside else ""
        say(f"rounded to 0..{top} without scaling{clipped}; {keep}")
    else:
        low, high = (min(low, -high), max(high, -low)) if low < -0.25 * high else (min(low, 0), high or 1)
        say(f"scaled {low:.6g}..{high:.6g} to 0..{top}{', with zero at mid-grey' * (low == -high)}; {keep}")
        values = (values.astype(float) - low) * (top / (high - low))
    return np.rint(np.where(finite, values, 0).clip(0, top)).astype(depth)
