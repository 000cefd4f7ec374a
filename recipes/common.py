"""What the recipes share: reading an image's layout and range, and using whichever sort of filter they are given."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Axes = Sequence[int] | None
Filter = Any  # a kernel from any generated package

_PAD_MODES = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge", "constant": "constant"}
_PADDING = 32  # beyond this an implicit scheme of low order has forgotten the edge


def as_image(image: ArrayLike) -> np.ndarray:
    array = np.asarray(image)
    if array.dtype.kind not in "biuf" or not array.size or not array.ndim:
        raise ValueError(f"the image must be an array of real numbers, not {array.dtype} of shape {array.shape}")
    return array


def as_floats(image: np.ndarray) -> np.ndarray:
    return image.astype(np.float32 if np.result_type(image, np.float32) == np.float32 else np.float64)


def image_axes(image: np.ndarray, axes: Axes) -> tuple[int, ...]:
    """By default all, but for a last axis of three or four colours."""
    if axes is not None:
        return np.lib.array_utils.normalize_axis_tuple(axes, image.ndim)
    return tuple(range(image.ndim - (image.ndim >= 3 and image.shape[-1] in (3, 4))))


def intensity_range(image: np.ndarray) -> float:
    """255 for 8 bits. Other types seldom use their whole range, so there it is the data's own."""
    return 255.0 if image.dtype == np.uint8 else float(image.max()) - float(image.min()) or 1.0


def gradient_by(kernel: Filter, image: np.ndarray, mode: str) -> Sequence[np.ndarray]:
    """From a gradient filter, or from a 1-D first derivative."""
    estimates = getattr(kernel, "estimates", None)
    if estimates not in ("gradient", (1,)):
        raise ValueError(f"{kernel!r} is neither a gradient nor a 1-D first derivative")
    if estimates == "gradient":
        return list(on_grid(kernel, image, mode=mode))
    return [on_grid(kernel, image, axis=axis, mode=mode) for axis in range(image.ndim)]


def laplacian_by(kernel: Filter, image: np.ndarray, axes: tuple[int, ...], mode: str) -> np.ndarray:
    """From a Laplacian filter, a 1-D second derivative, or a 1-D first derivative applied twice."""
    estimates = getattr(kernel, "estimates", None)
    if estimates not in ("laplacian", (1,), (2,)):
        raise ValueError(f"{kernel!r} is neither a Laplacian nor a 1-D first or second derivative")
    if estimates == "laplacian":
        return on_grid(kernel, image, axes=axes[-kernel.dims :], mode=mode)
    second = _twice if estimates == (1,) else on_grid
    return np.sum([second(kernel, image, axis=axis, mode=mode) for axis in axes], axis=0)


def on_grid(kernel: Filter, image: np.ndarray, **options: Any) -> np.ndarray:
    """A filter's result at the samples, even if it could also go between them."""
    if hasattr(kernel, "resize"):
        axes = options.get("axes") or [options["axis"]] if "axis" in options or "axes" in options else range(image.ndim)
        return kernel.resize(image, [image.shape[axis] for axis in axes], **options)
    return kernel(image, **options)


def _twice(kernel: Filter, image: np.ndarray, axis: int, mode: str) -> np.ndarray:
    """The image is extended once: the derivative of a mirrored image is not the mirrored derivative."""
    if mode not in _PAD_MODES:
        return on_grid(kernel, on_grid(kernel, image, axis=axis, mode=mode), axis=axis, mode=mode)
    widths = [(_PADDING * (index == axis),) * 2 for index in range(image.ndim)]
    padded = np.pad(image, widths, _PAD_MODES[mode])  # type: ignore[call-overload]
    return _twice(kernel, padded, axis, "one_sided")[(slice(None),) * axis + (slice(_PADDING, -_PADDING),)]
