"""Undoing blur and noise."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from filtersmith.generated import complex_diffusion, isotropic_laplacian, kim_lowpass, pade4

from .common import Axes, Filter, as_floats, as_image, image_axes, intensity_range, laplacian_by, on_grid


def deblur(
    image: ArrayLike,
    time: float = 0.5,
    step: float = 0.05,
    mode: str = "reflect",
    *,
    derivative: Filter = pade4,
    axes: Axes = None,
) -> np.ndarray:
    """Runs the heat equation backwards. A Gaussian blur of width sigma took the time sigma² / 2.

    Noise grows too, so on an 8-bit image stop at about 0.6. `derivative` is a Laplacian, or a 1-D derivative.
    """
    if not (0 <= time < math.inf and 0 < step < math.inf):
        raise ValueError(f"time must not be negative and step must be positive, but they are {time} and {step}")
    result = as_floats(as_image(image))
    for taken in range(math.ceil(time / step * (1 - 1e-12))):
        result -= min(step, time - taken * step) * laplacian_by(derivative, result, image_axes(result, axes), mode)
    return result


def sharpen(
    image: ArrayLike,
    amount: float = 1.0,
    mode: str = "reflect",
    *,
    derivative: Filter = isotropic_laplacian,
    lowpass: Filter = kim_lowpass,
    axes: Axes = None,
) -> np.ndarray:
    """Subtracts the Laplacian, and then removes the highest frequencies, where that would mostly lift noise."""
    array = as_floats(as_image(image))
    along = image_axes(array, axes)
    result = array - amount * laplacian_by(derivative, array, along, mode)
    for group in [(axis,) for axis in along] if lowpass.dims == 1 else [along[-lowpass.dims :]]:
        result = on_grid(lowpass, result, axes=group, mode=mode)
    return result


def despeckle(
    image: ArrayLike,
    time: float = 0.5,
    step: float = 0.1,
    kappa: float = 10.0,
    *,
    data_range: float | None = None,
    diffusion: Filter = complex_diffusion,
    axes: Axes = None,
    **options: Any,
) -> np.ndarray:
    """Complex diffusion of an image in any units. `kappa` is on a scale of 0 to 255, onto which `data_range` maps.

    A stack is filtered page by page, unless `diffusion` is a 3-D filter. The other options go to the filter.
    """
    array = as_image(image)
    unit = (intensity_range(array) if data_range is None else data_range) / 255
    if unit <= 0:
        raise ValueError(f"data_range must be positive, not {data_range}")
    if adaptive := options.pop("adaptive", False):
        options["adaptive"] = np.multiply((28, 2) if adaptive is True else adaptive, unit)
    else:
        options["kappa"] = kappa * unit
    return diffusion(array, time=time, step=step, axes=image_axes(array, axes)[-diffusion.dims :], **options)
