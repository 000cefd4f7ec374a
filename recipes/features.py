"""Edges, corners and derivatives across scales."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from skimage import feature

from filtersmith.generated import bickley_gradient

from .common import Axes, Filter, as_floats, as_image, gradient_by, image_axes, intensity_range, on_grid

_SOBEL_GAIN = 8  # of the unnormalised mask, by which Canny's thresholds are customarily given
_BLOCK = 1 << 16


def _grey(image: ArrayLike, sigma: float) -> np.ndarray:
    array = as_image(image)
    if array.ndim != 2:
        raise ValueError(
            f"the image must be 2-D, not of shape {array.shape}; convert colour with skimage.color.rgb2gray"
        )
    if not sigma >= 0:
        raise ValueError(f"sigma must not be negative, but it is {sigma}")
    return array


def canny(
    image: ArrayLike,
    sigma: float = 1.0,
    low_threshold: float | None = None,
    high_threshold: float | None = None,
    *,
    gradient: Filter = bickley_gradient,
) -> np.ndarray:
    """A boolean map of the edges.

    The thresholds are scikit-image's: eight times the slope. By default they are 10% and 20% of the intensity range.
    """
    array = _grey(image, sigma)
    high = 0.2 * intensity_range(array) if high_threshold is None else high_threshold
    low = min(0.1 * intensity_range(array), high) if low_threshold is None else low_threshold
    if low > high:
        raise ValueError(f"low_threshold, {low}, is above high_threshold, {high}")
    down, across = gradient_by(gradient, ndimage.gaussian_filter(as_floats(array), sigma, mode="nearest"), "reflect")
    strength = np.sqrt(down * down + across * across)
    candidates = np.zeros(array.shape, bool)
    candidates[1:-1, 1:-1] = strength[1:-1, 1:-1] >= max(low / _SOBEL_GAIN, np.finfo(strength.dtype).tiny)
    places = np.flatnonzero(candidates)
    for start in range(0, len(places), _BLOCK):
        block = places[start : start + _BLOCK]
        candidates.ravel()[block] = _on_ridge(strength, down.take(block), across.take(block), block)
    labels, count = ndimage.label(candidates, np.ones((3, 3)))
    wanted = np.zeros(count + 1, bool)
    wanted[labels[candidates & (strength >= high / _SOBEL_GAIN)]] = True
    return wanted[labels]


def _on_ridge(strength: np.ndarray, down: np.ndarray, across: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether no stronger gradient lies one pixel ahead or behind, between the two nearest neighbours."""
    row, column = np.where(down < 0, -strength.shape[1], strength.shape[1]), np.where(across < 0, -1, 1)
    down, across = np.abs(down), np.abs(across)
    straight, diagonal = np.where(down > across, row, column), row + column
    weight, here = np.minimum(down, across) / np.maximum(down, across), strength.take(places)
    ahead, behind = (
        (1 - weight) * strength.take(places + sign * straight) + weight * strength.take(places + sign * diagonal)
        for sign in (1, -1)
    )
    return (ahead <= here) & (behind <= here)


def harris(image: ArrayLike, sigma: float = 1.0, k: float = 0.05, *, gradient: Filter = bickley_gradient) -> np.ndarray:
    """Harris's corner response, det - k trace² of the structure tensor. `corners` finds its peaks."""
    down, across = gradient_by(gradient, _grey(image, sigma), "reflect")
    yy, xy, xx = (ndimage.gaussian_filter(a * b, sigma) for a, b in ((down, down), (down, across), (across, across)))
    return yy * xx - xy * xy - k * (yy + xx) ** 2


def corners(response: ArrayLike, min_distance: int = 3, threshold: float = 0.02) -> np.ndarray:
    """The (row, column) of each peak of a corner response above `threshold` times the highest, strongest first."""
    return feature.corner_peaks(np.asarray(response), min_distance, threshold_abs=0, threshold_rel=threshold)


def scale_space(
    image: ArrayLike,
    sigmas: Sequence[float] = (1, 2, 4, 8),
    *,
    derivative: Filter = bickley_gradient,
    normalise: bool = False,
    axes: Axes = None,
) -> np.ndarray:
    """The derivative of the image smoothed at each scale, stacked on a new first axis.

    With `normalise`, lengths are in units of each sigma, so that the scales can be compared.
    """
    array = as_floats(as_image(image))
    smoothed_axes, scales = image_axes(array, axes), np.atleast_1d(sigmas)
    if not len(scales) or not (scales > 0 if normalise else scales >= 0).all():
        raise ValueError(f"sigmas must be one or more positive numbers, not {sigmas}")
    results = []
    for sigma in scales:
        smoothed = ndimage.gaussian_filter(array, sigma, axes=smoothed_axes)
        spacing = 1 / sigma if normalise else 1
        results.append(
            on_grid(derivative, smoothed, axes=smoothed_axes[-derivative.dims :], spacing=spacing, mode="reflect")
        )
    return np.stack(results)
